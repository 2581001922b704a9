"""Which rows to flag: one sure reason is enough, and it is kept as narrow as its cause."""

import itertools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np
from jaxtyping import Float

from afjax.data import sliding
from afjax.evidence.base import Measure, Reach, State
from afjax.evidence.robust import Track
from afjax.evidence.roles import Watch
from afjax.evidence.rows import Normal
from afjax.evidence.step import Step
from afjax.scoring.combiner import Cause, Measures
from afjax.scoring.habit import Habit
from afjax.scoring.limits import TailLimit
from afjax.scoring.threads import in_threads

Limits = Float[np.ndarray, "widths variables"]


@dataclass(frozen=True, kw_only=True)
class Alarm(Step):
    """A watch's strength is the size that it sees over its limit, so 1 is the threshold."""

    watches: Mapping[str, tuple[Watch, ...]]
    """By the name of their kind of evidence."""
    words: tuple[str, ...] = ("flat", "level", "noise", "relation", "spike", "shape")
    """Of two causes that both explain an event, the earlier names it."""
    limit: TailLimit = field(default_factory=TailLimit)
    habit: Habit = field(default_factory=Habit)
    most_rows: int = 100_000
    rows_per_width: int = 5
    """A width needs so many times its rows to be calibrated."""
    narrower_share: float = 0.2
    """A limit is at least this share of the one of the width before."""
    widest_gap: float = 3
    crowd_growth: float = 0.08
    """The square of a least limit grows by this for each e-fold of variables."""
    lingering: float = 0.7
    """Near a flagged row, a wide median stays flagged down to this strength."""
    halo_share: float = 0.3
    """Of the largest size nearby. Less than that is its halo."""
    outshining: float = 3
    """Near a flag that has no halo, one that has must be so many times as strong."""

    def calibrate(self, usual: Measures, normal: Normal) -> State:
        """The limits of each watch, for each width and variable."""
        watching = list(self._watching(usual))

        def fit(entry: tuple[str, str, Watch]) -> tuple[Limits, bool]:
            _, name, watch = entry
            return self._fit(watch, usual[name], normal)

        fitted = list(in_threads(fit, watching, normal.values.size))
        state = {key: limits for (key, _, _), (limits, _) in zip(watching, fitted, strict=True)}
        return state | {"restless": np.array(any(restless for _, restless in fitted))}

    def causes(self, state: State, measures: Measures, certain: float) -> tuple[Cause, ...]:
        """One for each kind and word, in the order of `words`."""
        found: dict[tuple[str, str], Track] = {}
        sharp = np.zeros(1, np.float32)
        watching = sorted(self._watching(measures), key=lambda own: own[2].halo)

        def strength_of(entry: tuple[str, str, Watch]) -> Track:
            key, name, watch = entry
            strength = self._strength(state[key], measures[name][watch.part], watch, certain)
            return self.habit.apply(strength) if state["restless"] else strength

        strengths = in_threads(strength_of, watching, next(iter(measures.values()))[0].size)
        for (_, name, watch), strength in zip(watching, strengths, strict=True):
            if not watch.halo:
                sharp = np.maximum(sharp, strength.max(axis=0))
            elif sharp.max() > 1:
                near = _widened(np.where(sharp > 1, sharp, 0), watch.halo)
                outshone = _widened(strength.max(axis=0), watch.halo) < self.outshining * near
                strength[:, outshone] = np.minimum(strength[:, outshone], self.lingering)
            before = found.get((watch.word, name), 0)
            found[watch.word, name] = np.maximum(strength, before, out=strength)
        ordered = sorted(found, key=lambda key: self.words.index(key[0]))
        return tuple(Cause(*key, found[key]) for key in ordered)

    def reach(self, state: State) -> Reach:
        """How far `causes` looks."""
        watches = [watch for own in self.watches.values() for watch in own]
        widest = max((max(watch.widths) for watch in watches), default=0)
        rows = 3 * widest // 2 + max((watch.halo for watch in watches), default=0)
        return Reach(rows, rows).then(self.habit.reach if state["restless"] else Reach(0, 0))

    def _fit(self, watch: Watch, usual: Measure, normal: Normal) -> tuple[Limits, bool]:
        """With whether this watch finds the rows restless."""
        sizes = both = self._usual_sizes(usual[watch.part], watch, normal)
        if watch.opposite is not None:
            both = sizes + self._usual_sizes(usual[watch.opposite], watch, normal)
        margin = self._margin(watch, sizes, normal)
        crowd = np.sqrt(1 + self.crowd_growth * np.log(len(sizes)))
        limits, restless = np.full((len(watch.widths), len(sizes)), np.inf), False
        for limit, width, least in zip(limits, watch.widths, watch.least, strict=True):
            if width > 1 and self.rows_per_width * width > sizes.shape[1]:
                break
            medians = sliding.median(sizes, width)
            bulk = medians if both is sizes else sliding.median(both, width)
            lowest = least * crowd / watch.margin + 1e-9
            limit[:] = margin * self.limit.fit(
                medians, bulk, width, lowest, normal.is_own, watch.ceiling
            )
            if width == watch.widths[-1] and not normal.is_own:
                restless = self._is_restless(medians, bulk, width, lowest, margin)
        for narrower, wider in itertools.pairwise(limits):
            np.maximum(wider, self.narrower_share * narrower, out=wider)
        return limits, restless

    def _margin(self, watch: Watch, sizes: Track, normal: Normal) -> float:
        if normal.is_own or not watch.few_rows:
            return watch.margin
        unseen, seen = (
            np.quantile(own, self.limit.bulk_quantile)
            for own in (sizes[:, -normal.held_out :], sizes)
        )
        gap = np.clip(unseen / (seen + 1e-30), 1, self.widest_gap)
        return float(watch.margin * gap * (1 + watch.few_rows / sizes.shape[1]))

    def _is_restless(
        self, medians: Track, bulk: Track, width: int, least: float, margin: float
    ) -> bool:
        if (rows := medians.shape[1]) < self.habit.least_rows:
            return False
        for seen, unseen in itertools.permutations([slice(rows // 2), slice(rows // 2, None)]):
            limit = margin * self.limit.fit(medians[:, seen], bulk[:, seen], width, least, False)
            if self.habit.is_restless(medians[:, unseen] > limit[:, None]):
                return True
        return False

    def _watching(self, measures: Measures) -> Iterator[tuple[str, str, Watch]]:
        for name in measures:
            for number, watch in enumerate(self.watches[name]):
                yield f"{name} {number}", name, watch

    def _usual_sizes(self, measure: Track, watch: Watch, normal: Normal) -> Track:
        measure = measure[:, -self.most_rows :]
        trusted = ~normal.suspect[-measure.shape[1] :]
        return _sizes(np.nan_to_num(measure[:, trusted | ~trusted.any()], posinf=0), watch)

    def _strength(self, limits: Limits, measure: Track, watch: Watch, certain: float) -> Track:
        infinite = np.isinf(measure)
        if is_certain := infinite.any():
            measure = np.where(infinite, 0, measure)
        sizes = _sizes(measure, watch)
        strength = np.zeros_like(sizes)
        halo = self.halo_share * _widened(sizes, watch.halo) if watch.halo else None
        for width, limit in zip(watch.widths, limits.astype(np.float32), strict=True):
            if np.isinf(limit).all():
                continue
            medians = sliding.median(sizes, width)
            own = medians / limit[:, None]
            if width > 1 and own.max() > 1:
                lingers = (own > self.lingering) & _widened(own > 1, width)
                # Beside a large fault, the median is the highest of the healthy rows.
                is_rim = own < self.halo_share * _widened(own, width // 2)
                own = np.where(lingers, np.maximum(own, 1 + own / 100), own)
                # At the ends, the mirror would count a fault that is over twice.
                for end in (np.s_[:, : width // 2], np.s_[:, -(width // 2) :]):
                    nearer = sliding.median(sizes[end], width // 4 | 1)
                    is_rim[end] |= nearer < self.halo_share * medians[end]
                own = np.where(is_rim, np.minimum(own, self.lingering), own)
            if halo is not None:
                own = np.where(medians < halo, np.minimum(own, self.lingering), own)
            np.maximum(strength, own, out=strength)
        if len(strength) < len(measure):
            blame = sliding.total(measure, min(watch.widths)) + np.float32(1e-30)
            strength = strength * np.sqrt(blame / blame.max(axis=0))
        return np.where(infinite, np.float32(certain), strength) if is_certain else strength


def _sizes(measure: Track, watch: Watch) -> Track:
    return np.sqrt(measure.sum(axis=0, keepdims=True) if watch.pooled else measure, dtype="f4")


def _widened(values: np.ndarray, rows: int) -> np.ndarray:
    return sliding.maximum(values, 2 * rows + 1)
