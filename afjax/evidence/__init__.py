"""Kinds of evidence. Each fits on normal rows, and says how unusual each new value is."""
