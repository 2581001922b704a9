"""One series of a stream: its clock, its silences, its scores and its learning."""

import dataclasses
import itertools
import json
import math
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from afjax.errors import AfjaxError, DataError, SettingsError
from afjax.events.arrived import Arrived
from afjax.events.event import Event
from afjax.events.incidents import Incidents
from afjax.events.news import SILENCE, News
from afjax.events.rhythm import Gap
from afjax.events.silence import Subject
from afjax.events.words import group_name
from afjax.live.event import EventIds, StreamEvent
from afjax.live.gate import Admission, Gate
from afjax.live.history import History, rearranged
from afjax.live.learner import MENDABLE_ROWS, Learner, rows_to_accept
from afjax.live.ledger import Ledger
from afjax.live.models import ModelSource
from afjax.live.notices import Notices
from afjax.live.options import LiveOptions
from afjax.live.reference import MovingReference, TimedValues
from afjax.live.scorer import NOTHING, Newest, Output, Scorer
from afjax.live.settler import Settler
from afjax.scoring.groups import Member

_MOST_DEFERRED = 16
_SPARE_HISTORY = 64
_CALM_SEVERITY = 0.6


@dataclass
class Shared:
    """What all the series of a stream have in common."""

    options: LiveOptions
    models: ModelSource
    notices: Notices
    ids: EventIds = dataclasses.field(default_factory=EventIds)
    incidents: Incidents = dataclasses.field(default_factory=Incidents)
    is_naive: bool = False
    """Whether the times are dates that state no zone."""

    def subject(
        self,
        variables: Sequence[str],
        group: Mapping[str, str],
        rows: Arrived,
        ledger: Ledger,
        gaps: Sequence[Gap] = (),
    ) -> Subject:
        """Something that may fall silent. `gaps` are those of the feed that it is part of."""
        subject = self.models.choices.subject(variables, group, rows, self.models.threshold)
        patience = subject.patience._replace(asked=self.options.silent_after, excused=gaps)
        usual = subject.least

        def least(column: str, step: float) -> float:
            dismissed = ledger.dismissed_silence((column,) if column else subject.variables)
            return max(usual(column, step), step * dismissed)

        def accepted_after(step: float) -> float:
            return step * rows_to_accept(self.options, step if patience.has_unit else math.nan)

        accepts = accepted_after if self.options.learn else None
        return subject._replace(
            patience=patience, is_naive=self.is_naive, least=least, accepted_after=accepts
        )


