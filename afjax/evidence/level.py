"""How far a value lies above or below what is usual at that time."""

import dataclasses
import warnings
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from afjax.errors import AfjaxWarning
from afjax.evidence import calendar, robust
from afjax.evidence.base import Evidence, Measured, Reach, State
from afjax.evidence.drift import Drift, Positions, positions_of, usual_step
from afjax.evidence.robust import Track
from afjax.evidence.roles import Vote, Watch
from afjax.evidence.rows import Normal, Rows
from afjax.evidence.seasons import Seasons


@dataclass(frozen=True, kw_only=True)
class Level(Evidence):
    """Usual is a drifting baseline plus the seasons. Rises and falls are a part each."""

    foretells: ClassVar[bool] = True
    watches: ClassVar[tuple[Watch, ...]] = tuple(
        Watch(
            word="level",
            part=part,
            opposite=1 - part,
            widths=(1, 5, 21, 81),
            least=(5, 3, 2.4, 2.1),
        )
        for part in (0, 1)
    )
    votes: ClassVar[tuple[Vote, ...]] = (
        Vote(parts=(0, 1), width=16, smooth_weight=0.2, rough_weight=0.1, crowd_weight=1.5),
    )

    drift: Drift = field(default_factory=Drift)
    seasons: Seasons = field(default_factory=Seasons)
    most_rows: int = 500_000
    most_values: int = 3_000_000
    least_moves: int = 3
    """A smaller move than one made so often is no resolution."""
    least_own_moves: int = 5
    switch_unit: float = 0.4
    """Of the step of an on/off signal that keeps a timetable, so that a wrong state counts."""
    least_unit: float = 2e-3
    """Of the variable's scale."""
    ratio_gain: float = 0.9
    """A growing variable is judged by ratios if that cuts its error to this share."""
    least_ratio: float = 1e-3
    """To the smallest training value. Anything lower counts as this."""

    def fit(self, normal: Normal) -> tuple[State, Measured]:
        normal = robust.latest(normal, self.most_rows, self.most_values)
        trusted = robust.trusted_tracks(normal)
        state, usual = self._fit(normal, np.zeros(len(trusted)))
        smallest = np.fmin.reduce(trusted, axis=1)
        if not (tried := (state["drift"]["slope"] != 0) & (smallest > 0)).any():
            return state, usual
        floors = np.where(tried, self.least_ratio * smallest, 0)
        other = self._fit(
            dataclasses.replace(normal, values=normal.values[:, tried]), floors[tried]
        )
        plain, ratios = (
            robust.mean(np.abs(trusted[tried] - expected))
            for expected in (np.asarray(usual.expected).T[tried], np.asarray(other[1].expected).T)
        )
        floors[tried] *= ratios < self.ratio_gain * plain
        if not floors.any():
            return state, usual
        return other if floors.all() else self._fit(normal, floors)

    def measure(self, state: State, rows: Rows) -> Measured:
        tracks = _judged(robust.tracks_of(rows), state["floors"])
        positions = positions_of(rows.clock, float(state["grid"][2]), tracks.shape[1])
        if state["seasons"] and not rows.clock:
            warnings.warn(
                "The model learned what is usual at each time, but these rows have no times. "
                "Only their range is checked: give them a time column.",
                AfjaxWarning,
                stacklevel=2,
            )
            lowest, highest = state["range"][..., None]
            return self._measured(state, tracks, tracks.clip(lowest, highest), 1.0, 0)
        season, spread = self._season(state, rows, len(tracks))
        baseline = self.drift.baseline(state["drift"], tracks - season, positions)
        doubt = state["drift"]["doubt"][:, None]
        return self._measured(state, tracks, baseline + season, spread, doubt)

    def reach(self, state: State) -> Reach:
        return self.drift.reach(state["drift"])

    def _fit(self, normal: Normal, floors: robust.PerVariable) -> tuple[State, Measured]:
        tracks = _judged(robust.tracks_of(normal), floors)
        trusted = np.where(normal.suspect, np.nan, tracks)
        step = usual_step(normal.clock)
        positions = positions_of(normal.clock, step, tracks.shape[1])
        grid, candidates = np.zeros(3), {}
        if normal.clock and step:
            grid = calendar.fit_grid(normal.clock.local, step, self.seasons.most_ticks)
            candidates = self.seasons.candidates(calendar.ticks_of(normal.clock.local, grid))
        seasons, season = self._fit_seasons(trusted, positions, candidates, step)
        drift = self.drift.fit(trusted - season, positions, normal.is_own)
        expected = self.drift.baseline(drift, tracks - season, positions) + season
        self.seasons.fit_spreads(seasons, trusted - expected, candidates)
        state = {"floors": floors, "grid": grid, "seasons": seasons, "drift": drift}
        _, spread = self._season(state, normal, len(tracks))
        state |= self._fit_units(trusted, (trusted - expected) / spread, seasons, normal.is_own)
        doubt = drift["doubt"][:, None]
        return state, self._measured(state, tracks, expected, spread, doubt)

    def _fit_seasons(
        self,
        tracks: Track,
        positions: Positions,
        candidates: dict[str, calendar.Slots],
        step: float,
    ) -> tuple[State, Track | float]:
        if not candidates:
            return {}, 0.0
        longest = max(calendar.CYCLES[name].seconds for name in candidates) / step
        _, rough = self.seasons.fit(
            tracks - self.drift.course(tracks, positions, longest), candidates
        )
        # With the seasons roughly out of the way, the course is found more exactly.
        course = self.drift.course(tracks - rough, positions, longest)
        return self.seasons.fit(tracks - course, candidates)

    def _fit_units(self, tracks: Track, errors: Track, seasons: State, is_own: bool) -> State:
        lowest, highest = np.fmin.reduce(tracks, axis=1), np.fmax.reduce(tracks, axis=1)
        step = robust.resolution(tracks, self.least_own_moves if is_own else self.least_moves)
        for own in seasons.values():
            switches = own["variables"][(step == highest - lowest)[own["variables"]]]
            step[switches] *= self.switch_unit
        usual = robust.MEDIAN_TO_DEVIATION * np.nan_to_num(robust.median(np.abs(errors)))
        unit = np.where(usual > step / 2, usual, robust.mean(np.abs(errors)))
        least = self.least_unit * robust.centre_and_scale(tracks)[1]
        return {
            "unit": unit,
            "least": np.maximum(step, least),
            "range": np.array([lowest, highest]),
        }

    def _season(
        self, state: State, rows: Rows, variables: int
    ) -> tuple[Track | float, Track | float]:
        if not state["seasons"] or not rows.clock:
            return 0.0, 1.0
        at = calendar.ticks_of(rows.clock.local, state["grid"])
        return self.seasons.usual(state["seasons"], at, variables)

    def _measured(
        self,
        state: State,
        tracks: Track,
        expected: Track,
        spread: Track | float,
        doubt: Track | float,
    ) -> Measured:
        unit = np.maximum(state["unit"][:, None] * spread, state["least"][:, None])
        constant = ~(state["range"][1] > state["range"][0])
        unit[constant] = 1
        errors = tracks - expected
        measure = robust.squared((errors - doubt) / unit, (-errors - doubt) / unit)
        if constant.any():  # It has no unit, and any move is news.
            moves = tracks[constant] - state["range"][0, constant, None]
            measure[:, constant] = np.where([moves > 0, moves < 0], np.inf, 0)
        unit = np.broadcast_to(unit, tracks.shape)
        if (ratios := state["floors"] > 0).any():
            expected, unit = expected.copy(), unit.copy()
            expected[ratios] = np.exp(expected[ratios])
            unit[ratios] *= expected[ratios]
        return Measured(measure, expected.T, unit.T)


def _judged(tracks: Track, floors: robust.PerVariable) -> Track:
    """The logarithm of each variable that has a floor."""
    if (ratios := floors > 0).any():
        tracks = tracks.copy()
        tracks[ratios] = np.log(np.maximum(tracks[ratios], floors[ratios, None]))
    return tracks
