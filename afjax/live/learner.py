"""A series whose reference moves on: which rows enter it, when it is fitted, and what is accepted.

The rows alone fix the step of each decision, so a backtest decides as a live feed does.
Its early scores are its final ones.
"""

import dataclasses
import itertools
import math
from collections.abc import Callable, Iterator, MutableMapping, Sequence
from typing import Any

import numpy as np

from afjax.data.rows import DAY, WEEK, Values, usual_step
from afjax.errors import AfjaxError
from afjax.events.describing import STEP_ROWS
from afjax.events.event import CHANGE
from afjax.events.news import SILENCE, News
from afjax.events.tracker import Episode, Report, Span, Tracked
from afjax.live.history import History
from afjax.live.models import LEAST_VALUES
from afjax.live.options import LiveOptions
from afjax.live.reference import Change, MovingReference, TimedValues, at_present_level
from afjax.live.scorer import NOTHING, QUIET_ROWS, Early, Output, Scorer
from afjax.scoring import changes
from afjax.scoring.model import Progress
from afjax.scoring.scores import KINDS, RowScores

MOST_WARM_UP = 2000
MENDABLE_ROWS = 128
"""So many of the latest rows are not in the reference, since their times may yet be put right."""
_WARM_UP = (2 * DAY, 100, MOST_WARM_UP)
_CAPACITY = (5 * WEEK, 2000, 20_160)
"""A time, and the least and the most rows that it may come to."""
_FITS_A_REFERENCE = 5
"""So many fits are made while the reference is renewed once."""
_CONTEXT_ROWS = 960
"""Enough for any model's early scores."""
_PLAIN_SEVERITY = 2
"""A brief event below it may be the tail of the noise. If each fit lost its tail, the next would
flag still more."""
_RECHECK_ROWS = 8
_STILL_FLAGGED = 0.5

Fit = Callable[[TimedValues, int], Scorer]
"""Given rows and the step of the first, a new scorer. It raises AfjaxError if they will not do."""


def rows_to_accept(options: LiveOptions, step: float) -> float:
    """How long an event lasts before it is normal. `step` is in seconds, or NaN."""
    if (asked := options.accept_after) and (rows := asked.rows(step)) > 0:
        return rows
    return changes.rows_to_accept(step)


