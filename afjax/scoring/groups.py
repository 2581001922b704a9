"""A model for each group of a table. A table with no groups is one series, under an empty key."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool

from afjax.data.rows import Values
from afjax.errors import DataError
from afjax.scoring.model import Model

Key = tuple[str, ...]
"""A group's value in each of the columns that tell groups apart."""


class Member(NamedTuple):
    """The model of one series."""

    model: Model
    unseen: Bool[np.ndarray, " variables"] | None = None
    """The variables of which this group had no training value, though others did."""

    def seen_among(self, columns: Sequence[str]) -> list[str]:
        """Name the variables that it had training values of."""
        return [n for p, n in enumerate(columns) if self.unseen is None or not self.unseen[p]]

    def without_unseen(self, values: Values) -> Values:
        """Nothing is known of an unseen variable, so it counts as missing."""
        return values if self.unseen is None else np.where(self.unseen, np.nan, values)


@dataclass(frozen=True, eq=False)
class Models:
    """Every member has the same settings and variables."""

    members: Mapping[Key, Member]
    by: tuple[str, ...] = ()
    refused: Mapping[Key, str] = field(default_factory=dict)
    """The groups that could not be learned, and why."""

    @property
    def first(self) -> Model:
        """The only model, or one that stands for what all have in common."""
        return next(iter(self.members.values())).model

    def member(self, key: Sequence[str]) -> Member:
        """A model that was fitted with no groups serves any group."""
        key = tuple(key) if self.by else ()
        if key in self.refused:
            raise DataError(f"It could not be learned. {self.refused[key]}")
        if key not in self.members:
            raise DataError("It is new to the model. Fit again on rows that include it.")
        return self.members[key]

    def threshold(self, sensitivity: float) -> float:
        """Groups give their scores in multiples of their own thresholds, so that they compare."""
        return 1.0 if self.by else self.first.threshold(sensitivity)
