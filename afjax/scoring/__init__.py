"""From evidence to a score and a threshold. No step here knows a kind of evidence by name."""
