"""The base of everything that shapes a score."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Step:
    """A step from rows to events. Its fields are all its numbers, and are stored with a model."""
