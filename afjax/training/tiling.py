"""Windows that cover a series, and the weights with which their rows are joined again."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from jaxtyping import Float, Int

from afjax.objectives.base import Objective


@dataclass(frozen=True, eq=False)
class Tiling:
    """A window gives results for its last `len(taper)` rows."""

    rows: int
    window: int
    starts: Int[np.ndarray, " windows"]
    """Before row 0, that row is repeated."""
    taper: Float[np.ndarray, " results"]
    repeated: int = 0
    """The first rows of the last window, which the one before has covered."""

    @classmethod
    def side_by_side(cls, rows: int, window: int) -> Self:
        """The last one ends with the series."""
        starts = np.append(np.arange(0, rows - window, window), rows - window)
        return cls(rows, window, starts, np.ones(window, np.float32), -rows % window)

    @classmethod
    def overlapping(cls, rows: int, window: int, power: float) -> Self:
        """By half. A row counts by this power of a sine, so least at a window's edge."""
        starts = np.append(np.arange(0, rows - window, window // 2), rows - window)
        taper = np.sin(np.pi * (np.arange(window, dtype=np.float32) + 0.5) / window) ** power
        return cls(rows, window, starts, taper)

    @classmethod
    def ending_at_each_row(cls, rows: int, window: int) -> Self:
        """Each gives a result for that row alone."""
        return cls(rows, window, np.arange(rows) - (window - 1), np.ones(1, np.float32))

    def rows_of(self, places: Int[np.ndarray, " some"]) -> Int[np.ndarray, "some window"]:
        """The rows that these windows read."""
        return np.maximum(self.starts[places, None] + np.arange(self.window), 0)

    def weights(self, places: Int[np.ndarray, " some"]) -> Float[np.ndarray, "some results"]:
        """How much each of their results counts, before division by `coverage`."""
        is_new = np.arange(len(self.taper)) >= self.repeated
        return self.taper * ((places[:, None] < len(self.starts) - 1) | is_new)

    def coverage(self) -> Float[np.ndarray, " time"]:
        """The sum of each row's weights."""
        places, total = np.arange(len(self.starts)), np.zeros(self.rows, np.float32)
        rows = self.starts[:, None] + np.arange(self.window - len(self.taper), self.window)
        np.add.at(total, rows.ravel(), self.weights(places).ravel())
        return total


def tiling_for(objective: Objective, rows: int) -> Tiling:
    """A series shorter than the window gets a shorter window."""
    window = objective.settings.window
    if objective.traits.last_row_only:
        return Tiling.ending_at_each_row(rows, window)
    while window > rows:
        window //= 2
    if objective.settings.overlap:
        return Tiling.overlapping(rows, window, objective.taper_power)
    return Tiling.side_by_side(rows, window)
