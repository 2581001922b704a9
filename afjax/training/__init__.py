"""The one training engine: a compiled step, lanes over devices, and checkpoints."""
