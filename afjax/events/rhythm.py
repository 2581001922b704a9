"""When a feed has rows: how often, and in which hours of the day and the week."""

import dataclasses
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from afjax.data import sliding
from afjax.data.rows import DAY, HOUR, WEEK, Seconds
from afjax.tables import Table
from afjax.tables.notation.durations import Duration

_LEAST_STEPS = 4
_RECENT_STEPS = 64
_WAIT_STEPS = 5
_WAIT_SPREADS = 20
"""Rows that come at random, as in a Poisson process, then outwait it once in a billion."""
_LEAST_WAIT_STEPS = 2
_MOST_GAPS = 64
_MEMORY = 4 * WEEK
_RECURRING_GAPS = 8
"""Gaps that come so often, at no fixed hour, are part of the rhythm."""
_GRACE = HOUR
"""Opening hours are seldom exact, and move against UTC twice a year."""
_FIRST_SATURDAY = 2 * DAY


class Gap(NamedTuple):
    """A long pause between two rows, on the local clock."""

    start: float
    stop: float
    missed: float
    """How much of it lies in hours that usually have rows."""


class Patience(NamedTuple):
    """What makes a silence no event."""

    has_unit: bool
    asked: Duration | None = None
    excused: Sequence[Gap] = ()
    """The gaps of the series or the feed that it is part of, which have their own events."""
    is_known: Callable[[Seconds], Bool[np.ndarray, " time"]] | None = None
    """Whether a known event covers each of some local times."""


