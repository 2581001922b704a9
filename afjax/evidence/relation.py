"""How far the variables of a row lie from the way in which they usually move together."""

from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np
from jaxtyping import Float, Int

from afjax.evidence import robust
from afjax.evidence.base import Evidence, Measured, Reach, State
from afjax.evidence.drift import Drift, Positions, positions_of, usual_step
from afjax.evidence.robust import Track
from afjax.evidence.roles import Watch
from afjax.evidence.rows import Normal, Rows

Square = Float[np.ndarray, "variables variables"]


@dataclass(frozen=True, kw_only=True)
class Relation(Evidence):
    """The parts: a variable's distance from what the others imply, and its term of the row's
    Mahalanobis distance. The first finds one broken relation, and the second many strained ones.
    """

    watches: ClassVar[tuple[Watch, ...]] = (
        Watch(word="relation", widths=(1, 5, 21), least=(4, 2.5, 1.6)),
        Watch(word="relation", part=1, widths=(5, 21), least=(3, 2.5), pooled=True),
    )

    needs_precision: ClassVar[bool] = True

    drift: Drift = field(default_factory=Drift)
    ridge: float = 0.01
    folds: int = 2
    largest_group: int = 128
    """More variables are split into groups of related ones, so that time stays linear."""
    least_rows: int = 30
    most_unexplained: float = 0.7
    """Of its scale, for a variable to count as related to the others."""
    cap: float = 6
    """In scales. A wilder training value would pass for a relation."""
    most_rows: int = 100_000
    most_values: int = 2_000_000

    def fit(self, normal: Normal) -> tuple[State, Measured] | None:
        normal = robust.latest(normal, self.most_rows, self.most_values)
        trusted = robust.trusted_tracks(normal)
        centre, scale = robust.centre_and_scale(trusted)
        if np.count_nonzero(scale) < 2 or (~normal.suspect).sum() < self.least_rows:
            return None
        tracks = robust.standardised(robust.tracks_of(normal), centre, scale)
        learned = np.nan_to_num(tracks).clip(-self.cap, self.cap)
        rows, step = tracks.shape[1], usual_step(normal.clock)
        fold = np.arange(rows) * self.folds // rows
        groups, unseen = {}, np.zeros((2, *tracks.shape))
        related = np.zeros(len(tracks), bool)
        for number, members in enumerate(self._groups(learned, np.flatnonzero(scale))):
            own = learned[members]
            whitening = self._whitening(own[:, ~normal.suspect])
            groups[str(number)] = {"variables": members, "whitening": whitening}
            errors = np.zeros_like(own)
            for left_out in (fold == number for number in range(self.folds)):
                others = self._whitening(own[:, ~left_out & ~normal.suspect])
                part = np.ix_(members, left_out)
                sizes, terms = _distances(tracks[part], others)
                unseen[0][part], unseen[1][part] = sizes, terms
                errors[:, left_out] = sizes * _deviations(others)
            related[members] = robust.deviation(errors[:, ~normal.suspect]) < self.most_unexplained
        if not related.any():
            return None
        positions = positions_of(normal.clock, step, rows)
        state = {"centre": centre, "scale": scale, "groups": groups, "related": related}
        seen = np.where(normal.suspect, np.nan, self._distances(state, tracks))
        state |= {"step": np.array(step), "drift": self.drift.fit(seen, positions, normal.is_own)}
        values, unseen = robust.tracks_of(normal), unseen.reshape(-1, rows)
        return state, self._measured(state, values, unseen, positions)

    def measure(self, state: State, rows: Rows) -> Measured:
        values = robust.tracks_of(rows)
        tracks = robust.standardised(values, state["centre"], state["scale"])
        positions = positions_of(rows.clock, float(state["step"]), tracks.shape[1])
        return self._measured(state, values, self._distances(state, tracks), positions)

    def reach(self, state: State) -> Reach:
        return self.drift.reach(state["drift"])

    @staticmethod
    def _distances(state: State, tracks: Track) -> Float[np.ndarray, "2*variables time"]:
        """Both parts, with their signs."""
        parts = np.zeros((2, *tracks.shape))
        for group in state["groups"].values():
            parts[:, group["variables"]] = _distances(
                tracks[group["variables"]], group["whitening"]
            )
        return parts.reshape(-1, tracks.shape[1])

    def _measured(
        self, state: State, values: Track, signed: Track, positions: Positions
    ) -> Measured:
        errors = signed - self.drift.baseline(state["drift"], signed, positions)
        sizes, terms = np.split(np.abs(errors) - state["drift"]["doubt"][:, None], 2)
        units = np.zeros((len(values), 1))
        for group in state["groups"].values():
            units[group["variables"]] = _deviations(group["whitening"])
        expected = values - errors[: len(values)] * units * state["scale"][:, None]
        return Measured(robust.squared(sizes * state["related"][:, None], terms), expected.T)

    def _whitening(self, tracks: Track) -> Square:
        """The symmetric one, so that each term stays closest to its own variable."""
        centred = tracks - robust.mean(tracks)[:, None]
        variances, axes = np.linalg.eigh(centred @ centred.T / max(1, tracks.shape[1]))
        return (axes / np.sqrt(np.maximum(variances, 0) + self.ridge)) @ axes.T

    def _groups(
        self, tracks: Track, moving: Int[np.ndarray, " variables"]
    ) -> list[Int[np.ndarray, " members"]]:
        if len(moving) <= self.largest_group:
            return [moving]
        from scipy.cluster import hierarchy  # Slow to import, and few files are so wide.

        distances = 1 - np.abs(np.nan_to_num(np.corrcoef(tracks[moving]))).clip(0, 1)
        tree = hierarchy.linkage(distances[np.triu_indices(len(moving), 1)], "average")
        ordered = moving[hierarchy.leaves_list(tree)]
        return np.array_split(ordered, -(-len(moving) // self.largest_group))


def _deviations(whitening: Square) -> Float[np.ndarray, "variables 1"]:
    """Of each variable, once the others are known."""
    return 1 / np.linalg.norm(whitening, axis=1, keepdims=True)


def _distances(tracks: Track, whitening: Square) -> tuple[Track, Track]:
    """From what the others imply, in deviations; and the whitened values."""
    terms = _whitened(tracks, whitening)
    sizes, missing = _deviations(whitening) * (whitening @ terms), np.isnan(tracks)
    return np.where(missing, np.nan, sizes), np.where(missing, np.nan, terms)


def _whitened(tracks: Track, whitening: Square) -> Track:
    """A missing value takes the one that fits the rest of its row best."""
    if not (missing := np.isnan(tracks)).any():
        return whitening @ tracks
    filled, precision = np.nan_to_num(tracks), whitening @ whitening
    holed = np.flatnonzero(missing.any(axis=0))
    patterns, pattern_of = np.unique(missing[:, holed].T, axis=0, return_inverse=True)
    order = np.argsort(pattern_of.ravel(), kind="stable")
    ends = np.bincount(pattern_of.ravel()).cumsum()[:-1]
    for absent, rows in zip(patterns, np.split(holed[order], ends), strict=True):
        pull = precision[absent] @ filled[:, rows]
        filled[np.ix_(absent, rows)] = -np.linalg.solve(precision[np.ix_(absent, absent)], pull)
    return whitening @ filled
