"""Events of the kind `missing`: a column, a group or the whole feed has stopped.

A subject is silent while its parent goes on without it. A column's parent is its series, and a
group's is the feed. As with scores, the reports never depend on how rows are split into updates.
"""

import bisect
import copy
import dataclasses
import itertools
import math
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from afjax.events.arrived import Arrived
from afjax.events.describing import as_duration, name_of
from afjax.events.event import MISSING, Event
from afjax.events.news import SILENCE, News
from afjax.events.rhythm import Gap, Patience, Rhythm
from afjax.tables.times import clock_changes


class Moment(NamedTuple):
    """One row. With no times, its position is its time."""

    time: float
    local: float
    """The same as `time`, if that has no unit."""
    has_unit: bool
    row: int
    name: Any

    @classmethod
    def of(cls, rows: Arrived, place: int) -> "Moment":
        """One of these rows."""
        row, time, local = int(rows.rows[place]), rows.elapsed[place], rows.local[place]
        time, has_unit = float(row if math.isnan(time) else time), not math.isnan(local)
        return cls(
            time, float(local) if has_unit else time, has_unit, row, name_of(rows.names, place)
        )


_NO_ROW = Moment(0, 0, False, 0, 0)


class Subject(NamedTuple):
    """What may fall silent, and what its events need."""

    variables: tuple[str, ...]
    group: Mapping[str, str] | None
    patience: Patience
    is_naive: bool
    """Whether the times are dates that state no zone."""
    threshold: float
    least: Callable[[str, float], float]
    """The shortest silence that matters, given the column and the usual step."""
    unwatched: Collection[str] = ()
    """The columns that may stop, such as drivers."""
    accepted_after: Callable[[float], float] | None = None
    """The silence that becomes normal, given the usual step."""
    column: str = ""

    def news(self, position: int, event: Event, start: Moment, outcome: str | None = None) -> News:
        """A silence opens with no outcome, and closes with one."""
        status = "closed" if outcome else "open"
        return News(position, SILENCE + self.column, status, event, outcome, start.time)


