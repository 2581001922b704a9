"""The rows that a learning series takes for normal. They move on with the stream."""

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from afjax.data.rows import DAY, WEEK, Seconds, Values
from afjax.events.arrived import Arrived
from afjax.events.tracker import Span
from afjax.scoring.changes import level_before, mapping

_MARGIN_ROWS = 2
_RECURRENCES = ((DAY, 3), (WEEK, 2))
"""What was an event at the same time in so many cycles, and in most since, is a routine."""
_PHASE_SECONDS = 900
_MOST_SPANS = 2000
_UNDONE_SHARE = 0.25
"""A change undoes an earlier one if no more than this much of it is left."""

Knots = Float[np.ndarray, "knots 3"]


class TimedValues(NamedTuple):
    """Rows with no names."""

    values: Values
    elapsed: Seconds
    local: Seconds

    @classmethod
    def of(cls, rows: Arrived) -> "TimedValues":
        """Leave out the names and the positions."""
        return cls(rows.values, rows.elapsed, rows.local)

    def then(self, later: "TimedValues") -> "TimedValues":
        """A copy of both."""
        return TimedValues(*map(np.concatenate, zip(self, later, strict=True)))

    def take(self, some: slice | np.ndarray) -> "TimedValues":
        """Some of the rows."""
        return TimedValues(*(column[some] for column in self))


class Change(NamedTuple):
    """An accepted change of one column. Its values before `step` are mapped to the new level."""

    step: int
    column: str
    scale: float
    offset: float
    """NaN if the earlier values say nothing of the new ones."""
    before: float = math.nan
    """The level that it left."""


@dataclass
class MovingReference:
    """Holds the steps from `first` up to `end`, as they came."""

    values: Values
    knots: Knots = dataclasses.field(default_factory=lambda: np.zeros((0, 3)))
    """The times, as `pack_times` gives them."""
    first: int = 0
    unsaved: int = -(2**62)
    """The first step that is new or has changed since the state was saved."""
    events: list[Span] = dataclasses.field(default_factory=list)
    changes: list[Change] = dataclasses.field(default_factory=list)
    fitted_at: int | None = None
    """The step at which a model was last fitted to it."""
    due: int = 0
    """The step at which the next fit is considered."""
    step: float = math.nan
    """The usual seconds between rows, when that was last done."""

    @property
    def end(self) -> int:
        """The step after its last."""
        return self.first + len(self.values)

    def rows(self) -> TimedValues:
        """All that it holds."""
        return TimedValues(self.values, *unpack_times(self.knots, len(self.values)))

    def followed_by(self, new: TimedValues) -> TimedValues:
        """Its rows and then these. Training rows give way where the stream repeats them."""
        old = self.rows()
        if len(old.values) and len(new.values):
            is_alike = np.isnan(old.local[-1]) == np.isnan(new.local[0])
            old = old.take(is_alike & ~(old.elapsed >= new.elapsed[0]) | (self.end > 0))
        return old.then(new)

    def extend(self, new: TimedValues, step: int, capacity: int) -> None:
        """Add the rows from this step on."""
        if self.end > 0 and len(self.values):  # Its times need not be unpacked.
            values = np.concatenate([self.values, new.values])
            later = pack_times(new.elapsed, new.local) + np.array([len(self.values), 0, 0])
            knots = _without_needless(np.concatenate([self.knots, later]))
        else:
            values, *times = self.followed_by(new)
            knots = pack_times(*times)
        if len(values) != step - self.first + len(new.values):
            self.unsaved = -(2**62)
        if (spare := len(values) - capacity) > 0:
            values, knots = values[spare:].copy(), _from_row(knots, spare)
        self.values, self.knots, self.first = values, knots, step + len(new.values) - len(values)
        self.events = [span for span in self.events[-_MOST_SPANS:] if span.stop > self.first]
        self.changes = [change for change in self.changes if change.step > self.first]

    def replace_values(self, values: Values) -> None:
        """Of all the rows that are held."""
        self.values, self.unsaved = values, self.first

    def normal_rows(
        self, rows: TimedValues, first: int, columns: Sequence[str], also: Sequence[Span]
    ) -> TimedValues:
        """`rows`, which start at step `first`, at today's level and with NaN for events."""
        values = at_present_level(rows.values, first, columns, self.changes)
        is_event = np.zeros(values.shape, bool)
        for span in (*self.events, *also):
            start, stop = span.start - _MARGIN_ROWS, span.stop + _MARGIN_ROWS
            steps = slice(max(0, start - first), max(0, stop - first))
            is_event[steps, [name in (span.variables or columns) for name in columns]] = True
        for column in np.flatnonzero(is_event.any(axis=0)):
            values[is_event[:, column] & ~_recurs(is_event[:, column], rows.local), column] = np.nan
        return rows._replace(values=values)

    def accept(
        self, span: Span, normal: TimedValues, columns: Sequence[str], totals: Sequence[str]
    ) -> None:
        """Take an event's rows for the new normal. `normal` ends with them."""
        start = max(0, len(normal.values) - span.stop + span.start)
        for name in (name for name in columns if name in span.variables):
            values = normal.values[:, columns.index(name)]
            old, new = level_before(values, normal.local, start), values[start:]
            scale, offset = (1, math.nan) if name in totals else mapping(old, new)
            before = float(np.median(old)) if len(old) else math.nan
            change = Change(span.start, name, scale, offset, before)
            if earlier := self._undone_by(change):
                # It was a long outage or a first weekend, and the rows before it are right again.
                self.changes.remove(earlier)
                self.events.append(Span(earlier.step, change.step - _MARGIN_ROWS, (name,)))
            else:
                self.changes.append(change)

    def _undone_by(self, change: Change) -> Change | None:
        earlier = next((c for c in reversed(self.changes) if c.column == change.column), None)
        if earlier is None:
            return None
        left = change.scale * change.before + change.offset - earlier.before
        return earlier if abs(left) <= _UNDONE_SHARE * abs(change.before - earlier.before) else None


