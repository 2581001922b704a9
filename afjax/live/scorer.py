"""One live series' model, and the early scores that it gives as rows arrive."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from jaxtyping import Int

from afjax.data.rows import Values
from afjax.events.choices import Labels
from afjax.events.describing import STEP_ROWS, Naming
from afjax.events.event import Event
from afjax.events.news import News
from afjax.events.tracker import Report, Tracked, Tracker
from afjax.live.history import History, rearranged
from afjax.live.models import ModelSource
from afjax.scoring.groups import Member
from afjax.scoring.joining import Joining
from afjax.scoring.model import Model, Progress
from afjax.scoring.scores import RowScores, Scores
from afjax.scoring.series import TimeSeries
from afjax.workflow.series import series_of

QUIET_ROWS = 11
"""An alert has ended once more normal rows than this have followed it."""
_MOST_HELD = 256
_ROWS_AT_ONCE = 2**14


class Output(NamedTuple):
    """What new rows brought: the positions and the scores of those that are final, and news."""

    rows: Int[np.ndarray, " final"]
    scores: RowScores
    news: list[News]

    @classmethod
    def joined(cls, outputs: Sequence["Output"]) -> "Output":
        """One after the other."""
        scored = [output for output in outputs if len(output.rows)] or [NOTHING]
        return cls(
            np.concatenate([output.rows for output in scored]),
            np.concatenate([output.scores for output in scored]),
            [news for output in outputs for news in output.news],
        )


NOTHING = Output(np.zeros(0, int), np.zeros(0), [])


class Newest(NamedTuple):
    """The early score of the latest row that has one, and each column's band."""

    severity: float
    bands: Mapping[str, tuple[float, float, float]]
    """The expected value, and the lower and the upper edge."""


class Early(NamedTuple):
    """How far a series' early scores have come, and the events that they show."""

    progress: Progress
    tracked: Tracked
    newest: Newest | None = None


@dataclass(frozen=True, eq=False)
class Scorer:
    """A model, with the choices that it is run under."""

    member: Member
    columns: tuple[str, ...]
    """The model's."""
    group: Labels
    source: ModelSource
    matters: Callable[[Event], bool]
    adjust: Callable[[Values, int], Values] | None = None
    """Brings the model's columns, from some step on, to their present level."""

    @property
    def model(self) -> Model:
        """That of its member."""
        return self.member.model

    def tracker(self, is_early: bool) -> Tracker:
        """An early one ends an event sooner, and tells of it at once."""
        is_scaled = self.source.learns or bool(self.source.choices.by)
        tracker = self.source.choices.tracker(self.model, is_scaled, self.matters)
        if not is_early:
            return tracker
        joining = Joining(widest_pause=QUIET_ROWS, is_joint=tracker.joining.is_joint)
        return dataclasses.replace(tracker, joining=joining, tells_early=True, most_held=_MOST_HELD)

    def series(self, history: History, start: int, stop: int) -> TimeSeries:
        """Of these steps, as far as they are held."""
        rows, start = history.between(start, stop), max(start, history.first)
        values = self.member.without_unseen(rearranged(rows.values, history.columns, self.columns))
        rows = rows._replace(values=self.adjust(values, start) if self.adjust else values)
        choices = self.source.choices
        series, _ = series_of(rows, self.group, choices.context, choices.direction)
        return dataclasses.replace(series, first=start, began=history.began)

    def track(
        self, tracker: Tracker, state: Tracked, scores: Scores, history: History
    ) -> tuple[Tracked, list[Report]]:
        """`scores` are of the steps from `state.end` on."""
        if not state.episodes and scores.scores.max() <= tracker.threshold:
            return Tracked(state.end + len(scores), state.count), []
        return tracker.update(
            state, scores, self._naming(history, state.end, state.end + len(scores))
        )

    def follow(
        self, early: Early, history: History, stop: int
    ) -> tuple[Early, list[RowScores], list[Report]]:
        """Take in the steps before `stop`. The scores are in multiples of the threshold."""
        model, tracker = self.model, self.tracker(is_early=True)
        (progress, tracked, newest), found, reports = early, [], []
        while progress.seen < stop:
            back, _, stride = model.early_field
            start = (progress.scored - back) // stride * stride
            last = min(stop, progress.seen + _ROWS_AT_ONCE)
            scores, progress = model.follow(self.series(history, start, last), progress)
            if scores:
                tracked, told = self.track(tracker, tracked, scores, history)
                reports += [r._replace(step=max(r.step, progress.decided_at)) for r in told]
                found.append(scores.by_row / tracker.threshold)
                bands = zip(*(edge[-1].tolist() for edge in scores.band), strict=True)
                newest = Newest(float(found[-1][-1]), dict(zip(self.columns, bands, strict=True)))
        return Early(progress, tracked, newest), found, reports

    def _naming(self, history: History, start: int, stop: int) -> Naming:
        rows = history.between(first := max(history.first, start - STEP_ROWS), max(stop, 2))
        naming = self.source.choices.naming(
            self.model, self.columns, rows, self.group, self.source.units
        )
        return naming.cut(start - first, stop - first)
