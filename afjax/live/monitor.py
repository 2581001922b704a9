"""`Monitor`, which deals arriving rows out to their series, and reports their news in order."""

import dataclasses
import itertools
import math
import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from afjax.data.rows import WEEK
from afjax.errors import DataError, SettingsError
from afjax.events.arrived import Arrived
from afjax.events.families import family_of
from afjax.events.incidents import Extent
from afjax.events.news import SILENCE, News
from afjax.events.rhythm import Gap
from afjax.events.silence import Silence, Subject, feed_ticks
from afjax.events.words import count, group_name, moment
from afjax.live.event import StreamEvent, Update
from afjax.live.gate import Admission
from afjax.live.ledger import Ledger
from afjax.live.models import LEAST_VALUES, ModelSource
from afjax.live.notices import Notices
from afjax.live.options import LiveOptions
from afjax.live.rollouts import Families
from afjax.live.scorer import NOTHING, Output
from afjax.live.series import LiveSeries, Shared
from afjax.live.wall_clock import WallClock
from afjax.live.zones import on_one_clock
from afjax.system.threads import in_threads
from afjax.tables import Table
from afjax.tables.options import listed, warn
from afjax.workflow.fit import LARGEST_VALUE

Key = tuple[tuple[str, str], ...]
Groups = Sequence[tuple[Mapping[str, str], Any]]
Told = list[tuple[LiveSeries | None, News]]
"""News, each with its series, or None if it is of all the groups."""

VERDICTS = ("false", "real", "normal")
_FORGET_AFTER = WEEK
_MOST_NAMED_GROUPS = 100
_MANY_SERIES = 200
_MANY_REPEATS = 30


@dataclass
class Counts:
    """Of the rows since the stream began."""

    pushed: int = 0
    left_out: int = 0
    """Late or repeated."""
    unscorable: int = 0
    """Of a group that has no model."""


