"""An event, in the input's own names, times and units."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from afjax.events import words

MISSING, CHANGE = "missing", "change"


@dataclass(frozen=True, kw_only=True)
class Event:
    """A stretch of anomalous or missing rows. `str(event)` says in one line what happened.

    Attributes:
        start, end, peak: the input's times, or its index, or else row positions. Both ends are
            included.
        score: its highest score.
        variables: the few that lead, largest share first.
        shares: every variable's share of the event. They sum to 1.
        start_row, end_row, peak_row: positions in the whole input, from 0.
        kind: `spike`, `level`, `flat`, `noise`, `shape`, `relation`, `change` or `missing`.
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
        total: the sum of observed less expected, for the leading variable, over all its rows.
        is_summable: that variable counts something, so `total` is an amount of it.
        is_quiet: the kind is `noise`, and there was less of it than usual.
        drivers: the value of each driver at the peak.
        incident: events that begin together share this number. In a file, the worst event's is 1.
            In a stream, it is the `id` of the first.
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
    total: float | None = None
    is_summable: bool = False
    is_quiet: bool = False
    drivers: Mapping[str, float | str | None] = field(default_factory=dict)
    incident: int | None = None

    @property
    def departure(self) -> float:
        """How far the observed value lies from the expected one. 0 if either is unknown."""
        observed, expected = self.observed, self.expected
        return 0 if observed is None or expected is None else abs(observed - expected)

    def __str__(self) -> str:
        return self._sentence(words.moment(self.start), words.moment(self.peak))

    def _sentence(self, start: str, peak: str) -> str:
        """With these words for its times."""
        where = f"{words.group_name(self.group)}: " if self.group else ""
        length = words.length(self.rows, self.duration)
        when = f"for {length} {'so far, since' if self.is_ongoing else 'from'} {start}"
        if self.kind == MISSING:
            return f"{where}{words.absence(self.variables)} {when}"
        unit = f" {self.unit}" * bool(self.unit) + " a row" * self.is_rate
        kind, seen = "quiet" if self.is_quiet else self.kind, (self.observed, self.expected)
        what = words.happening(self.variables[0], kind, self.direction, *seen, unit, self.drivers)
        if self.kind == CHANGE:
            when = f"from {start} on"
        elif self.kind == "spike" or self.rows == 1:
            when = f"at {peak}"
        elif self.total and self.is_summable and self.direction:
            when += words.in_all(self.total, self.direction)
        others = f"; also {' and '.join(self.variables[1:])}" if self.variables[1:] else ""
        return f"{where}{what}, {when}{others}"
