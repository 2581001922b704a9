"""How far six statistics of a window lie from those of the nearest training window."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from jaxtyping import Float

from afjax.evidence import robust
from afjax.evidence.bank import (
    Features,
    Starts,
    bank_starts,
    find_nearest,
    power_of_two,
    source_of,
    standardised,
    to_rows,
)
from afjax.evidence.base import Evidence, Measured, Reach, State
from afjax.evidence.roles import Vote
from afjax.evidence.rows import Normal, Rows


@dataclass(frozen=True, kw_only=True)
class Statistics(Evidence):
    """The mean, deviation, highest and lowest value, and the mean and largest move.

    One part for each width. It ranks rows, and is too blurred to flag any.
    """

    votes: ClassVar[tuple[Vote, ...]] = (
        Vote(parts=(0,), smooth_weight=1, rough_weight=1),
        Vote(parts=(1,), smooth_weight=1, rough_weight=2),
        Vote(parts=(2,), smooth_weight=1, rough_weight=0.2),
    )

    widths: tuple[int, ...] = (16, 64, 256)
    strides: int = 4
    least_windows: int = 4
    least_unit: float = 0.02
    """Of the variable's scale."""
    bank: int = 1000
    most_variables: int = 12
    most_rows: int = 250_000
    most_values: int = 1_000_000
    calibration_rows: int = 30_000

    def fit(self, normal: Normal) -> tuple[State, Measured] | None:
        if normal.values.shape[1] > self.most_variables:
            return None
        normal = robust.latest(normal, self.most_rows, self.most_values)
        tracks, unusable, state = source_of(normal)
        banks = {}
        for variable in np.flatnonzero(state["scale"]):
            for part, width in enumerate(self.widths):
                starts = bank_starts(unusable[variable], width, 1, self.bank // len(tracks))
                if len(starts) and np.ptp(starts) >= (self.least_windows - 1) * width:
                    features = _features(tracks[variable], starts, width)
                    unit = np.maximum(features.std(axis=0), self.least_unit)
                    banks[f"{part} {variable}"] = {
                        "starts": starts.astype(np.int32),
                        "unit": unit,
                        "features": (features / unit).astype(np.float32),
                    }
        if not banks:
            return None
        state["banks"] = banks
        first = max(0, tracks.shape[1] - self.calibration_rows)
        return state, self._measure(state, robust.tracks_of(normal)[:, first:], first)

    def measure(self, state: State, rows: Rows) -> Measured:
        return self._measure(state, robust.tracks_of(rows), None)

    def reach(self, state: State) -> Reach:
        stride = power_of_two(max(self.widths) / self.strides)
        return Reach(max(self.widths) + stride, max(self.widths) + stride, stride)

    def disturbed(self, state: State) -> np.ndarray:
        return np.array(self.widths) // 2

    def _measure(self, state: State, values: robust.Track, first: int | None) -> Measured:
        tracks = standardised(state, values)
        measure, rows = np.zeros((len(self.widths), *tracks.shape), np.float32), tracks.shape[1]
        for name, bank in state["banks"].items():
            part, variable = map(int, name.split())
            if rows >= (width := self.widths[part]):
                starts = np.arange(0, rows - width + 1, power_of_two(width / self.strides))
                features = _features(tracks[variable], starts, width) / bank["unit"]
                known = None if first is None else starts + first
                found = find_nearest(
                    features, bank["features"], bank["starts"], width, known, bool(state["own"])
                )
                measure[part, variable] = to_rows(found.distance, starts, width, rows)
        return Measured(measure)


def _features(track: Float[np.ndarray, " time"], starts: Starts, width: int) -> Features:
    windows = np.lib.stride_tricks.sliding_window_view(track, width)[starts]
    moves = np.abs(np.diff(windows, axis=1))
    statistics = (windows.mean, windows.std, windows.max, windows.min, moves.mean, moves.max)
    return np.stack([statistic(axis=1) for statistic in statistics], axis=1)
