"""An event, in the input's own names, times and units."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from afjax.events import words


@dataclass(frozen=True, kw_only=True)
class Event:
    """A stretch of anomalous rows. `str(event)` says in one line what happened.

    Attributes:
        start, end, peak: the input's times, or its index, or else row positions. Both ends are
            included.
        score: the score at the peak.
        variables: the few that lead, largest share first.
        shares: every variable's share of the event. They sum to 1.
        start_row, end_row, peak_row: positions in the whole input, from 0.
        kind: `spike`, `level`, `flat`, `noise`, `shape` or `relation`.
        direction: `up`, `down`, or None where neither fits.
        observed: the leading variable at the peak, or None if it is missing there.
        expected: what would have been normal in place of `observed`.
        unit: of those two, such as `s`, if the input's cells state one.
        is_rate: the leading variable is a running total, so they are its increase a row.
        severity: the score over the threshold, which compares between models and groups.
        rows: how many rows of its series it lasts.
        duration: how long it lasts, with the step of its last row. None without times.
        is_ongoing: it reaches the latest row, so its end is not yet known.
        group: such as `{"host": "web1"}`, or None.
    """

    start: Any
    end: Any
    peak: Any
    score: float
    variables: tuple[str, ...]
    shares: Mapping[str, float]
    start_row: int
    end_row: int
    peak_row: int
    kind: str = "shape"
    direction: str | None = None
    observed: float | None = None
    expected: float | None = None
    unit: str | None = None
    is_rate: bool = False
    severity: float = 1.0
    rows: int = 1
    duration: pd.Timedelta | None = None
    is_ongoing: bool = False
    group: Mapping[str, str] | None = None

    def __str__(self) -> str:
        return self._told(words.moment(self.start), words.moment(self.peak))

    def _told(self, start: str, peak: str) -> str:
        """With these words for its times."""
        unit = f" {self.unit}" * bool(self.unit) + " a row" * self.is_rate
        what = words.happening(
            self.variables[0], self.kind, self.direction, self.observed, self.expected, unit
        )
        if self.kind == "spike" or self.rows == 1:
            when = f"at {peak}"
        elif self.is_ongoing:
            when = f"for {words.length(self.rows, self.duration)} so far, since {start}"
        else:
            when = f"for {words.length(self.rows, self.duration)} from {start}"
        others = f"; also {' and '.join(self.variables[1:])}" if self.variables[1:] else ""
        where = f"{words.group_name(self.group)}: " if self.group else ""
        return f"{where}{what}, {when}{others}"
