"""Joins flagged rows into events. A file is one update and a close, and a stream is many updates.

The reports never depend on how the rows were split into updates.
"""

import dataclasses
import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from afjax.data.rows import Clock
from afjax.events.describing import Naming, as_event, continued
from afjax.events.event import Event
from afjax.events.news import News
from afjax.scoring.joining import Joining
from afjax.scoring.model import Model
from afjax.scoring.scores import Scores

CRITICAL = 3.0
"""The severity from which an alert is critical."""
_SAME_ONSET = 32
"""Faults that begin within so many rows of each other are one event."""
_WORSE, _FURTHER = 1.25, 1.5
"""An open event is told again when its severity, or its departure, has grown so many times."""
_FIRST_LOOKS = 8


class Span(NamedTuple):
    """The rows of an event, counted from the start of its series. Events may overlap."""

    start: int
    stop: int
    variables: tuple[str, ...] = ()
    """Empty if the model flags its variables as one."""
    is_nested: bool = False
    """Whether it is a second fault on top of a lasting one in the same variables."""

    def shares_variables(self, other: "Span") -> bool:
        """True if either names none."""
        mine, theirs = set(self.variables), set(other.variables)
        return not (mine and theirs) or bool(mine & theirs)


class Report(NamedTuple):
    """News of an event. `status` is `open`, `updated` or `closed`."""

    step: int
    """The row of the series at which it became known."""
    number: int
    status: str
    event: Event
    span: Span
    matters: bool = True
    """False for an event that closes as too small."""
    began: float = math.nan
    """The time of its first row in seconds, if it has one."""

    def news(self, position: int, key: str = "", **changes: Any) -> News:
        """Restate it for a stream, under its episode's key unless another is given."""
        key = key or f"event {self.number}"
        return News(position, key, self.status, self.event, None, self.began)._replace(**changes)


@dataclass
class Episode:
    """An event that later rows may prolong."""

    number: int
    start: int
    stop: int
    is_nested: bool
    flagged: dict[str, tuple[int, int]]
    """The first and the latest flagged row of each of its variables."""
    began: float = math.nan
    told: tuple[float, float] | None = None
    """The severity and the departure when it was last reported."""
    furthest: float = 0.0
    carried: tuple[Event, int, float] | None = None
    """What its earlier rows showed, up to which row, and until which time."""

    @property
    def key(self) -> str:
        """That of its news."""
        return f"event {self.number}"

    @property
    def span(self) -> Span:
        """So far."""
        return Span(self.start, self.stop, tuple(filter(None, self.flagged)), self.is_nested)


@dataclass
class Tracked:
    """A tracker's state: the open events, and the scored rows that they still need."""

    end: int = 0
    """How many rows it has been given."""
    count: int = 0
    episodes: list[Episode] = dataclasses.field(default_factory=list)
    held: tuple[Scores, Naming] | None = None
    """The latest rows, up to `end`."""