class LiveSeries:
    """It is stored in the state of a watch."""

    def __init__(self, group: Mapping[str, str], columns: tuple[str, ...], shared: Shared) -> None:
        """Raises DataError if it has no model, and may not learn one."""
        self.group, self._shared, models = dict(group), shared, shared.models
        self.history, self.gate = History(Arrived.none(len(columns)), columns), Gate()
        self.silences, self.ledger = models.choices.silences(group), Ledger()
        self.lead = 0.0
        """How many seconds its clock is ahead of the feed's."""
        self.is_new = True
        """Whether the state holds nothing of it."""
        self._phase = zlib.crc32(json.dumps(self.group).encode()) if group else 0
        try:
            scorer = self.scorer_of(
                models.fitted(group), models.columns or columns[: models.variables]
            )
        except DataError:
            if not shared.options.learn:
                raise
            scorer = None
        self.engine: Learner | Settler
        self.learner = None
        if not shared.options.learn:
            assert scorer
            self.engine = Settler(scorer, self._phase)
            return
        reference = MovingReference(np.zeros((0, len(columns))))
        self.engine = self.learner = Learner(reference, self._fit, shared.options, self._phase)
        if scorer:
            self.learner.use(scorer)
            if rows := models.training_rows(group):
                self.learner.start_from(
                    rows._replace(values=rearranged(rows.values, scorer.columns, columns))
                )

    @property
    def columns(self) -> tuple[str, ...]:
        """Those of its history, which may be more than its model's."""
        return self.history.columns

    @property
    def newest(self) -> Newest | None:
        """None while it has no model or no rows."""
        return None if self.silences.whole.is_reported else self.engine.early.newest

    @property
    def is_warming_up(self) -> bool:
        """Whether it gets rows, and has never had a model."""
        was_fitted = self.learner and self.learner.reference.fitted_at
        return not (self.engine.scorer or was_fitted or self.silences.whole.is_reported)

    @property
    def first_waiting_row(self) -> float:
        """The position of the earliest row that has no final score."""
        if self.engine.final < self.history.end:
            return self.history.position(self.engine.final)
        return self.gate.held.rows[0] if self.gate.held else math.inf

    def scorer_of(self, member: Member, columns: tuple[str, ...]) -> Scorer:
        """For a model of these columns."""
        return Scorer(member, columns, self.group, self._shared.models, self._matters)

    def mark_saved(self) -> None:
        """The state holds all of it."""
        self.is_new, self.history.unsaved = False, self.history.end
        if self.learner:
            self.learner.reference.unsaved = self.learner.reference.end
            self.learner.is_model_saved = True

    def admit(self, new: Arrived, columns: tuple[str, ...], has_times: bool) -> Admission:
        """The rows that continue the series, in its own columns."""
        if columns != self.columns:
            if self.learner:
                has_values = np.isfinite(new.values).any(axis=0)
                added = itertools.compress(columns, has_values)
                self.set_columns(tuple(dict.fromkeys([*self.columns, *added])))
            new = new._replace(values=rearranged(new.values, columns, self.columns))
        if not has_times:
            return Admission(new, [], [])
        final = max(0, self.history.end - MENDABLE_ROWS) if self.learner else self.engine.final
        return self.gate.admit(new, self.history, final, self._shared.is_naive)

    def set_columns(self, columns: tuple[str, ...]) -> None:
        """Add some or forget some."""
        if columns == (old := self.columns):
            return
        self.history.set_columns(columns)
        if held := self.gate.held:
            self.gate.held = held._replace(values=rearranged(held.values, old, columns))
        if self.learner:
            reference = self.learner.reference
            reference.replace_values(rearranged(reference.values, old, columns))

    def subject(self, rows: Arrived, gaps: Sequence[Gap] = ()) -> Subject:
        """The whole series, as something that may fall silent. `rows` are any of the feed's."""
        return self._shared.subject(self.columns, self.group, rows, self.ledger, gaps)

    def find_silences(self, rows: Arrived, feed: Arrived | None, gaps: Sequence[Gap]) -> list[News]:
        """`feed` and `gaps` are of all the groups together, if it is one of them."""
        if self.silences.go_on(rows, feed):
            return []
        scorer, expected = self.engine.scorer, list[str]()
        if scorer and not self.history.end:
            expected = scorer.member.seen_among(scorer.columns)
        subject = self.subject(rows if rows.size or not feed else feed, gaps)
        return self.silences.update(rows, subject, expected, feed)

    def score(self, rows: Arrived, is_past: bool = False, may_defer: bool = False) -> Output:
        """Add rows that have passed the gate. With no model, past rows are only learned from.

        With `may_defer`, a few plain rows wait to be scored together. That changes no score.
        """
        history = self.history
        history.append(rows)
        if is_past and self.learner and not self.learner.scorer:
            output = self.learner.skip(history, history.end)
        elif may_defer and self._is_plain(rows):
            return NOTHING
        else:
            output = self.engine.advance(history)
        if (needed := self.engine.needed_from(history)) > history.first + _SPARE_HISTORY:
            history.forget_before(needed)
        self._forget_columns()
        return output

    def close(self, position: int, now: float) -> Output:
        """Raises DataError if the whole series is too short to score. `now` is the feed's time."""
        subject = self.subject(self.history.kept)
        silent = NOTHING._replace(news=self.silences.close(subject, position, now))
        return Output.joined(
            [self.engine.advance(self.history), self.engine.close(self.history), silent]
        )

    def open_events(self, now: float) -> list[StreamEvent]:
        """Each as of the newest row. `now` is the feed's time."""
        told, scorer, tracked = (
            dict(self.ledger.told),
            self.engine.scorer,
            self.engine.early.tracked,
        )
        latest = self.silences.so_far(self.subject(self.history.kept), now)
        for episode in tracked.episodes:
            if scorer and episode.key in told:
                latest[episode.key] = scorer.tracker(is_early=True).describe(tracked, episode)
        for key in told.keys() & latest.keys():
            event = dataclasses.replace(latest[key], incident=told[key].incident, is_ongoing=True)
            told[key] = dataclasses.replace(told[key], **vars(event))
        return list(told.values())

    def mark(self, number: int, verdict: str, now: float) -> list[News] | None:
        """Take a verdict on an event. None if it is not one of this series'."""
        key, learner = self.ledger.key_of(number), self.learner
        episode = next((e for e in self.engine.early.tracked.episodes if e.key == key), None)
        if key and verdict == "normal" and not key.startswith(SILENCE):
            if not learner:
                raise SettingsError("Only a watch that learns can accept a change. Give --learn.")
            if episode:
                return learner.accept(self.history, episode)
        if key:
            self.ledger.told[key] = next(e for e in self.open_events(now) if e.id == number)
        if key and verdict != "real":
            if episode:
                episode.told = None  # It opens again if it grows far larger.
            if isinstance(self.engine, Settler):
                self.engine.alerts = [alert for alert in self.engine.alerts if alert.key != key]
        for closed in self.ledger.closed if learner and verdict != "real" else ():
            if closed.id == number:
                learner.unmask(self.history, closed.began)  # type: ignore[union-attr]
        return self.ledger.mark(number, verdict)

    def _matters(self, event: Event) -> bool:
        return self._shared.models.choices.matters(event) and not self.ledger.is_dismissed(event)

    def _fit(self, rows: TimedValues, first: int) -> Scorer:
        try:
            return self.scorer_of(*self._shared.models.fit(rows, first, self.group, self.columns))
        except AfjaxError as error:
            effect = "keeps its earlier model" if self.engine.scorer else "is not scored yet"
            name = group_name(self.group) or "The feed"
            self._shared.notices.warn("fit", f"{name} could not be learned, and {effect}. {error}")
            raise

    def _is_plain(self, rows: Arrived) -> bool:
        """A cheap look: whether the newest rows lie near the latest band, and no event is open."""
        early, end = self.engine.early, self.history.end
        now, then = ((step + self._phase) // _MOST_DEFERRED for step in (end, early.progress.seen))
        newest = early.newest
        if now > then or early.tracked.episodes or not newest or newest.severity > _CALM_SEVERITY:
            return False
        for name, values in zip(self.columns, rows.values.T.tolist(), strict=True):
            _, lower, upper = newest.bands.get(name, (0, math.nan, math.nan))
            margin = (upper - lower) / 8
            if min(values) < lower - margin or max(values) > upper + margin:
                return False
        return True

    def _forget_columns(self) -> None:
        """Those of which the reference holds no value any more."""
        scorer, silences = self.engine.scorer, self.silences
        if self.learner and scorer and len(self.columns) > len(scorer.columns):
            reference, history = self.learner.reference, self.history
            rows = np.vstack([reference.values, history.between(reference.end, history.end).values])
            has_values = ~np.isnan(rows).all(axis=0)
            kept = {*scorer.columns, *itertools.compress(self.columns, has_values)}
            self.set_columns(tuple(name for name in self.columns if name in kept))
            silences.columns = {name: s for name, s in silences.columns.items() if name in kept}
