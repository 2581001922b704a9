"""How far the variables of a row lie from the way in which they usually move together."""

from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np
from jaxtyping import Float, Int

from afjax.evidence import robust
from afjax.evidence.base import Evidence, Measured, Reach, State
from afjax.evidence.drift import Drift, Positions, positions_of, usual_step
from afjax.evidence.robust import Track
from afjax.evidence.roles import Vote, Watch
from afjax.evidence.rows import Normal, Rows

Square = Float[np.ndarray, "variables variables"]


@dataclass(frozen=True, kw_only=True)
class Relation(Evidence):
    """Each variable's term of the squared Mahalanobis distance, less its drift."""

    watches: ClassVar[tuple[Watch, ...]] = (
        Watch(word="relation", widths=(1, 5, 21), least=(4, 2.5, 1.6)),
        Watch(word="relation", widths=(5, 21), least=(0, 0), pooled=True),
    )
    votes: ClassVar[tuple[Vote, ...]] = ()

    drift: Drift = field(default_factory=Drift)
    ridge: float = 0.01
    folds: int = 2
    largest_group: int = 128
    """More variables are split into groups of related ones, so that time stays linear."""
    least_rows: int = 30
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
        groups, terms = {}, np.zeros_like(tracks)
        for number, members in enumerate(self._groups(learned, np.flatnonzero(scale))):
            own = learned[members]
            whitening = self._whitening(own[:, ~normal.suspect])
            groups[str(number)] = {"variables": members, "whitening": whitening}
            for left_out in range(self.folds):
                others = self._whitening(own[:, (fold != left_out) & ~normal.suspect])
                part = np.ix_(members, fold == left_out)
                terms[part] = _whitened(tracks[part], others)
        positions = positions_of(normal.clock, step, rows)
        state = {"centre": centre, "scale": scale, "groups": groups, "step": np.array(step)}
        in_sample = np.where(normal.suspect, np.nan, self._terms(state, tracks))
        state["drift"] = self.drift.fit(in_sample, positions, normal.is_own)
        return state, Measured(robust.squared(np.abs(self._errors(state, terms, positions))))

    def measure(self, state: State, rows: Rows) -> Measured:
        values = robust.tracks_of(rows)
        tracks = robust.standardised(values, state["centre"], state["scale"])
        positions = positions_of(rows.clock, float(state["step"]), tracks.shape[1])
        errors = self._errors(state, self._terms(state, tracks), positions)
        surplus = np.zeros_like(errors)
        for group in state["groups"].values():
            members, whitening = group["variables"], group["whitening"]
            pull = whitening @ np.nan_to_num(errors[members])
            surplus[members] = pull / (whitening**2).sum(axis=1, keepdims=True)
        expected = values - surplus * state["scale"][:, None]
        return Measured(robust.squared(np.abs(errors)), expected.T)

    def reach(self, state: State) -> Reach:
        return self.drift.reach(state["drift"])

    @staticmethod
    def _terms(state: State, tracks: Track) -> Track:
        terms = np.zeros_like(tracks)
        for group in state["groups"].values():
            terms[group["variables"]] = _whitened(tracks[group["variables"]], group["whitening"])
        return terms

    def _errors(self, state: State, terms: Track, positions: Positions) -> Track:
        errors = terms - self.drift.baseline(state["drift"], terms, positions)
        doubt = self.drift.doubt(state["drift"])[:, None]
        return errors - errors.clip(-doubt, doubt)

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
    return np.where(missing, np.nan, whitening @ filled)