@dataclass(frozen=True, eq=False)
class Tracker:
    """The rules for one series' events."""

    model: Model
    joining: Joining
    threshold: float
    scale: float
    """What the events' scores are divided by."""
    matters: Callable[[Event], bool]
    tells_early: bool = False
    """Whether to report an event as soon as it matters, and again whenever it has grown worse."""
    most_held: int = 4096
    """A longer event is described in parts of so many rows, which are then let go."""

    def update(
        self, state: Tracked, scores: Scores, naming: Naming
    ) -> tuple[Tracked, list[Report]]:
        """Take the next rows."""
        first, state = state.end, self._with_rows(state, scores, naming)
        tracks = [""] if self.joining.is_joint else naming.columns
        tracked = scores.by_row[:, None] if self.joining.is_joint else scores.scores
        flags = tracked > self.threshold
        cells = zip(*(places.tolist() for places in flags.nonzero()), strict=True)
        is_nested, reports = flags & (scores.nested[:, : len(tracks)] > self.threshold), []
        for row, flagged in itertools.groupby(cells, lambda cell: cell[0]):
            reports += self._expire(state, step := first + row)
            touched: dict[int, Episode] = {}
            # Variables that go on come first, so that it is known which events are in a pause.
            going_on = {name for episode in state.episodes for name in episode.flagged}
            for _, place in sorted(flagged, key=lambda cell: tracks[cell[1]] not in going_on):
                episode = self._flag(state, step, tracks[place], False)
                onset = episode.flagged[tracks[place]][0]
                if is_nested[row, place] and step - onset >= _SAME_ONSET:
                    episode = self._flag(state, step, tracks[place], True)
                touched[episode.number] = episode
            # Smoothed flags begin before their cause, so they are told at the end of their run.
            goes_on = self.joining.is_joint and flags[row + 1 : row + 2].any()
            for episode in touched.values() if self.tells_early and not goes_on else ():
                reports += self._tell(state, episode)
            for episode in state.episodes:
                held = episode.stop - _first_held(state, episode)
                if episode.stop > step and held >= self.most_held:
                    self._carry(state, episode)
        reports += self._expire(state, state.end)
        return self._trimmed(state), reports

    def close(self, state: Tracked) -> tuple[Tracked, list[Report]]:
        """End the series here."""
        reports = [r for e in state.episodes for r in self._closing(state, e, state.end - 1)]
        return Tracked(state.end, state.count), reports

    def describe(self, state: Tracked, episode: Episode) -> Event:
        """From all its rows so far."""
        first, carried = _first_held(state, episode), episode.carried
        if carried and first >= episode.stop:
            return dataclasses.replace(carried[0], is_ongoing=episode.stop == state.end)
        scores, naming = _rows(state, first, episode.stop)
        event = self.describe_rows(scores, naming, _members(episode, naming), episode.is_nested)
        if carried:
            pause = naming.clock.elapsed[0] - carried[2] if naming.clock else 0
            event = continued(carried[0], event, first - carried[1], pause)
        return dataclasses.replace(event, is_ongoing=episode.stop == state.end)

    def describe_rows(
        self, scores: Scores, naming: Naming, members: list[int], is_nested: bool
    ) -> Event:
        """An event that lasts through all these rows, and that one of the members leads."""
        found = self.model.explain(scores, members, is_nested, self.threshold)
        return as_event(found, scores, naming, self.threshold, self.scale)

    def _flag(self, state: Tracked, step: int, variable: str, is_nested: bool) -> Episode:
        """The event that this flag belongs to, which may be a new one."""
        alike = [episode for episode in state.episodes if episode.is_nested == is_nested]
        recent = step - 4 * self.joining.widest_pause
        own = (e for e in alike if variable in e.flagged and e.flagged[variable][1] >= recent)
        if not (episode := next(own, None)):
            pause = self.joining.least_pause
            near = (
                e
                for e in reversed(alike)
                if 0 <= step - e.stop <= pause or step - max(e.flagged.values())[0] <= _SAME_ONSET
            )
            if not (episode := next(near, None)):
                state.count += 1
                clock = _rows(state, step, step + 1)[1].clock
                began = float(clock.elapsed[0]) if clock else math.nan
                episode = Episode(state.count, step, step, is_nested, {}, began)
                state.episodes.append(episode)
            episode.flagged[variable] = step, step
        episode.stop, episode.flagged[variable] = step + 1, (episode.flagged[variable][0], step)
        return episode

    def _expire(self, state: Tracked, step: int) -> list[Report]:
        """Close the events that the normal rows before this one have ended."""
        reports = list[Report]()
        for episode in list(state.episodes):
            if (last := episode.stop + self.joining.widest_pause) < step:
                state.episodes.remove(episode)
                reports += self._closing(state, episode, last)
        return sorted(reports, key=lambda report: report.step)

    def _closing(self, state: Tracked, episode: Episode, step: int) -> Iterator[Report]:
        for part in self._parts(state, episode):
            event = self.describe(state, part)
            event = dataclasses.replace(event, is_ongoing=part.stop > step)
            matters = self.matters(event)
            yield Report(step, part.number, "closed", event, part.span, matters, part.began)

    def _parts(self, state: Tracked, episode: Episode) -> Iterator[Episode]:
        """Only once it is over can each pause be judged by the rows on both of its sides."""
        # A second fault shows at its edges more than in its middle.
        if episode.carried or episode.is_nested or self.tells_early:
            yield episode
            return
        scores, naming = _rows(state, episode.start, episode.stop)
        own = {
            name: scores.scores[:, naming.columns.index(name)] if name else scores.by_row
            for name in episode.flagged
        }
        for rows in self.joining.parts(np.max([*own.values()], axis=0), self.threshold):
            flagged = {n: episode.flagged[n] for n in own if own[n][rows].max() > self.threshold}
            start, stop = episode.start + rows.start, episode.start + rows.stop
            began = float(naming.clock.elapsed[rows.start]) if naming.clock else math.nan
            yield dataclasses.replace(episode, start=start, stop=stop, flagged=flagged, began=began)

    def _tell(self, state: Tracked, episode: Episode) -> Iterator[Report]:
        """Describing is costly, so it waits for a row that may change what there is to say."""
        assert state.held
        (scores, naming), step = state.held, episode.stop - 1
        row = step - state.end
        places = _members(episode, naming)
        severity = scores.scores[row, places].max() / self.threshold
        departure = np.fmax.reduce(
            np.abs(scores.signals[row, places] - scores.expectation.expected[row, places])
        )
        is_further, rows = departure > episode.furthest, episode.stop - episode.start
        episode.furthest = float(np.fmax(departure, episode.furthest))
        if told := episode.told:
            is_worse = severity > _WORSE * told[0] or severity >= CRITICAL > told[0]
            is_due = is_worse or departure > _FURTHER * told[1]
        else:
            is_due = is_further or rows <= _FIRST_LOOKS or not rows % (1 + rows // 64)
            is_due |= self.joining.is_joint
        if is_due and self.matters(event := self.describe(state, episode)):
            episode.told = float(max(severity, event.severity)), episode.furthest
            event = dataclasses.replace(event, is_ongoing=True)
            status = "updated" if told else "open"
            yield Report(step, episode.number, status, event, episode.span, True, episode.began)

    def _carry(self, state: Tracked, episode: Episode) -> None:
        naming = _rows(state, episode.stop - 1, episode.stop)[1]
        clock, steps = naming.clock, naming.steps
        until = clock.elapsed[0] + steps[0] if clock and steps is not None else 0
        episode.carried = self.describe(state, episode), episode.stop, float(until)

    def _with_rows(self, state: Tracked, scores: Scores, naming: Naming) -> Tracked:
        episodes = [dataclasses.replace(e, flagged=dict(e.flagged)) for e in state.episodes]
        state, end = dataclasses.replace(state, episodes=episodes), state.end + len(scores)
        if held := state.held:
            if (tuple(held[1].columns), *held[0].notes) != (tuple(naming.columns), *scores.notes):
                for episode in episodes:  # The model is another, and its rows do not fit these.
                    if _first_held(state, episode) < episode.stop:
                        self._carry(state, episode)
            else:
                scores = held[0].mapped(lambda *parts: np.concatenate(parts), scores)
                naming = _joined(held[1], naming)
        state.end, state.held = end, (scores, naming)
        return state

    def _trimmed(self, state: Tracked) -> Tracked:
        first = min((_first_held(state, e) for e in state.episodes), default=state.end)
        scores, naming = _rows(state, first, state.end)
        state.held = (scores.mapped(np.copy), _joined(naming)) if state.episodes else None
        return state


def _members(episode: Episode, naming: Naming) -> list[int]:
    """The places of its variables. If it names none, any may lead."""
    every = range(len(naming.columns))
    return [place for place in every if naming.columns[place] in episode.flagged] or list(every)


def _first_held(state: Tracked, episode: Episode) -> int:
    """The first of its rows that has yet to be described."""
    first = state.end - (len(state.held[0]) if state.held else 0)
    return max(first, episode.carried[1] if episode.carried else episode.start)


def _rows(state: Tracked, start: int, stop: int) -> tuple[Scores, Naming]:
    assert state.held
    first = state.end - len(state.held[0])
    scores, naming = state.held
    return scores.cut(start - first, stop - first), naming.cut(start - first, stop - first)


def _joined(*parts: Naming) -> Naming:
    """A copy of the rows of all."""
    clocks, steps = [part.clock for part in parts], [part.steps for part in parts]
    return parts[-1]._replace(
        rows=np.concatenate([part.rows for part in parts]),
        names=np.concatenate([np.asarray(part.names, object) for part in parts]),
        clock=Clock(*np.hstack(clocks)) if all(clocks) else None,  # type: ignore[arg-type]
        steps=np.concatenate(steps) if all(clocks) else None,  # type: ignore[arg-type]
    )