@dataclass
class Rhythm:
    """Times are in seconds, or else in the feed's own unit, and then it has no hours."""

    steps: list[float] = dataclasses.field(default_factory=list)
    """The latest."""
    spans: list[list[float]] = dataclasses.field(default_factory=list)
    """The stretches of local time that have been observed."""
    gaps: list[Gap] = dataclasses.field(default_factory=list)

    @property
    def step(self) -> float:
        """The usual time between rows. NaN until a few have come."""
        return self._usual(self.steps)[0]

    def wait(self, patience: Patience) -> float:
        """How long a silence may last. NaN until the rhythm is known."""
        wait = self._least_wait(patience)
        if not _applies(patience) and len(self.gaps) >= _RECURRING_GAPS:
            missed = sorted(gap.missed for gap in self.gaps[-_MOST_GAPS:] if gap.missed > wait)
            if len(missed) >= _RECURRING_GAPS:
                return 2 * missed[-_RECURRING_GAPS // 4]
        return wait

    def observe(
        self, steps: Seconds, times: Seconds, patience: Patience
    ) -> Iterator[tuple[int, Gap]]:
        """Take rows at these local times, each a step after the one before it, or NaN if none.

        Yields each row that ends a gap, while the rhythm is still that of the rows before it.
        """
        if steps[0] < 0:  # The latest rows had wrong times.
            self.gaps = [gap for gap in self.gaps if gap.stop <= times[0]]
        elif not self.spans or not abs(times[0] - steps[0] - self.spans[-1][1]) < DAY:
            self.spans = [*self.spans[-2:], [float(times[0])] * 2]
        rows, known = np.flatnonzero(steps > 0), len(self.steps)
        every = self.steps + steps[rows].tolist()
        if len(rows) and max(every[known:]) > _LEAST_WAIT_STEPS * min(every):
            usual = sliding.trailing_median(np.array(every), _RECENT_STEPS - 1)[known:]
            for place in np.flatnonzero(steps[rows] > 0.75 * _LEAST_WAIT_STEPS * usual).tolist():
                self.steps = every[max(0, known + place - _RECENT_STEPS) : known + place]
                row = rows[place]
                if steps[row] > self._least_wait(patience):
                    start, stop = float(times[row] - steps[row]), float(times[row])
                    self.observed_until(start)
                    gap = Gap(start, stop, self.missed(start, stop, patience, is_over=True))
                    yield int(row), gap
                    self.gaps.append(gap)
        self.steps = every[-_RECENT_STEPS:]
        self.spans[-1] = [min(self.spans[-1][0], float(times[-1])), float(times[-1])]

    def repeat_step(self, rows: int, time: float) -> None:
        """Take so many rows that each came the latest step later, up to this local time."""
        self.steps = (self.steps + self.steps[-1:] * min(rows, _RECENT_STEPS))[-_RECENT_STEPS:]
        self.spans[-1][1] = time

    def missed(self, start: float, stop: float, patience: Patience, is_over: bool = False) -> float:
        """How much of a silence lies in hours that usually have rows, and is not excused.

        Hours that have never been observed count while the silence lasts, since the feed may be
        dead. They do not once it is over, since they may be a shop's first night.
        """
        near = [gap[:2] for gap in patience.excused if gap.stop > start and gap.start < stop]
        length = min(stop - start, WEEK + DAY) if patience.has_unit else stop - start
        edges = [np.linspace(start, start + length, 65 if patience.is_known else 2), np.ravel(near)]
        if patience.has_unit:
            spans = np.reshape(self.spans, (-1, 2))
            gaps = np.reshape(sorted({g[:2] for g in self.gaps}), (-1, 2))
            gaps = gaps + np.minimum(_GRACE, np.diff(gaps) / 4) * [-1, 1] * (not patience.asked)
            phases = np.unique((np.r_[gaps.ravel(), spans.ravel(), 0] - start) % DAY)
            edges.append((start + phases + DAY * np.arange(length // DAY + 1)[:, None]).ravel())
        cuts = np.unique(np.clip(np.concatenate(edges), start, start + length))
        middles = (cuts[1:] + cuts[:-1]) / 2
        counts = ~patience.is_known(middles) if patience.is_known else np.ones(len(middles), bool)
        for gap_start, gap_stop in near:
            counts &= (middles < gap_start) | (middles > gap_stop)
        if patience.has_unit:
            counts &= ~_is_off(middles, spans, gaps, is_over)
        return float(np.diff(cuts) @ counts * (stop - start) / (length or 1))

    def observed_until(self, time: float) -> None:
        """Let the past end here, and forget what is too old."""
        if not self.spans:
            return
        first = min(self.spans[-1][0], time)
        oldest = time - _MEMORY if time - first > _MEMORY else -math.inf
        if len(self.gaps) > _MOST_GAPS:
            oldest = max(oldest, min(time, self.gaps[-_MOST_GAPS].start))
        self.gaps = [gap for gap in self.gaps[-_MOST_GAPS:] if gap.stop > oldest]
        self.spans = [[max(a, oldest), b] for a, b in self.spans[:-1] if b > oldest]
        self.spans.append([max(first, oldest), time])

    def _least_wait(self, patience: Patience) -> float:
        step, spread = self._usual(self.steps)
        if (asked := patience.asked) and _applies(patience):
            wait = asked.amount * step if asked.is_rows else asked.amount
            return float(np.maximum(wait, _LEAST_WAIT_STEPS * (step + spread)))
        return _WAIT_STEPS * step + _WAIT_SPREADS * spread

    @staticmethod
    def _usual(steps: list[float]) -> tuple[float, float]:
        """The median, and how far the 80th percentile lies above it."""
        if len(steps) < _LEAST_STEPS:
            return math.nan, 0
        ordered, last = sorted(steps), len(steps) - 1
        return ordered[last // 2], ordered[int(0.8 * last)] - ordered[last // 2]


def describe_rhythms(table: Table) -> list[dict[str, Any]]:
    """What a model keeps of its training rows' times, as JSON.

    There is an entry for each series, for each column that has a rhythm of its own, and for all
    the groups together.
    """
    elapsed, local = table.seconds()
    known, entries = ~np.isnan(table.values) & ~np.isnan(local)[:, None], []

    def add(group: Mapping[str, str], column: str | None, rows: np.ndarray) -> None:
        if len(rows) > _LEAST_STEPS:
            rows, rhythm = rows[np.argsort(elapsed[rows], kind="stable")], Rhythm()
            rows = rows[(local[rows] >= local[rows[-1]] - _MEMORY) | (len(rows) < 1000)]
            steps = np.diff(elapsed[rows], prepend=math.nan)
            list(rhythm.observe(steps, local[rows], Patience(True)))
            if rhythm.step > 0:
                rhythm.observed_until(float(local[rows[-1]]))
                entries.append({"group": dict(group), "column": column, "rhythm": vars(rhythm)})

    has_value = known.any(axis=1)
    add({}, None, np.flatnonzero(has_value))
    for group, rows in table.groups or [({}, np.arange(len(known)))]:
        rows = rows[has_value[rows]]
        if group:
            add(group, None, rows)
        for place in np.flatnonzero(~known[rows].all(axis=0)):
            add(group, table.columns[place], rows[known[rows, place]])
    return entries


def _applies(patience: Patience) -> bool:
    """A time that was asked for means nothing where the rows have no times."""
    return bool(patience.asked and (patience.asked.is_rows or patience.has_unit))


def _is_off(
    times: Seconds,
    spans: Float[np.ndarray, "spans 2"],
    gaps: Float[np.ndarray, "gaps 2"],
    excuses_unknown: bool,
) -> Bool[np.ndarray, " time"]:
    """Whether each time of the week, or of the day, was mostly in a gap.

    It takes two such gaps, or else one that is plainly a night or a weekend.
    """

    def visits(stretches: Float[np.ndarray, "stretches 2"], period: float) -> np.ndarray:
        cycles = np.floor((stretches - times[:, None, None]) / period)
        return (cycles[..., 1] - cycles[..., 0]).sum(axis=1)

    spans = _united(spans)
    weeks, days, by_week, by_day = (visits(x, p) for x in (spans, gaps) for p in (WEEK, DAY))
    (starts, stops), lengths = gaps.T, np.diff(gaps)[:, 0]
    is_night = (np.abs(lengths - 15 * HOUR) < 9 * HOUR) & (
        np.abs(stops % DAY - 8 * HOUR) < 4 * HOUR
    )
    after_friday = (starts - _FIRST_SATURDAY + DAY) % WEEK
    is_weekend = (after_friday < 1.3 * DAY) & (
        np.abs(after_friday + lengths - 3.3 * DAY) < 0.35 * DAY
    )
    by_day, by_week = by_day + visits(gaps[is_night], DAY), by_week + visits(gaps[is_weekend], WEEK)
    is_off = ((by_week > 1) & (2 * by_week > weeks)) | (
        (by_day > 1) & (2 * by_day > days) & (by_week >= weeks)
    )
    if excuses_unknown:
        is_off |= (days == 0) | (weeks == 0) & ((times - _FIRST_SATURDAY) % WEEK < 2 * DAY)
    return is_off


def _united(stretches: Float[np.ndarray, "stretches 2"]) -> Float[np.ndarray, "stretches 2"]:
    """A file that is its own reference is observed twice, and must count once."""
    starts, stops = stretches[np.argsort(stretches[:, 0])].T
    covered = np.r_[-np.inf, np.maximum.accumulate(stops)[:-1]][: len(starts)]
    return np.c_[np.maximum(starts, covered), np.maximum(stops, covered)]
