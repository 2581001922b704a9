"""Findings as the figure and the page draw them. Both read a series only through this module."""

import datetime
import functools
import itertools
import warnings
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Int

from afjax.context.calendars import holiday_names
from afjax.data.rows import DAY
from afjax.errors import AfjaxWarning
from afjax.events import words
from afjax.events.findings import Finding, Findings, Located
from afjax.metrics.ranges import find_runs
from afjax.report.timeline import Extent, Timeline, Track

_EPOCH = datetime.date(1970, 1, 1)
_AT_THRESHOLD = 1 - 1e-9
_MOST_DRIVERS = 2


class Panel(NamedTuple):
    """One variable. A running total is drawn as its increase, since that is what was scored."""

    title: str
    values: Track
    expected: Track
    lower: Track
    upper: Track
    totals: Track | None
    """The input, if `values` are its increases."""
    texts: dict[float, str]
    """The text behind each value of a driver that holds text."""


class Mark(NamedTuple):
    """A stretch that is no event, but explains what was or was not found there."""

    kind: str
    """`training`, `known` or `holiday`."""
    name: str
    extent: Extent


@dataclass(frozen=True, eq=False)
class SeriesView:
    """One series, in order of time."""

    findings: Findings
    part: Finding

    @property
    def group(self) -> dict[str, str]:
        """Empty if the table has no groups."""
        return dict(self.part.naming.group or {})

    @property
    def name(self) -> str:
        """Such as "host=web1"."""
        return words.group_name(self.group)

    @property
    def rows(self) -> Int[np.ndarray, " time"]:
        """Positions in the whole input."""
        return self.part.naming.rows

    @functools.cached_property
    def timeline(self) -> Timeline:
        """Series with no times are laid side by side, each from its first row."""
        times, clock = self.findings.table.times, self.part.naming.clock
        no_offsets = np.zeros(len(self.rows))
        if clock and isinstance(times, pd.DatetimeIndex):
            x = np.maximum.accumulate(clock.elapsed.round(6))
            return Timeline("dates", x, (clock.local - clock.elapsed).round())
        if clock:
            return Timeline("seconds", np.maximum.accumulate(clock.elapsed), no_offsets)
        if times is not None and pd.api.types.is_numeric_dtype(times):
            numbers = pd.Series(times[self.rows], dtype=float).interpolate(limit_direction="both")
            if numbers.notna().all():
                return Timeline("numbers", numbers.cummax().to_numpy(), no_offsets)
        return Timeline("rows", np.arange(len(self.rows), dtype=float), no_offsets)

    @property
    def axis_title(self) -> str:
        """Dates with no time zone need none."""
        table, kind = self.findings.table, self.timeline.kind
        if kind == "dates":
            if table.local_times is not None:
                return "local time"
            return f"time ({zone})" if (zone := getattr(table.times, "tz", None)) else ""
        if kind == "rows":
            return "row within its group" if table.by else "row"
        return "seconds" if kind == "seconds" else "time"

    def panel(self, variable: str) -> Panel:
        """The input of one variable, and what was expected of it."""
        naming, scored = self.part.naming, self.part.scored
        place = naming.columns.index(variable)
        title = f"{variable} ({unit})" if (unit := naming.units.get(variable)) else variable
        values, totals = self.findings.table.values[self.rows, place], None
        if naming.totals[place]:
            title, values, totals = f"{title}, increase a row", scored.signals[:, place], values
        title += ", a driver" * (variable in self.findings.choices.context.drivers)
        expected, lower, upper = (edge[:, place] for edge in scored.expectation)
        texts = dict(self.findings.table.text_columns.get(variable, {}))
        return Panel(title, values, expected, lower, upper, totals, texts)

    def leading_variables(self, most: int) -> list[str]:
        """Those of the worst events first, or else those with most of the highest score."""
        part, columns = self.part, self.part.naming.columns
        names = [event.variables[0] for event in part.events]
        names += [name for event in part.events for name in event.variables]
        if len(columns) <= most:
            return list(dict.fromkeys([*names, *columns]))
        if not names:
            shares = part.scored.shares[part.scores.argmax()]
            names = [columns[i] for i in np.argsort(-shares, kind="stable")]
        return self.with_drivers(list(dict.fromkeys(names))[: most - _MOST_DRIVERS])

    def with_drivers(self, variables: Iterable[str]) -> list[str]:
        """Add the first drivers, which explain what was expected of these variables."""
        return list(
            dict.fromkeys([*variables, *self.findings.choices.context.drivers[:_MOST_DRIVERS]])
        )

    def extent(self, located: Located) -> Extent:
        """Where to shade an event. One of missing data may cover times that no row has."""
        event, _, span = located
        timeline = self.timeline
        if event.kind == "missing" or span.stop <= span.start:
            start = timeline.place(event.start, span.start)
            end = timeline.place(event.end, max(span.start, span.stop - 1))
            if start is not None and end is not None:
                return start - timeline.step / 2, end + timeline.step / 2
        first = min(span.start, len(timeline.x) - 1)
        return timeline.extent(slice(first, max(span.stop, first + 1)))

    def peak(self, located: Located) -> float | None:
        """Where an event has the value that its sentence gives."""
        event, _, span = located
        steps = np.flatnonzero(self.rows[span] == event.peak_row)
        return float(self.timeline.x[span][steps[0]]) if len(steps) else None

    def told_marks(self) -> list[Mark]:
        """The training rows, the known events and the holidays."""
        extent, part = self.timeline.extent, self.part.series
        marks = [
            Mark("known", name, extent(run)) for name, rows in part.known for run in _runs(rows)
        ]
        if part.learned:
            marks.insert(0, Mark("training", "", extent(slice(0, part.learned))))
        if (code := self.findings.choices.context.holidays) and self.timeline.kind == "dates":
            days = np.maximum.accumulate((self.timeline.x + self.timeline.offsets) // DAY)
            first, last = (_EPOCH + datetime.timedelta(day) for day in days[[0, -1]])
            for year in range(first.year, last.year + 1):
                for day, name in holiday_names(code, year).items():
                    start, stop = np.searchsorted(days, [day, day + 1]).tolist()
                    if start < stop:
                        marks.append(Mark("holiday", name, extent(slice(start, stop))))
        return marks

    def dropped_spans(self) -> list[slice]:
        """The rows that would be events, were they as long or as large as was asked."""
        if not any(self.findings.choices.context.least):
            return []
        is_dropped = self.part.scores >= _AT_THRESHOLD * self.findings.threshold
        for span in self.part.spans:
            is_dropped[span] = False
        return _runs(is_dropped)


def views_of(findings: Findings) -> dict[Finding, SeriesView]:
    """A view of each series that was scored."""
    return {part: SeriesView(findings, part) for part in findings.parts}


def near_misses(findings: Findings, most: int) -> list[Located]:
    """The most unusual stretches below the threshold. A dropped event is not among them."""
    if most <= 0:
        return []
    events = sum(len(part.events) for part in findings.parts)
    for wanted in (most * 4**power for power in itertools.count()):
        others = findings.unusual(events + wanted)[events:]
        below = [located for located in others if located.event.severity < _AT_THRESHOLD]
        if len(below) >= most or len(others) < wanted:
            break
    return below[:most]


def at_sensitivities(findings: Findings, values: Sequence[float]) -> Iterator[Findings]:
    """What each value would have found, with no repeat of the warnings that were given."""
    for value in values:
        with warnings.catch_warnings(action="ignore", category=AfjaxWarning):
            other = findings.at(value)
        yield other


def told(findings: Findings) -> list[str]:
    """What the user told the detector, in sentences."""
    context, lines = findings.choices.context, []
    if context.holidays:
        lines.append(f"The public holidays of {context.holidays} are expected to differ.")
    if context.drivers:
        lines.append(f"Drivers explain the rest, and are not scored: {', '.join(context.drivers)}.")
    if context.known:
        known = words.count(len(context.known), "known event")
        lines.append(f"The rows of {known} are neither learned from nor reported.")
    if findings.choices.direction != "both":
        lines.append(f"Only {'rises' if findings.choices.direction == 'up' else 'falls'} count.")
    rows, seconds, change, share = context.least
    if rows or seconds:
        length = words.length(rows, pd.Timedelta(seconds=seconds))
        lines.append(f"Events shorter than {length} are dropped.")
    if change or share:
        size = f"{change:.12g}" if change else f"{100 * share:.12g}%"
        lines.append(f"Events less than {size} from what was expected are dropped.")
    return lines


def _runs(flags: np.ndarray) -> list[slice]:
    return list(map(slice, *(edges.tolist() for edges in find_runs(flags))))