@dataclass
class Silence:
    """Follows the times at which one subject has values."""

    rhythm: Rhythm = dataclasses.field(default_factory=Rhythm)
    last: Moment | None = None
    """Its latest value."""
    anchor: float = math.nan
    """Its parent's time at that row. The clocks of two hosts may differ."""
    absent: tuple[Moment, Moment] | None = None
    """The first and the latest row since then, if there are rows without it."""
    opened: Event | None = None
    is_reported: bool = False
    """Whether the present silence has had its event."""

    @property
    def is_unseen(self) -> bool:
        """Whether it has never had a value. Its silence then counts from the first row."""
        return not self.last or bool(self.absent and self.absent[0].row == self.last.row)

    def update(
        self, rows: Arrived, places: np.ndarray, subject: Subject, feed: Arrived | None = None
    ) -> tuple[list[News], list[Gap]]:
        """Take rows, of which those at `places` have its values. Also gives the gaps that they end.

        For a group, `feed` has the rows at which the feed's time moved on, from the latest before.
        """
        news, gaps, parent = list[News](), list(self.rhythm.gaps), feed or rows
        if len(places):
            own, last = (rows if len(places) == rows.size else rows.take(places)), self.last
            times = own.numbers
            steps = np.diff(times, prepend=last.time if last else math.nan)
            local = times if math.isnan(own.local[0]) else own.local
            if self.opened and not steps[0] > self.rhythm.wait(subject.patience):
                news += self._returned(rows, places[0], None, subject)
            for row, gap in self.rhythm.observe(steps, local, subject.patience):
                gaps.append(gap)
                if row:
                    self._note_value(rows, places[row - 1], feed)
                news += self._wait(rows, places[row], parent, subject)
                news += self._returned(rows, places[row], gap, subject)
            news += self._returned(rows, places[0], None, subject) if self.opened else []
            self._note_value(rows, places[-1], feed)
        elif rows.size and not self.last:
            self._note_value(rows, 0, feed)
            self.absent = self.last and (self.last, self.last)
        if parent.size and self.last and parent.rows[-1] > self.last.row:
            news += self._wait(rows, rows.size, parent, subject)
        return news, gaps

    def open(self, length: float, waits: float, subject: Subject, position: int) -> News:
        """Report that it has been silent so long, which is so many times the wait."""
        start = self.absent[0] if self.absent else self.last or _NO_ROW
        self.opened = self._event(subject, start, start, length, _severity(waits))
        self.is_reported = True
        return subject.news(position, self.opened, start)

    def so_far(self, subject: Subject, now: float) -> Event | None:
        """Describe its open event as of `now`, which is its parent's time."""
        if not (self.opened and (length := now - self.anchor) > 0 and self.rhythm.step > 0):
            return self.opened
        start, end = self.absent or (self.last or _NO_ROW,) * 2
        severity = max(self.opened.severity, _severity(length / self.rhythm.wait(subject.patience)))
        return self._event(subject, start, end, length, severity, has_next=False)

    def give_up(
        self, outcome: str, subject: Subject, position: int, now: float = math.nan
    ) -> list[News]:
        """Close the event, though the silence lasts. `now` is as in `so_far`."""
        event, self.opened = self.so_far(subject, now), None
        start = self.absent[0] if self.absent else self.last or _NO_ROW
        return [subject.news(position, event, start, outcome)] if event else []

    def missed(self, length: float, subject: Subject) -> float:
        """How much counts of a silence so long, since the latest value."""
        assert self.last
        start = self.last.local
        missed = self.rhythm.missed(start, start + length, subject.patience)
        return missed - _skipped(start, start + length, subject)

    def _longest_normal(self, subject: Subject) -> float:
        least = subject.least(subject.column, self.rhythm.step)
        return max(self.rhythm.wait(subject.patience), least)

    def _note_value(self, rows: Arrived, place: int, feed: Arrived | None) -> None:
        self.last, self.absent, self.is_reported = (last := Moment.of(rows, place)), None, False
        self.anchor = last.time
        if feed and (later := int(np.searchsorted(feed.rows, last.row, "right"))):
            self.anchor = float(feed.numbers[later - 1])

    def _wait(self, rows: Arrived, stop: int, parent: Arrived, subject: Subject) -> Iterator[News]:
        """Through the parent's rows that came before `rows[stop]`."""
        assert self.last
        if (first := int(np.searchsorted(rows.rows, self.last.row, "right"))) < stop:
            self.absent = (self.absent or (Moment.of(rows, first),))[0], Moment.of(rows, stop - 1)
        bounds = [self.last.row + 1, rows.rows[stop] if stop < rows.size else math.inf]
        ticks = slice(*np.searchsorted(parent.rows, bounds).tolist())
        lengths, positions = parent.numbers[ticks] - self.anchor, parent.rows[ticks].tolist()
        if not positions or not lengths[-1] > 2 * (step := self.rhythm.step):
            return
        self.rhythm.observed_until(self.last.local)
        wait = self._longest_normal(subject)
        if not self.is_reported and lengths[-1] > wait and self.missed(lengths[-1], subject) > wait:
            tick = bisect.bisect(
                lengths, False, key=lambda n: n > wait and self.missed(n, subject) > wait
            )
            tick = min(tick, len(positions) - 1)
            yield self.open(lengths[tick], lengths[tick] / wait, subject, positions[tick])
        limit = subject.accepted_after(step) if subject.accepted_after else math.inf
        if self.opened and lengths[-1] >= limit:
            tick, absent = int(np.searchsorted(lengths, limit)), self.absent
            self.absent = absent and (absent[0], absent[0])
            yield from self.give_up(
                "accepted", subject, positions[tick], self.anchor + lengths[tick]
            )
            self.absent = absent

    def _returned(
        self, rows: Arrived, place: int, gap: Gap | None, subject: Subject
    ) -> Iterator[News]:
        """With no gap, the rows were only held up, and their times show nothing amiss."""
        now, event = Moment.of(rows, place), self.opened
        start, end = self.absent or (self.last or now, now)
        if gap:
            wait = self._longest_normal(subject)
            missed = gap.missed - _skipped(gap.start, gap.stop, subject)
            if event or (missed > wait and not self.is_reported):
                severity = max(_severity(missed / wait), event.severity if event else 0)
                whole = self._event(subject, start, end, gap.stop - gap.start, severity)
                whole = dataclasses.replace(whole, is_ongoing=False)
                yield from [] if event else [subject.news(now.row, whole, start)]
                event = whole
        self.opened = None
        if event:
            event = dataclasses.replace(event, is_ongoing=False)
            yield subject.news(now.row, event, start, "returned")

    def _event(
        self,
        subject: Subject,
        start: Moment,
        end: Moment,
        length: float,
        severity: float,
        has_next: bool = True,
    ) -> Event:
        # The time between two values holds one step more than is missing.
        length = max(length - np.nan_to_num(self.rhythm.step) * has_next, length / 2)
        rows = length / self.rhythm.step
        return Event(
            kind=MISSING,
            start=start.name,
            end=end.name,
            peak=start.name,
            start_row=start.row,
            end_row=end.row,
            peak_row=start.row,
            score=float(severity * subject.threshold),
            severity=float(severity),
            variables=subject.variables,
            shares={name: 1 / len(subject.variables) for name in subject.variables},
            rows=max(1, round(rows)) if math.isfinite(rows) else 1,
            duration=as_duration(length) if start.has_unit else None,
            is_ongoing=True,
            group=subject.group,
        )


