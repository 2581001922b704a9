"""A series whose model stays: early scores open its events, and final scores close them.

The final scores and events are those of `detect`. They come a receptive field later.
"""

import copy
import dataclasses
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from jaxtyping import Bool

from afjax.errors import DataError
from afjax.events.event import Event
from afjax.events.news import News
from afjax.events.tracker import Report, Span, Tracked
from afjax.live.history import History
from afjax.live.scorer import NOTHING, Early, Output, Scorer
from afjax.scoring.model import Progress, ReceptiveField

_LONGEST_MISSING_RUN = 1000
"""A filter draws a line across missing values, so scores wait so long for its other end."""
_SPARE_ROWS = 3
_LASTING_ROWS = 128
"""An event that only the final scores show is opened once it has lasted so long."""
NO_END = 2**62


def delay_for(field: ReceptiveField) -> int:
    """The most rows that a final score waits, where no value is missing."""
    return field.ahead + _SPARE_ROWS + _block(field)


def _block(field: ReceptiveField) -> int:
    """The rows between two scorings, each of which takes in a whole receptive field again."""
    return max(32, field.ahead // 16)


@dataclass
class Alert:
    """An event that has been reported, and waits for the final scores."""

    key: str
    span: Span
    """It stops at `NO_END` until it has ended."""
    event: Event
    early: int | None
    """Its number among the early events."""


class Settler:
    """All but its scorer is stored in the state of a watch."""

    def __init__(self, scorer: Scorer, phase: int) -> None:
        """Series that get their rows together are scored in turn, by their `phase`."""
        self.scorer, self._phase = scorer, phase
        self.early, self.tracked = Early(Progress(), Tracked()), Tracked()
        self.alerts = list[Alert]()
        self.final = 0
        """The steps before this one have been given their scores."""
        self.closed_until = 0
        """The events that stop by this step were closed under an earlier release."""

    def needed_from(self, history: History) -> int:
        """The first step that a later score may need."""
        back = self.scorer.model.early_field.back
        return min(self._context_start(history), self.early.progress.scored - back)

    def advance(self, history: History) -> Output:
        """Take the rows that have been added to the history."""
        field, seen = self.scorer.model.receptive_field, self.early.progress.seen
        self.early, _, reports = self.scorer.follow(self.early, history, history.end)
        block = _block(field)
        ends = range(seen + 1 + (self._phase - seen - 1) % block, history.end + 1, block)
        wait = field.ahead + _SPARE_ROWS
        stops = [(end, end - wait - self._missing_run(history, end)) for end in ends]
        return self._settle(history, reports, stops)

    def close(self, history: History) -> Output:
        """Raises DataError if the whole series is too short to score."""
        if not (end := history.end):
            return NOTHING
        output = self._settle(history, [], [(end, end)], is_last=True)
        self.tracked, reports = self.scorer.tracker(is_early=False).close(self.tracked)
        self.early, position = self.early._replace(tracked=Tracked(end)), history.position(end)
        return output._replace(news=[*output.news, *self._closings(reports, position, math.inf)])

    def take_over(self, told: Mapping[str, Event]) -> None:
        """From a series that learned, whose early scores were final."""
        self.final = self.early.progress.scored
        self.tracked = copy.deepcopy(self.early.tracked)
        for episode in self.tracked.episodes:
            if event := told.get(episode.key):
                span = episode.span._replace(stop=NO_END)
                self.alerts.append(Alert(episode.key, span, event, episode.number))

    def _settle(
        self,
        history: History,
        early: list[Report],
        stops: Sequence[tuple[int, int]],
        is_last: bool = False,
    ) -> Output:
        """`stops` say how many steps are final once so many have come."""
        scorer, first, news = self.scorer, self.tracked.end, list[News]()
        last, tracker = max([first, *(stop for _, stop in stops)]), scorer.tracker(is_early=False)
        if last > first:
            series = scorer.series(history, self._context_start(history), stops[-1][0])
            try:
                scores = scorer.model.score(series).cut(first - series.first, last - series.first)
            except DataError:
                if is_last:
                    raise
                stops, last = [], first
        for end, stop in stops:
            while early and early[0].step < end:
                news += self._take_early(early.pop(0), history)
            if stop > (start := self.tracked.end):
                part = scores.cut(start - first, stop - first)
                self.tracked, reports = scorer.track(tracker, self.tracked, part, history)
                news += self._closings(reports, history.position(end - 1), stop)
                news += self._openings(history.position(end - 1))
        news += [each for report in early for each in self._take_early(report, history)]
        if last <= max(first, start := self.final):
            return NOTHING._replace(news=news)
        start, self.final = max(first, start), last
        final = scores.cut(start - first).by_row / tracker.scale
        return Output(history.between(start, last).rows.copy(), final, news)

    def _take_early(self, report: Report, history: History) -> Iterator[News]:
        position, span = history.position(report.step), report.span._replace(stop=NO_END)
        alert = next((alert for alert in self.alerts if alert.early == report.number), None)
        if report.status == "open":
            alike = (
                a for a in self.alerts if a.early is None and a.span.is_nested == span.is_nested
            )
            if twin := next((alert for alert in alike if alert.span.shares_variables(span)), None):
                twin.early = report.number
                return
            alert = Alert(report.news(position).key, span, report.event, report.number)
            self.alerts.append(alert)
        if alert and report.status == "closed" and alert.key.startswith("final"):
            alert.early = None
        elif alert:
            alert.event, has_ended = report.event, report.status == "closed"
            alert.span = report.span if has_ended else span
            yield report.news(position, alert.key, status="ended" if has_ended else report.status)

    def _openings(self, position: int) -> Iterator[News]:
        """Of the lasting events that the early scores have missed."""
        tracker = self.scorer.tracker(is_early=False)
        spans = [e.span for e in self.tracked.episodes]
        claimed = {self._best_fit(alert, spans) for alert in self.alerts}
        for place, episode in enumerate(self.tracked.episodes):
            is_lasting = episode.stop - episode.start >= _LASTING_ROWS
            if is_lasting and place not in claimed and not episode.told:
                event = tracker.describe(self.tracked, episode)
                event = dataclasses.replace(event, is_ongoing=True)
                if tracker.matters(event):
                    episode.told, key = (event.severity, 0), f"final {episode.number}"
                    self.alerts.append(Alert(key, episode.span._replace(stop=NO_END), event, None))
                    yield News(position, key, "open", event, None, episode.began)

    def _closings(self, reports: Sequence[Report], position: int, final: float) -> Iterator[News]:
        """Each alert closes with the final event that it fits best, or else is withdrawn."""
        reports = [r for r in reports if r.matters and r.span.stop > self.closed_until]
        spans = [report.span for report in reports] + [e.span for e in self.tracked.episodes]
        claims: list[list[str]] = [[] for _ in reports]
        waiting, self.alerts = self.alerts, []
        for alert in waiting:
            best = self._best_fit(alert, spans)
            is_past = alert.span.stop + self.scorer.model.joining.widest_pause < final
            if best is not None and best < len(reports):
                claims[best].append(alert.key)
            elif best is None and (is_past or alert.early is None):
                event = dataclasses.replace(alert.event, is_ongoing=False)
                yield News(position, alert.key, "closed", event, "withdrawn")
            else:
                self.alerts.append(alert)
        for keys, report in zip(claims, reports, strict=True):
            if not keys:
                keys.append(f"final {report.number}")
                yield report.news(position, keys[0], status="open")
            for key in keys:
                outcome = "confirmed" if key == keys[0] else "merged"
                yield report.news(position, key, outcome=outcome)

    def _best_fit(self, alert: Alert, spans: Sequence[Span]) -> int | None:
        own, near = alert.span, self.scorer.model.joining.least_pause
        misfits = [
            (
                max(0, span.start - own.start - near, own.start - span.stop),
                own.is_nested != span.is_nested,
                abs(own.start - span.start),
                place,
            )
            for place, span in enumerate(spans)
            if own.shares_variables(span)
            and own.start <= span.stop + near
            and span.start <= own.stop + near
        ]
        return min(misfits)[-1] if misfits else None

    def _context_start(self, history: History) -> int:
        back, _, stride = self.scorer.model.receptive_field
        start = self.tracked.end - back - _SPARE_ROWS
        start -= self._missing_run(history, start + 1) + _SPARE_ROWS
        return max(history.first, start - start % stride)

    def _missing_run(self, history: History, stop: int) -> int:
        """The longest run of missing values that ends at `stop`, of those not yet too long."""
        if stop <= history.first or self._known(history, stop - 2, stop).all():
            return 0
        known = self._known(history, stop - _LONGEST_MISSING_RUN - 1, stop)[::-1]
        never_known = len(known) if len(known) <= _LONGEST_MISSING_RUN else 0
        return int(np.where(known.any(axis=0), known.argmax(axis=0), never_known).max())

    def _known(self, history: History, start: int, stop: int) -> Bool[np.ndarray, "time variables"]:
        (model, unseen) = self.scorer.member
        known = ~np.isnan(self.scorer.series(history, start, stop).readable)
        known[1:, model.totals] &= known[:-1, model.totals]
        return known if unseen is None else known | unseen
