"""Runs many series, methods and seeds into one folder that survives interruption."""
