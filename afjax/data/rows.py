"""The rows of one series, in order of time."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

HOUR, DAY = 3600, 86400
WEEK = 7 * DAY

Values = Float[np.ndarray, "time variables"]
Row = Float[np.ndarray, " time"]
Seconds = Float[np.ndarray, " time"]
Marks = Bool[np.ndarray, " time"]


class Clock(NamedTuple):
    """Each row's time in seconds."""

    elapsed: Seconds
    """Never runs backward."""
    local: Seconds
    """What the clock on the wall said, from the start of 1970."""

    def cut(self, rows: slice) -> "Clock":
        """The times of some rows."""
        return Clock(self.elapsed[rows], self.local[rows])


@dataclass(frozen=True, eq=False, kw_only=True)
class Rows:
    """Rows to score."""

    values: Values
    """NaN marks a missing value."""
    clock: Clock | None = None
    gaps: Int[np.ndarray, " time"] | None = None
    """For a row that follows a gap in time, the rows that would fill it; else 0."""
    rounded: Bool[np.ndarray, "time variables"] | None = None
    """The values that have lost digits which the training rows had."""
    position: int = 0
    """Of the first row, on a grid that does not depend on where the rows were cut."""

    def cut(self, rows: slice) -> "Rows":
        """Some of them."""
        return Rows(
            values=self.values[rows],
            clock=self.clock and self.clock.cut(rows),
            gaps=None if self.gaps is None else self.gaps[rows],
            rounded=None if self.rounded is None else self.rounded[rows],
            position=self.position + (rows.start or 0),
        )


def usual_step(times: Row) -> float:
    """Find the median time between rows, or 0 if time stands still."""
    steps = np.diff(times)
    return float(np.median(steps[steps > 0])) if (steps > 0).any() else 0.0