class Monitor:
    """The engine of `Stream` and of `afjax watch`."""

    def __init__(self, models: ModelSource, by: Sequence[str], options: LiveOptions) -> None:
        self.models, self.by, self.columns = models, tuple(by), models.columns
        self.shared = Shared(dataclasses.replace(options, learn=models.learns), models, Notices())
        self.counts, self.wall_clock = Counts(), WallClock()
        self.has_times: bool | None = None
        self.series: dict[Key, LiveSeries] = {}
        self.changed: set[Key] = set()
        """The series that have changed, or been forgotten, since the state was saved."""
        self.all_groups: Silence = models.choices.silences({}).whole
        self.ledger, self._families, self._unscorable = Ledger(), Families(), set[Key]()

    def push(self, table: Table, names: Any = None, is_past: bool = False) -> Update:
        """Take rows in their order of arrival.

        Args:
            names: what events call the rows. None stands for their positions.
            is_past: the rows are only to be learned from, where there is no model yet.
        """
        rows, columns = self._arrived(table, names)
        self.models.note_drivers(table)
        left_out = self.counts.left_out + self.counts.unscorable
        groups: Groups = table.groups or [({}, slice(None))]
        may_borrow = table.groups and self.models.learns and not is_past
        pieces = self._pieces(groups, rows.size) if may_borrow else [groups]
        outputs, events = [], []
        for piece in pieces:
            scored, told = self._take(rows, piece, columns, is_past)
            outputs += scored
            events += self._report(told)
        if self.counts.left_out + self.counts.unscorable - left_out < rows.size:
            self.wall_clock.note_arrival(time.time())  # Our own work is no silence of the feed.
        return _update(outputs, events)

    def idle(self) -> list[StreamEvent]:
        """Open the feed's `missing` event if no row has arrived for too long."""
        single = self.series.get(())
        feed = single.silences.whole if single else self.all_groups
        subject = (
            single.subject(single.history.kept) if single else self._subject(self._latest_tick())
        )
        news = self.wall_clock.check(time.time(), feed, subject)
        return self._report([(single, each) for each in news])

    def close(self) -> Update:
        """End the series here: every score becomes final, and every event closes."""
        outputs, told, end = [], Told(), self.counts.pushed
        for series in self.series.values():
            if (held := self._note(series.gate.close(series.history))).size:
                outputs.append(series.score(held))
                told += [(series, news) for news in outputs[-1].news]
            try:
                outputs.append(series.close(end, self._now_for(series)))
                told += [(series, news) for news in outputs[-1].news]
            except DataError as error:
                if not series.group:
                    raise
                waiting = series.history.between(series.engine.final, series.history.end)
                outputs.append(self._unscored(series.group, waiting, error))
        last = self.all_groups.give_up("unresolved", self._subject(self._latest_tick()), end)
        told += [(None, news) for news in last]
        return _update(outputs, self._report(told))

    def open_events(self) -> list[StreamEvent]:
        """Each as of the newest row."""
        told = (s.open_events(self._now_for(s)) for s in self.series.values() if s.ledger.told)
        return [*self.ledger.told.values(), *itertools.chain.from_iterable(told)]

    def mark(self, number: int, verdict: str) -> list[StreamEvent]:
        """Take a verdict on an open or a recent event. Gives the reports that follow from it."""
        if verdict not in VERDICTS:
            raise SettingsError(f"A verdict is {listed(VERDICTS)}, not {verdict!r}.")
        for key, series in self.series.items():
            if (news := series.mark(number, verdict, self._now_for(series))) is not None:
                self.changed.add(key)
                return self._report([(series, each) for each in news])
        if (news := self.ledger.mark(number, verdict)) is None:
            raise SettingsError(f"There is no open or recent event {number!r}.")
        return self._report([(None, each) for each in news])

    def series_of(self, group: Mapping[str, str], columns: tuple[str, ...]) -> LiveSeries:
        """Raises DataError for a new group that cannot be scored."""
        key = tuple(group.items())
        if key not in self.series:
            # Other columns join once they have a value.
            first = columns[: self.models.variables] if self.models.is_fitted else columns
            self.series[key] = LiveSeries(group, first, self.shared)
            self._families.add(self.series[key])
        self.changed.add(key)
        return self.series[key]

    def _pieces(self, groups: Groups, rows: int) -> Iterator[Groups]:
        """A push is cut where a series begins that may borrow a sibling's past, as it was then."""
        cuts, eldest = {0, rows}, dict[tuple[str, ...], np.ndarray]()
        born = [(p, g) for g, p in groups if tuple(g.items()) not in self.series]
        for places, group in sorted(born, key=lambda pair: pair[0][0]):
            elder = eldest.setdefault(family_of(group), places)
            if group in self._families or np.searchsorted(elder, places[0]) >= LEAST_VALUES:
                cuts.add(int(places[0]))
        if len(cuts) == 2:
            yield groups
            return
        owners = np.zeros(rows, int)
        for number, (_, places) in enumerate(groups):
            owners[places] = number
        for start, stop in itertools.pairwise(sorted(cuts)):
            order = start + np.argsort(owners[start:stop], kind="stable")
            parts = np.split(order, 1 + np.flatnonzero(np.diff(owners[order])))
            yield [(groups[owners[places[0]]][0], places) for places in parts]

    def _take(
        self, rows: Arrived, groups: Groups, columns: tuple[str, ...], is_past: bool
    ) -> tuple[list[Output], Told]:
        admitted, outputs = dict[LiveSeries, Arrived](), []
        for group, places in groups:
            try:
                series = self.series_of(group, columns)
            except DataError as error:
                outputs.append(self._unscored(group, rows.take(places), error))
                continue
            new = self._note(series.admit(rows.take(places), columns, bool(self.has_times)))
            if new.size:
                admitted[series] = new
                if group and not (series.history.end or series.engine.scorer):
                    self._families.lend_past(series, new)
        if not admitted:
            return outputs, []
        told, ticks, gaps = self._find_feed_silences(admitted)
        for series, new in admitted.items():
            told += [(series, news) for news in series.find_silences(new, ticks, gaps)]
        scored = self._score(admitted, is_past)
        told += [(series, news) for series, output in scored.items() for news in output.news]
        if ticks and ticks.size > 1:
            told += self._find_silent_groups(admitted, ticks, gaps)
        return [*outputs, *scored.values()], self._without_replaced(told)

    def _score(
        self, admitted: Mapping[LiveSeries, Arrived], is_past: bool
    ) -> dict[LiveSeries, Output]:
        """Among many series, those that need a fit take all cores. A row is too small to gain."""
        are_many = len(self.series) > _MANY_SERIES

        def score(series: LiveSeries) -> Output:
            return series.score(admitted[series], is_past, are_many)

        due = (s for s in admitted if s.learner and s.learner.reference.due <= s.history.end)
        heavy = list(due) if are_many and not is_past else []
        with self.models.expecting_fits(len(heavy)) as waits:
            outputs = dict(zip(heavy, in_threads(score, heavy, waits=waits), strict=True))
        return {series: outputs.get(series) or score(series) for series in admitted}

    def _find_feed_silences(
        self, admitted: Mapping[LiveSeries, Arrived]
    ) -> tuple[Told, Arrived | None, list[Gap]]:
        """Also gives the rows at which the groups' time moved on, and the gaps between them."""
        feed, before, first = self.all_groups, self._latest_tick(), next(iter(admitted.values()))
        subject, gaps, valued = self._subject(first), feed.rhythm.gaps, None
        found = list[News]()
        if next(iter(admitted)).group:
            ticks = feed_ticks(on_one_clock(admitted, feed), feed.last)
            places = np.flatnonzero(~np.isnan(ticks.values[:, 0]))
            found, gaps = feed.update(ticks, places, subject)
            valued = before.then(ticks.take(places))
        is_alive = feed.opened and any(np.isfinite(rows.values).any() for rows in admitted.values())
        if is_alive and not (valued and valued.size > before.size):  # Its rows were only held up.
            found += feed.give_up("returned", subject, first.rows[0])
            feed.is_reported = False
        return [(None, news) for news in found], valued, gaps

    def _find_silent_groups(
        self, admitted: Mapping[LiveSeries, Arrived], ticks: Arrived, gaps: list[Gap]
    ) -> Told:
        told = Told()
        for key, series in list(self.series.items()):
            if series not in admitted and series.silences.whole.last:
                if news := series.find_silences(Arrived.none(len(series.columns)), ticks, gaps):
                    told += [(series, each) for each in news]
                    self.changed.add(key)
                if self._is_long_gone(series, ticks):
                    told += self._forget(series, int(ticks.rows[-1]))
        return told

    def _is_long_gone(self, series: LiveSeries, ticks: Arrived) -> bool:
        """Whether its silence was accepted long ago."""
        whole, accepted_after = series.silences.whole, series.subject(ticks).accepted_after
        has_step = whole.rhythm.step > 0
        if not (accepted_after and whole.last) or whole.opened:
            return False
        step = whole.rhythm.step if has_step else self.all_groups.rhythm.step
        longest = max(2 * accepted_after(step), _FORGET_AFTER * whole.last.has_unit)
        return (whole.is_reported or not has_step) and ticks.numbers[-1] - whole.anchor > longest

    def _without_replaced(self, told: Told) -> Told:
        """A series that a sibling has replaced is not missing."""
        kept = Told()
        for series, news in told:
            is_stop = news.key == SILENCE and news.status == "open"
            may_go = series and series.group and series.learner
            if not (
                series and is_stop and may_go and self._families.has_replaced(series, news.began)
            ):
                kept.append((series, news))
            elif series.silences.whole.is_reported and tuple(series.group.items()) in self.series:
                kept += self._forget(series, news.position)
        return kept

    def _forget(self, series: LiveSeries, position: int) -> Told:
        del self.series[key := tuple(series.group.items())]
        self.changed.add(key)
        self._families.remove(series)
        if not series.engine.early.tracked.episodes and not series.ledger.told:
            return []
        last = series.close(position, self._now_for(series)).news
        return [(series, news._replace(position=position)) for news in last]

    def _now_for(self, series: LiveSeries) -> float:
        """The latest time of the feed that it is part of."""
        last, kept = self.all_groups.last, series.history.kept
        return last.time if series.group and last else kept.numbers[-1:].sum()

    def _report(self, told: Told) -> list[StreamEvent]:
        """In the order in which the rows brought the news, which also gives the ids."""
        shared, events = self.shared, []
        is_wanted = {"ended": shared.options.tell_ends, "updated": shared.options.tell_updates}
        for series, news in sorted(told, key=lambda pair: pair[1].position):
            whole = series.silences.whole if series else self.all_groups
            has_unit, step = bool(whole.last and whole.last.has_unit), whole.rhythm.step
            start = news.event.start_row if math.isnan(news.began) else news.began
            extent = Extent(start, step if step > 0 else 1, has_unit)
            ledger = series.ledger if series else self.ledger
            event = ledger.report(news, extent, shared.ids, shared.incidents)
            if event and is_wanted.get(news.status, True):
                events.append(event)
            if series and (key := tuple(series.group.items())) in self.series:
                self.changed.add(key)
        return events

    def _subject(self, rows: Arrived) -> Subject:
        """The whole feed, whose silence is never accepted."""
        subject = self.shared.subject(self.columns or (), {}, rows, self.ledger)
        return subject._replace(accepted_after=None)

    def _latest_tick(self) -> Arrived:
        if not (last := self.all_groups.last):
            return Arrived.none(1)
        is_known = [[bool(self.has_times)], [last.has_unit]]
        times = np.where(is_known, [[last.time], [last.local]], math.nan)
        return Arrived(np.zeros((1, 1)), np.array([last.row]), np.array([None]), *times)

    def _arrived(self, table: Table, names: Any) -> tuple[Arrived, tuple[str, ...]]:
        self._check(table)
        first, size = self.counts.pushed, len(table.values)
        if not (isinstance(names, np.ndarray) and names.dtype == object):
            names = np.fromiter(
                range(first, first + size) if names is None else names, object, size
            )
        rows = Arrived(table.values, first + np.arange(size), names, *table.seconds())
        self.counts.pushed += size
        if (wild := np.abs(rows.values) > LARGEST_VALUE).any():
            message = f"Values beyond {LARGEST_VALUE:g} are taken as missing."
            self.shared.notices.warn("wild", message)
            rows = rows._replace(values=np.where(wild, np.nan, rows.values))
        self.shared.is_naive = isinstance(table.times, pd.DatetimeIndex) and table.times.tz is None
        may_be_stacked = size > 1 and not (self.models.is_fitted or table.groups)
        if may_be_stacked and 3 * (np.diff(rows.elapsed) <= 0).sum() > max(size, _MANY_REPEATS):
            message = "Many rows share a time. If they stack several series, give --by."
            self.shared.notices.warn("stacked", message)
        assert self.columns
        if not self._may_add_columns(table):
            return rows, self.columns
        variables = self.models.variables  # A reader puts those of the model first.
        return rows, self.columns[:variables] + table.columns[variables:]

    def _may_add_columns(self, table: Table) -> bool:
        return self.models.learns and table.named and len(table.columns) >= self.models.variables

    def _check(self, table: Table) -> None:
        variables = self.models.variables or len(self.columns or table.columns)
        if table.values.shape[1] != variables and not self._may_add_columns(table):
            raise DataError(
                f"The model has {count(variables, 'variable')}, but these rows have "
                f"{table.values.shape[1]}. Give the columns that it was fitted on."
            )
        if self.by and not table.by:
            raise DataError(f"These rows do not name their group. Give them {listed(self.by)}.")
        if self.has_times is None:
            self.has_times, self.columns = table.times is not None, self.columns or table.columns
            self.models.choices.context.check_known_columns(table.by)
        elif self.has_times != (table.times is not None):
            raise DataError("Some rows of this stream have times, and some none. Give all alike.")

    def _note(self, admission: Admission) -> Arrived:
        rows, left_out, doubtful = admission
        if left_out:
            self.counts.left_out += len(left_out)
            self.shared.notices.warn(
                "late",
                f"The row at {moment(left_out[0])} is late or repeated, or has no time. Such rows "
                "are left out.",
            )
        if doubtful:
            self.shared.notices.warn(
                "clock",
                f"The clock jumps at {moment(doubtful[0])}. The rows are scored in the order in "
                "which they came.",
            )
        return rows

    def _unscored(self, group: Mapping[str, str], rows: Arrived, why: DataError) -> Output:
        key = tuple(group.items())
        self.counts.unscorable += rows.size
        if key not in self._unscorable and len(self._unscorable) < _MOST_NAMED_GROUPS:
            self._unscorable.add(key)
            warn(f"{group_name(group)}: {why} Its rows get the score 0.")
        return NOTHING._replace(rows=rows.rows, scores=np.zeros(rows.size))


def _update(outputs: Sequence[Output], events: list[StreamEvent]) -> Update:
    rows, scores, _ = Output.joined(outputs)
    return Update(scores, rows, events)
