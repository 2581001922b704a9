"""The latest rows of one series. A step counts its rows from the start of the stream."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from afjax.data.rows import Seconds, Values
from afjax.events.arrived import Arrived


@dataclass
class History:
    """Holds the steps from `first` up to `end`."""

    kept: Arrived
    columns: tuple[str, ...]
    first: int = 0
    began: float | None = None
    """The time of the series' very first row, or else its position."""
    unsaved: int = 0
    """The first step that is new or has changed since the state was saved."""

    @property
    def end(self) -> int:
        """How many rows the series has had."""
        return self.first + self.kept.size

    def append(self, new: Arrived) -> None:
        """Add the newest rows."""
        self.kept = self.kept.then(new)
        if self.began is None:
            self.began = float(self.kept.numbers[0])

    def between(self, start: int, stop: int) -> Arrived:
        """Those of these steps that are still held."""
        return self.kept.take(slice(max(0, start - self.first), max(0, stop - self.first)))

    def position(self, step: int) -> int:
        """Of this step among all the rows of the feed."""
        return int(self.kept.rows[min(max(step - self.first, 0), self.kept.size - 1)])

    def set_columns(self, columns: tuple[str, ...]) -> None:
        """A new one is missing in the rows that are held."""
        values = rearranged(self.kept.values, self.columns, columns)
        self.kept, self.columns = self.kept._replace(values=values), columns
        self.unsaved = self.first

    def mend_times(self, elapsed: Seconds, local: Seconds) -> None:
        """Of the latest rows."""
        if count := len(elapsed):
            self.kept.elapsed[-count:], self.kept.local[-count:] = elapsed, local
            self.unsaved = min(self.unsaved, self.end - count)

    def forget_before(self, step: int) -> None:
        """Copies the rest, since a view would keep a large push alive."""
        if step > self.first:
            self.kept = Arrived(*(column.copy() for column in self.between(step, self.end)))
            self.first = step


def rearranged(values: Values, columns: Sequence[str], wanted: Sequence[str]) -> Values:
    """The wanted columns, with NaN for one that is not there."""
    if columns == wanted:
        return values
    places = {name: place for place, name in enumerate(columns)}
    padded = np.column_stack([values, np.full(len(values), math.nan)])
    return padded[:, [places.get(name, -1) for name in wanted]]