class Learner:
    """All but its scorer is stored in the state of a watch, and that only as a cache."""

    def __init__(
        self, reference: MovingReference, fit: Fit, options: LiveOptions, phase: int
    ) -> None:
        self.reference, self._fit, self._options = reference, fit, options
        self.scorer: Scorer | None = None
        self.early = Early(Progress(), Tracked())
        self.is_model_saved = False
        self._pace = 0.75 + phase % 500 / 1000 if phase else 1

    @property
    def final(self) -> int:
        """The steps before this one have been given their scores."""
        return self.early.progress.scored

    @property
    def capacity(self) -> int:
        """The most rows that the reference holds."""
        if (asked := self._options.history) and (rows := asked.rows(self.reference.step)) > 0:
            return max(2 * LEAST_VALUES, round(rows))
        return _rows_in(_CAPACITY, self.reference.step)

    def needed_from(self, history: History) -> int:
        """The first step that a later score or fit may need from the history."""
        return min(self.reference.end, self.final - _CONTEXT_ROWS - STEP_ROWS)

    def use(self, scorer: Scorer) -> None:
        """From now on."""
        self.scorer, self.is_model_saved = dataclasses.replace(scorer, adjust=self._adjusted), False

    def start_from(self, rows: TimedValues) -> None:
        """Take rows from before the stream for its past."""
        self.reference.step = _usual_step(rows)
        self.reference.extend(rows, -len(rows.values), self.capacity)
        self.reference.due = self._rows_between_fits() if self.scorer else 0

    def take_over(self, history: History, told: MutableMapping[str, Any]) -> None:
        """From a series that did not learn. Its events go on, or close with the next row."""
        self.reference.first += history.first
        self.reference.due += history.end
        tracked = self.early.tracked
        for key, event in list(told.items()):
            if not key.startswith(SILENCE) and all(e.key != key for e in tracked.episodes):
                tracked.count, stop = tracked.count + 1, tracked.end - QUIET_ROWS
                flagged = dict.fromkeys(event.variables, (stop - event.rows, stop - 1))
                episode = Episode(tracked.count, stop - event.rows, stop, False, flagged)
                episode.told, episode.carried = (event.severity, math.inf), (event, stop, math.nan)
                told[episode.key] = told.pop(key)
                tracked.episodes.append(episode)

    def advance(self, history: History) -> Output:
        """Take the rows that have been added to the history."""
        outputs, reference = [], self.reference
        while True:
            seen = self.early.progress.seen
            if not self.scorer and reference.fitted_at is not None:  # It was lost in a restart.
                reference.fitted_at, reference.due = None, seen
            # With no model, the rows wait for the first fit, and are then scored.
            if max(reference.due, seen) <= (seen if self.scorer else history.end):
                outputs.append(self._review(history, max(reference.due, seen)))
            elif self.scorer and seen < history.end:
                known_at = max(seen, reference.fitted_at or 0)
                outputs.append(self._follow(history, min(history.end, reference.due), known_at))
            else:
                break
        self._keep_rows(history)
        return Output.joined(outputs) if len(outputs) != 1 else outputs[0]

    def skip(self, history: History, stop: int) -> Output:
        """The rows before `stop` are only learned from, and get the score 0."""
        skipped = history.between(self.final, stop).rows
        self.early = Early(Progress(stop, stop), Tracked(stop, self.early.tracked.count))
        if math.isnan(self.reference.step) and history.kept.size >= LEAST_VALUES:
            self.reference.step = _usual_step(_timed(history, history.first, stop))
        self._keep_rows(history)
        return Output(skipped, np.zeros(len(skipped)), [])

    def close(self, history: History) -> Output:
        """Rows that still wait for a model get one from whatever there is."""
        if not self.scorer and self.final < history.end:
            self._refit(history, history.end)
        output = self.advance(history) if self.scorer else self.skip(history, history.end)
        if not (scorer := self.scorer):
            return output
        tracker, tracked, outputs = scorer.tracker(is_early=True), self.early.tracked, [output]
        if self.final < history.end:
            series = scorer.series(history, self.final - _CONTEXT_ROWS, history.end)
            scores = scorer.model.score(series).cut(self.final - series.first)
            tracked, reports = scorer.track(tracker, tracked, scores, history)
            outputs.append(
                self._output(history, [scores.by_row / tracker.scale], reports, history.end)
            )
        tracked, reports = tracker.close(tracked)
        self.early = Early(Progress(history.end, history.end), tracked)
        news = [news for news in self._news(history, reports, 0) if news.status != "ended"]
        return Output.joined([*outputs, NOTHING._replace(news=news)])

    def accept(self, history: History, episode: Episode) -> list[News]:
        """Close it with the other events of its columns, and move the reference to its level."""
        if not self.scorer:  # It was lost in a restart.
            self._refit(history, self.early.progress.seen)
        assert self.scorer
        scorer, tracked = self.scorer, self.early.tracked
        reference, now = self.reference, self.early.progress.seen
        tracker, news = scorer.tracker(is_early=True), []
        variables = episode.span.variables or tracker.describe(tracked, episode).variables
        change = Span(episode.start, now, variables)
        for other in [e for e in tracked.episodes if e.span.shares_variables(change)]:
            event = tracker.describe(_as_change(tracked) if other is episode else tracked, other)
            kind, outcome = (CHANGE, "accepted") if other is episode else (event.kind, "confirmed")
            event = dataclasses.replace(event, is_ongoing=False, kind=kind)
            news.append(News(history.position(now - 1), other.key, "closed", event, outcome))
            tracked.episodes.remove(other)
            reference.events += [other.span] * (other is not episode)
        totals = list(itertools.compress(scorer.columns, scorer.model.totals))
        reference.accept(change, self.normal_rows(history, now), history.columns, totals)
        self._refit(history, now)
        if now - change.start > LEAST_VALUES and self._is_still_flagged(history, change):
            # Not only the level has changed, so the earlier rows are of no use.
            reference.changes += [Change(change.start, name, 1, math.nan) for name in variables]
            self._refit(history, now)
        self.early = self.early._replace(progress=self.early.progress._replace(memory=None))
        return news

    def unmask(self, history: History, began: float) -> None:
        """Let the rows of the event that began at this time be learned."""
        times = self.reference.followed_by(_timed(history, self.reference.end, history.end)).elapsed
        start = began if np.isnan(times[-1]) else history.end - (times >= began).sum()
        self.reference.events = [span for span in self.reference.events if span.start != start]

    def normal_rows(self, history: History, stop: int) -> TimedValues:
        """The latest rows before `stop`, at the present level and without their events."""
        rows = self.reference.followed_by(_timed(history, self.reference.end, stop))
        rows = rows.take(slice(-self.capacity, None))
        rows = rows._replace(elapsed=np.maximum.accumulate(rows.elapsed))
        also = [episode.span for episode in self.early.tracked.episodes]
        return self.reference.normal_rows(rows, stop - len(rows.values), history.columns, also)

    def _follow(self, history: History, stop: int, known_at: int) -> Output:
        """Up to `stop`, or to the first step before it at which an event may be accepted."""
        assert self.scorer
        while True:
            going_on = self.early.tracked.episodes
            stop = min([stop, *(self._next_check(e.start, known_at) for e in going_on)])
            early, scores, reports = self.scorer.follow(self.early, history, stop)
            lives = [(report.span.start, report.step) for report in reports]
            lives += [(episode.start, stop) for episode in early.tracked.episodes]
            checks = [
                at for start, end in lives if (at := self._next_check(start, known_at)) <= end
            ]
            if min(checks, default=stop) >= stop:
                break
            stop = min(checks)
        output, before = self._output(history, scores, reports, known_at), self.early.progress.seen
        self.early = early
        for episode in list(early.tracked.episodes):
            is_due = self._next_check(episode.start, max(before, stop - 1)) == stop
            if is_due and episode.stop >= self.final - 3 and episode in early.tracked.episodes:
                output.news.extend(self.accept(history, episode))
        return output

    def _next_check(self, start: int, now: int) -> int:
        """The first step after `now` at which an event from `start` may be accepted."""
        first = start + math.ceil(rows_to_accept(self._options, self.reference.step))
        return first if first > now else now + 1 + (first - now - 1) % _RECHECK_ROWS

    def _output(
        self, history: History, scores: list[RowScores], reports: Sequence[Report], known_at: int
    ) -> Output:
        final = np.concatenate([NOTHING.scores, *scores])
        rows = history.between(self.final, self.final + len(final)).rows
        return Output(rows.copy(), final, list(self._news(history, reports, known_at)))

    def _news(self, history: History, reports: Sequence[Report], known_at: int) -> Iterator[News]:
        for report in reports:
            news = report.news(history.position(max(report.step, known_at - 1)))
            if report.status == "closed":
                yield news._replace(status="ended")
                event, span, matters = report.event, report.span, report.matters
                news = news._replace(outcome="confirmed" if matters else "withdrawn")
                if matters and (event.severity >= _PLAIN_SEVERITY or event.rows > QUIET_ROWS):
                    variables = span.variables or event.variables
                    self.reference.events.append(span._replace(variables=variables))
            yield news

    def _review(self, history: History, now: int) -> Output:
        """Fit, if there are enough rows.

        A model that was given is replaced only by one that has seen the weekly cycle twice, or
        that starts from the same training rows.
        """
        reference = self.reference
        held = self.reference.followed_by(_timed(history, reference.end, now))
        rows, wanted = min(len(held.values), self.capacity), LEAST_VALUES
        if rows >= LEAST_VALUES:
            reference.step = _usual_step(held)
            rule = (2 * WEEK, 500, _CAPACITY[2]) if self.scorer else _WARM_UP
            wanted = min(_rows_in(rule, reference.step), self.capacity)
        is_begun = reference.fitted_at is not None or (self.scorer and reference.first < 0)
        if rows < wanted and not is_begun:
            reference.due = now + wanted - rows
        # The reference must not consist of one long event, which would leave nothing to learn.
        elif any(2 * (now - episode.start) > rows for episode in self.early.tracked.episodes):
            reference.due = now + LEAST_VALUES
        elif not self._refit(history, now) and not self.scorer:
            return self.skip(history, now)
        return NOTHING

    def _refit(self, history: History, now: int) -> bool:
        rows = self.normal_rows(history, now)
        self.reference.due = now + self._rows_between_fits(len(rows.values))
        try:
            self.use(self._fit(rows, now - len(rows.values)))
        except AfjaxError:
            return False
        self.reference.fitted_at = now
        return True

    def _rows_between_fits(self, rows: int = 0) -> int:
        return max(
            LEAST_VALUES, int(self._pace * (rows or len(self.reference.values)) / _FITS_A_REFERENCE)
        )

    def _is_still_flagged(self, history: History, change: Span) -> bool:
        assert self.scorer
        start = max(change.start, change.stop - _CONTEXT_ROWS // 4)
        again, *_ = self.scorer.follow(
            Early(Progress(start, start), Tracked(start)), history, change.stop
        )
        spans = (episode.span for episode in again.tracked.episodes)
        rows = sum(span.stop - span.start for span in spans if span.shares_variables(change))
        return rows > _STILL_FLAGGED * (change.stop - start)

    def _adjusted(self, values: Values, first: int) -> Values:
        assert self.scorer
        recent = [change for change in self.reference.changes if change.step > first]
        return at_present_level(values, first, self.scorer.columns, recent) if recent else values

    def _keep_rows(self, history: History) -> None:
        """Rows enter the reference many at a time, since each time it is copied."""
        start, stop = max(self.reference.end, history.first), self.final - MENDABLE_ROWS
        if stop - start >= MENDABLE_ROWS:
            self.reference.extend(_timed(history, start, stop), start, self.capacity)


def _as_change(tracked: Tracked) -> Tracked:
    """With `change` proposed for every row."""
    if not tracked.held:
        return tracked
    scores, naming = tracked.held
    kinds = np.full_like(scores.kinds, KINDS.index(CHANGE))
    return dataclasses.replace(tracked, held=(dataclasses.replace(scores, kinds=kinds), naming))


def _timed(history: History, start: int, stop: int) -> TimedValues:
    return TimedValues.of(history.between(start, stop))


def _usual_step(rows: TimedValues) -> float:
    return usual_step(rows.elapsed[-200:] + 0 * rows.local[-200:]) or math.nan


def _rows_in(rule: tuple[float, int, int], step: float) -> int:
    seconds, least, most = rule
    return int(
        math.sqrt(least * most) if math.isnan(step) else min(max(seconds / step, least), most)
    )
