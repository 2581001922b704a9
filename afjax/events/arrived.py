"""Rows with their places and times, as a file or a feed gives them."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Int

from afjax.data.rows import Clock, Seconds, Values
from afjax.tables import Table
from afjax.tables.times import clock_changes


class Arrived(NamedTuple):
    """Rows, with all that is known of each."""

    values: Values
    rows: Int[np.ndarray, " time"]
    """Positions in the order of arrival."""
    names: np.ndarray | pd.Index
    """What an event calls each."""
    elapsed: Seconds
    """Seconds, or the numbers of a time column that has no unit. NaN if there are no times."""
    local: Seconds
    """Seconds on the wall clock. NaN unless the times are dates or durations."""

    @classmethod
    def none(cls, variables: int) -> "Arrived":
        """No rows."""
        values, names = np.zeros((0, variables)), np.zeros(0, object)
        return cls(values, np.zeros(0, int), names, np.zeros(0), np.zeros(0))

    @property
    def size(self) -> int:
        """The number of rows."""
        return len(self.rows)

    @property
    def clock(self) -> Clock | None:
        """None unless the times are dates or durations."""
        return None if math.isnan(self.local[0]) else Clock(self.elapsed, self.local)

    @property
    def numbers(self) -> Seconds:
        """The times, or else the positions."""
        return (
            self.rows.astype(float) if self.size and math.isnan(self.elapsed[0]) else self.elapsed
        )

    def take(self, some: slice | np.ndarray) -> "Arrived":
        """Some of the rows."""
        return Arrived(*[column[some] for column in self])

    def then(self, later: "Arrived") -> "Arrived":
        """A copy of both."""
        return Arrived(*map(np.concatenate, zip(self, later, strict=True)))


def clock_of(table: Table) -> Clock | None:
    """For one series, in order of time. None unless the table has dates or durations."""
    elapsed, local = (seconds[table.order] for seconds in table.seconds())
    if not len(known := np.flatnonzero(~np.isnan(local))):
        return None
    if len(known) < len(local):
        elapsed, local = (np.interp(range(len(x)), known, x[known]) for x in (elapsed, local))
    return Clock(clock_changes.without_repeats(elapsed), local)
