"""How far a window, one period long, lies from the nearest one of the training rows."""

from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np
from jaxtyping import Float

from afjax.data import sliding
from afjax.data.period import PeriodRule, find_period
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
from afjax.evidence.roles import Vote, Watch
from afjax.evidence.rows import Normal, Rows
from afjax.evidence.step import Step

Column = Float[np.ndarray, " time"]


@dataclass(frozen=True, kw_only=True)
class Period(PeriodRule, Step):
    """As a step, so that it is stored."""


@dataclass(frozen=True, kw_only=True)
class Shape(Evidence):
    """The parts: the distance as it is; with each window's level and size taken out; and, for
    flagging, with its level alone taken out and narrowed to the rows that cause it.
    """

    foretells: ClassVar[bool] = True
    watches: ClassVar[tuple[Watch, ...]] = (
        Watch(word="shape", part=2, least=(0.15,), halo=128, margin=2),
    )
    votes: ClassVar[tuple[Vote, ...]] = (
        Vote(parts=(0,), smooth_weight=1.5, rough_weight=1),
        Vote(parts=(1,), smooth_weight=2),
    )

    period: Period = field(default_factory=Period)
    points: int = 32
    """A window is averaged down to so many."""
    aperiodic_width: int = 64
    widths: tuple[int, int] = (16, 1024)
    least_windows: int = 8
    """Side by side in the training rows."""
    least_usable: float = 0.4
    """The share of windows that must have no hole."""
    strides: int = 8
    """At least so many windows start within one."""
    narrowing: float = 0.8
    """Of a window."""
    near_share: float = 0.25
    most_distance: float = 0.06
    """On average, in training. A variable that repeats itself less well flags nothing."""
    coarsest: float = 0.5
    """Nor does one that moves only in steps of so many scales."""
    least_size: float = 0.05
    """Of the variable's scale, so that the noise of a flat window is not blown up."""
    bank: int = 6000
    """Shared among the variables."""
    most_variables: int = 12
    most_rows: int = 250_000
    most_values: int = 1_000_000
    calibration_windows: int = 4000

    def fit(self, normal: Normal) -> tuple[State, Measured] | None:
        if normal.values.shape[1] > self.most_variables:
            return None
        normal = robust.latest(normal, self.most_rows, self.most_values)
        tracks, unusable, state = source_of(normal)
        rows = tracks.shape[1]
        if rows < self.least_windows * self.widths[0]:
            return None
        banks, gaps = {}, False if normal.seams is None else normal.seams > 0
        for variable in np.flatnonzero(state["scale"]):
            period = find_period(tracks[variable][:, None], self.period) or self.aperiodic_width
            width = min(int(np.clip(period, *self.widths)), rows // self.least_windows)
            step, most = max(1, width // (2 * self.points)), self.bank // len(tracks)
            starts = bank_starts(unusable[variable] | gaps, width, step, most)
            if len(starts) >= min(most, self.least_usable * rows / step):
                banks[str(variable)] = {
                    "width": np.array(width),
                    "starts": starts.astype(np.int32),
                    "windows": self._windows(tracks[variable], starts, width),
                    "track": tracks[variable].astype(np.float32),
                }
        if not banks:
            return None
        state["banks"] = banks
        judged = min(rows, self.calibration_windows * self._stride(self._widest(state)))
        state["repeats"] = np.ones(len(tracks), bool)
        usual = self._measure(state, robust.tracks_of(normal)[:, -judged:], rows - judged)
        state["repeats"] = usual.measure[0].mean(axis=1) < self.most_distance
        state["repeats"] &= robust.resolution(tracks, 1) < self.coarsest
        usual.measure[2] *= state["repeats"][:, None]
        return state, usual

    def measure(self, state: State, rows: Rows) -> Measured:
        return self._measure(state, robust.tracks_of(rows), None)

    def reach(self, state: State) -> Reach:
        stride = self._stride(width := self._widest(state))
        return Reach(width + 2 * stride, width + 2 * stride, stride)

    def disturbed(self, state: State) -> int:
        return self._widest(state) // 2 + 1

    def _measure(self, state: State, values: robust.Track, first: int | None) -> Measured:
        """`first` is the place of these rows among the training rows, if they are some."""
        tracks = standardised(state, values)
        measure, expected = np.zeros((3, *tracks.shape), np.float32), np.full_like(tracks, np.nan)
        rows = tracks.shape[1]
        for name, bank in state["banks"].items():
            variable, width = int(name), int(bank["width"])
            if rows < width:
                continue
            stride = self._stride(width)
            starts = np.arange(0, rows - width + 1, stride)
            windows = self._windows(tracks[variable], starts, width)
            known = None if first is None else starts + first
            found = [
                find_nearest(ours, theirs, bank["starts"], width, known, bool(state["own"]))
                for ours, theirs in zip(*map(self._views, (windows, bank["windows"])), strict=True)
            ]
            centred = (windows - bank["windows"][own.place] for own in found)
            distances = (*(own.distance for own in found), np.minimum(*(c.var(1) for c in centred)))
            measure[:, variable] = [to_rows(own, starts, width, rows) for own in distances]
            window = ((np.arange(rows) - (width - stride) // 2) // stride).clip(0, len(starts) - 1)
            twin = (bank["starts"][found[0].place] - starts)[window] + np.arange(rows)
            expected[variable] = bank["track"][twin.clip(0, len(bank["track"]) - 1)]
            # A row causes the distance if every window that holds it is far, and it is far itself.
            near = int(self.near_share * width) | 1
            own = sliding.mean((tracks[variable] - expected[variable]) ** 2, near)
            held = sliding.minimum(measure[2, variable], int(self.narrowing * width) | 1)
            held[: width // 2] = held[-width // 2 :] = 0  # One window alone cannot tell.
            measure[2, variable] = np.minimum(held, own) * state["repeats"][variable]
        expected = expected * state["scale"][:, None] + state["centre"][:, None]
        return Measured(measure, expected.T)

    def _windows(self, track: Column, starts: Starts, width: int) -> Features:
        edges = np.unique(np.linspace(0, width, self.points + 1).round().astype(int))
        lengths, windows = np.diff(edges), np.empty((len(starts), len(edges) - 1), np.float32)
        for length in np.unique(lengths):
            means = np.convolve(track, np.full(length, 1 / length), "valid")
            windows[:, lengths == length] = means[starts[:, None] + edges[:-1][lengths == length]]
        return windows

    def _views(self, windows: Features) -> tuple[Features, Features]:
        centred = windows - windows.mean(axis=1, keepdims=True)
        sizes = np.sqrt((centred**2).mean(axis=1, keepdims=True) + self.least_size**2)
        return windows, centred / sizes

    def _stride(self, width: int) -> int:
        return power_of_two(width / self.strides)

    @staticmethod
    def _widest(state: State) -> int:
        return max(int(bank["width"]) for bank in state["banks"].values())
