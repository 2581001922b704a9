"""A baseline that follows a variable as far as its training rows show that it may wander."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from jaxtyping import Float
from numpy.lib.stride_tricks import sliding_window_view

from afjax.evidence.base import Reach, State
from afjax.evidence.robust import MEDIAN_TO_DEVIATION, PerVariable, Track, deviation, median
from afjax.evidence.rows import Clock
from afjax.evidence.step import Step

Positions = Float[np.ndarray, " time"]


@dataclass(frozen=True, kw_only=True)
class Drift(Step):
    """The median of the rows before, kept within a corridor.

    The corridor of a steady variable is narrow, so a shift stays unusual for as long as it lasts.
    That of a wandering one is wide, and a shift fades. Growth opens it on one side.
    """

    segments: int = 8
    """The training rows are cut in so many. Their medians show the wander and the growth."""
    corridor: float = 6
    """On each side, in deviations of those medians."""
    restless_share: float = 0.3
    """Of the deviation within a segment. So much wander doubles the corridor, and more opens it."""
    growth_over_wander: float = 8
    growth_doubt: float = 0.5
    """The share of the growth since the remembered rows that may fail to come, or come twice."""
    walk_doubt: float = 6
    """A random walk may have been calm by chance. Its short steps tell how far it can go."""
    walk_segments: int = 64
    walk_lag: int = 4
    walk_excess: float = 1.5
    """The variance over that lag must exceed this multiple of that over one segment."""
    memory_share: float = 0.5
    """Of the training rows."""
    own_memory_share: float = 0.3
    most_memory: int = 2048
    blocks: int = 32
    """The memory is kept as the medians of about so many blocks."""

    def course(self, tracks: Track, positions: Positions, cycle: float) -> Track:
        """The slow part of training rows, in hindsight. It holds nothing of a cycle so long."""
        span = positions[-1] - positions[0] + 1
        length = cycle * max(1, span / self.segments // cycle)
        centres, levels = _segment_medians(tracks, positions, length)
        slope = _slope(centres, levels)
        rests = levels - slope[:, None] * centres
        # One segment that is far off is a fault, and no part of the course.
        padded = np.pad(rests, ((0, 0), (1, 1)), "reflect" if len(centres) > 1 else "edge")
        rests = np.nan_to_num(median(sliding_window_view(padded, 3, axis=1)))
        course = np.array([np.interp(positions, centres, rest) for rest in rests])
        return course + slope[:, None] * positions

    def fit(self, tracks: Track, positions: Positions, is_own: bool) -> State:
        """`tracks` have no suspect rows. `doubt` is how far off the baseline may well be."""
        span = positions[-1] - positions[0] + 1
        centres, levels = _segment_medians(tracks, positions, span / self.segments)
        slope = _slope(centres, levels)
        grows = np.abs(slope) * span > self.growth_over_wander * _wander(
            levels - slope[:, None] * centres
        )
        slope = np.where(grows, slope, 0)
        centre, wander = np.nan_to_num(median(levels)), _wander(levels)
        nearest = np.searchsorted((centres[1:] + centres[:-1]) / 2, positions)
        restless = wander / (self.restless_share * deviation(tracks - levels[:, nearest]) + 1e-300)
        slack = self.corridor * wander * (1 + np.minimum(restless, 100) ** 2)
        share = self.own_memory_share if is_own else self.memory_share
        memory = int(np.clip(share * len(positions), 3, self.most_memory))
        block = 2 ** int(np.log2(max(1, memory / self.blocks)))
        return {
            "slope": slope,
            "doubt": self.growth_doubt * np.abs(slope) * memory / 2
            + self.walk_doubt * self._walk(tracks - slope[:, None] * positions, positions),
            "lowest": np.where(slope < 0, -np.inf, centre - slack),
            "highest": np.where(slope > 0, np.inf, centre + slack),
            "block": np.array(block),
            "blocks": np.array(memory // block),
        }

    def baseline(self, state: State, tracks: Track, positions: Positions) -> Track:
        """From each row and those before it."""
        block, blocks = int(state["block"]), int(state["blocks"])
        variables, rows = tracks.shape
        growth = state["slope"][:, None] * positions if state["slope"].any() else 0.0
        level = tracks - growth
        whole = (rows - 1) // block
        medians = median(level[:, : whole * block].reshape(variables, whole, block))
        padded = np.pad(medians, ((0, 0), (blocks, 0)), constant_values=np.nan)
        baseline = median(sliding_window_view(padded, blocks, axis=1)).repeat(block, 1)[:, :rows]
        first = min(rows, 3 * block)
        baseline[:, :first] = pd.DataFrame(level[:, :first].T).expanding().median().to_numpy().T
        baseline = np.where(np.isnan(baseline), level, baseline) + growth
        return baseline.clip(state["lowest"][:, None], state["highest"][:, None])

    def reach(self, state: State) -> Reach:
        """It never looks ahead."""
        return Reach(int(state["block"] * (state["blocks"] + 3)), 0, int(state["block"]))

    def _walk(self, tracks: Track, positions: Positions) -> PerVariable:
        length = (positions[-1] - positions[0] + 1) / self.walk_segments
        _, levels = _segment_medians(tracks, positions, length)
        if levels.shape[1] < self.walk_segments // 2:
            return np.zeros(len(tracks))
        near, far = (
            MEDIAN_TO_DEVIATION * np.nan_to_num(median(np.abs(levels[:, lag:] - levels[:, :-lag])))
            for lag in (1, self.walk_lag)
        )
        return np.sqrt(np.maximum(far**2 - self.walk_excess * near**2, 0))


def usual_step(clock: Clock | None) -> float:
    """In seconds; 0 if unknown."""
    steps = np.diff(clock.elapsed) if clock else np.zeros(0)
    return float(np.median(steps[steps > 0])) if (steps > 0).any() else 0.0


def positions_of(clock: Clock | None, step: float, rows: int) -> Positions:
    """Time since the first row, in usual steps."""
    return (clock.elapsed - clock.elapsed[0]) / step if clock and step else np.arange(float(rows))


def _segment_medians(
    tracks: Track, positions: Positions, length: float
) -> tuple[Float[np.ndarray, " segments"], Float[np.ndarray, "variables segments"]]:
    count = max(1, int((positions[-1] - positions[0] + 1) / length + 0.01))
    edges = np.searchsorted(positions, positions[0] + length * np.arange(count + 1) - 1e-6)
    spans = [slice(*pair) for pair in sliding_window_view(edges, 2) if pair[0] < pair[1]]
    centres = np.array([np.median(positions[span]) for span in spans])
    return centres, np.stack([median(tracks[:, span]) for span in spans], axis=1)


def _slope(
    centres: Float[np.ndarray, " segments"], levels: Float[np.ndarray, "variables segments"]
) -> PerVariable:
    """Theil and Sen's."""
    if len(centres) < 2:
        return np.zeros(len(levels))
    early, late = np.triu_indices(len(centres), 1)
    slopes = (levels[:, late] - levels[:, early]) / (centres[late] - centres[early])
    return np.nan_to_num(median(slopes))


def _wander(levels: Float[np.ndarray, "variables segments"]) -> PerVariable:
    return MEDIAN_TO_DEVIATION * np.nan_to_num(median(np.abs(levels - median(levels)[:, None])))
