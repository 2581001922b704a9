"""From flagged rows to events, and what to say about each."""