@dataclass
class Silences:
    """Those of one series, and of each of its columns."""

    whole: Silence
    columns: dict[str, Silence] = dataclasses.field(default_factory=dict)
    steady: list[str] | None = None
    """The columns that have had a value in every row, and so need no `Silence` of their own."""

    def go_on(self, rows: Arrived, feed: Arrived | None) -> bool:
        """A short cut for many series: take full rows that have all come when they were due."""
        whole, rhythm = self.whole, self.whole.rhythm
        is_known = len(rhythm.steps) > 4 and rhythm.spans
        if self.columns or whole.opened or not (rows.size and whole.last and is_known):
            return False
        step, now = rhythm.steps[-1], Moment.of(rows, 0)
        apart = now.time - whole.last.time
        is_due = apart == now.local - whole.last.local == step == min(rhythm.steps)
        if is_due and rows.size > 1:
            times = np.array([rows.numbers, rows.local if now.has_unit else rows.numbers])
            is_due, now = (np.diff(times) == step).all(), Moment.of(rows, rows.size - 1)
        if not is_due or (feed and feed.rows[-1] > now.row) or math.isnan(rows.values.sum()):
            return False
        rhythm.repeat_step(rows.size, now.local)
        whole.last, whole.absent, whole.is_reported = now, None, False
        whole.anchor = float(feed.numbers[-1]) if feed else now.time
        return True

    def update(
        self,
        rows: Arrived,
        subject: Subject,
        expected: Collection[str],
        feed: Arrived | None = None,
    ) -> list[News]:
        """An `expected` column is missed even if it has never had a value."""
        known, names = ~np.isnan(rows.values), subject.variables
        places = np.flatnonzero(known.any(axis=1))
        if len(names) > 1 and len(places):
            self._note_columns(known[places], names, expected)
        news, gaps = self.whole.update(rows, places, subject, feed)
        if self.columns and len(places):
            rows, known = rows.take(places), known[places]
            patience = subject.patience._replace(excused=[*subject.patience.excused, *gaps])
            for place, name in enumerate(names):
                if name not in subject.unwatched and (silence := self.columns.get(name)):
                    column = subject._replace(variables=(name,), column=name, patience=patience)
                    has_begun = silence.last or name in expected
                    is_absent = silence.is_unseen and not known[:, place].any()
                    if has_begun and is_absent and not silence.rhythm.step > 0:
                        silence.rhythm.steps = self.whole.rhythm.steps[-4:]
                    if has_begun or known[:, place].any():
                        later = slice(0 if has_begun else known[:, place].argmax(), None)
                        news += silence.update(
                            rows.take(later), known[later, place].nonzero()[0], column
                        )[0]
        return sorted(news, key=lambda each: each.position)

    def so_far(self, subject: Subject, now: float) -> dict[str, Event]:
        """Describe the open events, by their keys. `now` is the time of the feed's latest row."""
        found = {SILENCE + own.column: s.so_far(own, at) for s, own, at in self._open(subject, now)}
        return {key: event for key, event in found.items() if event}

    def close(self, subject: Subject, position: int, now: float) -> list[News]:
        """End the series here. `now` is as in `so_far`."""
        each = (
            s.give_up("unresolved", own, position, at) for s, own, at in self._open(subject, now)
        )
        return list(itertools.chain.from_iterable(each))

    def _open(self, subject: Subject, now: float) -> Iterator[tuple[Silence, Subject, float]]:
        """Each that has an open event, with its subject and its parent's time."""
        if self.whole.opened:
            yield self.whole, subject, now
        latest = self.whole.last.time if self.whole.last else now
        for name, silence in self.columns.items():
            if silence.opened:
                yield silence, subject._replace(variables=(name,), column=name), latest

    def _note_columns(
        self, known: np.ndarray, names: Sequence[str], expected: Collection[str]
    ) -> None:
        if self.steady is None:
            self.steady = [
                n for n, has in zip(names, known[0], strict=True) if has or n in expected
            ]
        for name in itertools.compress(names, np.ravel(~known.all(axis=0))):
            if name in self.steady:
                self.steady.remove(name)
                last, rhythm = self.whole.last, copy.deepcopy(self.whole.rhythm)
                rhythm.gaps = [gap._replace(missed=0) for gap in rhythm.gaps]
                anchor = last.time if last else math.nan
                self.columns.setdefault(name, Silence(rhythm, last, anchor))
            else:
                self.columns.setdefault(name, Silence())


def feed_ticks(parts: Sequence[Arrived], last: Moment | None) -> Arrived:
    """The rows at which the groups' time moves on. One with no value at all is NaN."""
    rows = Arrived(
        np.concatenate([np.fmax.reduce(part.values, axis=1, keepdims=True) for part in parts]),
        *(np.concatenate([part[field] for part in parts]) for field in range(1, 5)),
    )
    rows = rows.take(np.argsort(rows.rows, kind="stable"))
    has_value, first = ~np.isnan(rows.values[:, 0]), last.time if last else -math.inf
    latest = np.maximum.accumulate(np.r_[first, np.where(has_value, rows.numbers, -math.inf)])[:-1]
    return rows.take(rows.numbers > latest)


def _severity(waits: float) -> float:
    """It grows slowly, so that a long gap does not outrank every fault."""
    return 1 + math.log10(max(waits, 1))


def _skipped(start: float, stop: float, subject: Subject) -> float:
    """The part of a silence that never was, since the clocks went forward."""
    if not subject.is_naive or stop - start > 2 * clock_changes.LONGEST_CHANGE:
        return 0
    shifts = clock_changes.skipped_by((start + stop) / 2)
    return max((shift for shift in shifts if shift < stop - start), default=0)