def at_present_level(
    values: Values, first: int, columns: Sequence[str], changes: Sequence[Change]
) -> Values:
    """A copy of the values from step `first` on."""
    values = values.copy()
    for step, name, scale, offset, _ in changes:
        if name in columns:
            earlier = values[: max(0, step - first), columns.index(name)]
            earlier[:] = scale * earlier + offset
    return values


def pack_times(elapsed: Seconds, local: Seconds) -> Knots:
    """The place and both times of each row at which the step changes. Most feeds have few."""
    bends = (np.abs(np.diff(elapsed, 2)) > 0) | (np.abs(np.diff(local, 2)) > 0)
    places = np.flatnonzero(np.r_[True, bends, True][: len(elapsed)])
    return np.column_stack([places, elapsed[places], local[places]])


def unpack_times(knots: Knots, rows: int) -> tuple[Seconds, Seconds]:
    """The inverse of `pack_times`."""
    if not rows:
        return np.zeros(0), np.zeros(0)
    elapsed, local = (np.interp(np.arange(rows), knots[:, 0], knots[:, n]) for n in (1, 2))
    return elapsed, local


def _without_needless(knots: Knots) -> Knots:
    apart = np.diff(knots, axis=0)
    bends = (np.abs(np.diff(apart[:, 1:] / apart[:, :1], axis=0)) > 0).any(axis=1)
    return knots[np.concatenate(([True], bends, [True]))]


def _from_row(knots: Knots, row: int) -> Knots:
    first = [row, *(np.interp(row, knots[:, 0], knots[:, n]) for n in (1, 2))]
    return np.vstack([first, knots[knots[:, 0] > row]]) - np.array([row, 0, 0])


def _recurs(is_event: Bool[np.ndarray, " time"], local: Seconds) -> Bool[np.ndarray, " time"]:
    """Otherwise a nightly job that began after the first fit would be an event for ever."""
    recurs = np.zeros(len(is_event), bool)
    if np.isnan(local[0]):
        return recurs
    intervals = (local // _PHASE_SECONDS).astype(np.int64)
    events = np.unique(intervals[is_event])
    for period, least in _RECURRENCES:
        length = int(period // _PHASE_SECONDS)
        counts = np.bincount(events % length, minlength=length)
        first = np.full(length, intervals.max())
        np.minimum.at(first, events % length, events)
        cycles = (intervals.max() - first) // length + 1
        recurs |= ((counts >= least) & (3 * counts > 2 * cycles))[intervals % length]
    return recurs
