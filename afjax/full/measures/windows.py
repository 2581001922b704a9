"""Windows at widths that double: their descriptions, and the nearest in a bank of the reference's.

Many variables go through at once, since a short series would spend its time in Python's calls.
"""

from collections.abc import Iterator
from typing import NamedTuple, Self

import numpy as np
from jaxtyping import Bool, Float, Int
from numpy.lib.stride_tricks import sliding_window_view

from afjax.full.measures.robust import Marks, Tracks

Points = Float[np.ndarray, "variables windows features"]
Starts = Int[np.ndarray, "#variables windows"]

WIDEST = 512
PARTS = 8
"""A bank is a multiple of so many windows."""
_SHAPE_POINTS = 32
_QUIET = 0.02
_DISTANCES_AT_ONCE = 2**17
_FAR = np.float32(1e30)
_GOLDEN = (np.sqrt(5) - 1) / 2


class SlidingWindows:
    """The sums and the extremes of every window. Each width is made of two of the last."""

    def __init__(self, signal: Tracks) -> None:
        self.signal = signal
        # The variables lie end to end. No window that spans two of them is ever asked for.
        self._firsts = signal.shape[1] * np.arange(len(signal))[:, None]
        second = signal[:, :2][:, -1:]  # The first row takes the step of the second.
        values, steps = signal.ravel(), np.abs(np.diff(signal, prepend=second)).ravel()
        self._sums = {1: np.array([values, values**2, steps, steps**2])}
        self._peaks = {1: np.array([values, -values, steps])}
        for half in (2**power for power in range(min(signal.shape[1], WIDEST).bit_length() - 1)):
            sums, peaks = self._sums[half], self._peaks[half]
            self._sums[2 * half] = sums[:, :-half] + sums[:, half:]
            self._peaks[2 * half] = np.maximum(peaks[:, :-half], peaks[:, half:])

    def statistics(self, width: int, starts: Starts) -> Points:
        """Mean, deviation, extremes, range, and the size of the steps in three ways."""
        places = self._firsts + starts
        mean, square, step, step_square = self._sums[width].take(places, 1) / np.float32(width)
        high, low, leap = self._peaks[width].take(places, 1)
        deviation = np.sqrt(np.maximum(square - mean**2, 0))
        parts = [mean, deviation, high, low, high + low, step, np.sqrt(step_square), leap]
        return np.stack(parts, axis=-1)

    def outline(self, width: int, starts: Starts) -> Points:
        """At most 32 means along each window, less the window's own."""
        size, places = max(1, width // _SHAPE_POINTS), self._firsts + starts
        points = sliding_window_view(self._sums[size][0], width - size + 1)[places, ::size]
        points *= np.float32(1 / size)
        points -= self._sums[width][0, places, None] / np.float32(width)
        return points

    def shape(self, width: int, starts: Starts) -> Points:
        """The outline, scaled to one size."""
        mean, square = self._sums[width][:2].take(self._firsts + starts, 1) / np.float32(width)
        points = self.outline(width, starts)
        size = np.sqrt(np.maximum(square - mean**2, 0)) + np.float32(_QUIET)
        points *= (np.float32(points.shape[-1] ** -0.5) / size)[..., None]
        return points


class Flaws(NamedTuple):
    """A window is unusable if a quarter of it is missing, or any of it is barred."""

    totals: Int[np.ndarray, "variables time+1"]

    @classmethod
    def of(cls, missing: Marks, barred: Marks) -> Self:
        """Of these rows."""
        totals = np.zeros((len(missing), missing.shape[1] + 1), int)
        np.cumsum(missing + WIDEST * barred, axis=1, out=totals[:, 1:])
        return cls(totals)

    def usable(self, width: int) -> Bool[np.ndarray, "variables starts"]:
        """For every start."""
        return self.totals[:, width:] - self.totals[:, :-width] <= width // 4


def scatter_keys(rows: Int[np.ndarray, " rows"], position: int) -> Float[np.ndarray, " rows"]:
    """The rows with the lowest keys are evenly spread, and in step with no period.

    A row has the same key wherever its series was cut. `position` is as in `Rows`.
    """
    return (rows + position % 2**20) * _GOLDEN % 1


def first_usable(
    order: Int[np.ndarray, " rows"], usable: Bool[np.ndarray, "variables starts"], count: int
) -> Starts:
    """So many starts of each variable, sorted. Unusable ones fill up where there are too few."""
    order = order[order < usable.shape[1]]
    if usable[:, order[:count]].all():
        return np.sort(order[:count])[None].repeat(len(usable), axis=0)
    return np.sort(order[np.argsort(~usable[:, order], kind="stable")[:, :count]])


class Bank(NamedTuple):
    """Some windows of the reference."""

    width: int
    starts: Starts
    points: Points
    weights: Float[np.ndarray, "variables features+1 windows"]
    """A point with a 1 at its end, times these, gives its squared distances less a constant."""

    @classmethod
    def of(
        cls,
        width: int,
        starts: Starts,
        points: Points,
        usable: Bool[np.ndarray, "variables windows"],
    ) -> Self:
        """`points` describe the windows at these starts."""
        weights = np.empty((len(points), points.shape[2] + 1, points.shape[1]), np.float32)
        np.multiply(points.swapaxes(1, 2), -2, out=weights[:, :-1])
        weights[:, -1] = np.where(usable, np.einsum("vwf,vwf->vw", points, points), _FAR)
        return cls(width, starts, points, weights)

    def nearest(
        self, points: Points, sources: Starts | None, skips_one: bool
    ) -> tuple[Starts, Float[np.ndarray, "variables windows"]]:
        """The start of each window's nearest in the bank, and its distance.

        Args:
            sources: where each window starts in the reference, or far below 0 if it is not from
                there. It is never matched with a window that overlaps it.
            skips_one: pass over the part of the reference that holds the very nearest, so that a
                fault's twin cannot excuse it.
        """
        (variables, count, _), size = points.shape, self.starts.shape[1]
        padded = np.concatenate([points, np.ones((variables, count, 1), np.float32)], axis=2)
        overlaps, nearest = self._overlaps(sources), np.empty(variables * count, int)
        for some, windows in _blocks(variables, count, max(128, _DISTANCES_AT_ONCE // size)):
            distances = (padded[some, windows] @ self.weights[some]).reshape(-1, size)
            first = some.start * count + windows.start
            low, high = np.searchsorted(overlaps, [first * size, first * size + distances.size])
            distances.ravel()[overlaps[low:high] - first * size] = _FAR
            chosen = _second(distances) if skips_one else distances.argmin(axis=1)
            nearest[first : first + len(chosen)] = chosen
        entries = nearest.reshape(variables, count) + size * np.arange(variables)[:, None]
        # The product above loses small distances to rounding.
        apart = points - self.points.reshape(variables * size, -1).take(entries, 0)
        return self.starts.take(entries), np.sqrt(np.einsum("vwf,vwf->vw", apart, apart))

    def _overlaps(self, sources: Starts | None) -> Int[np.ndarray, " pairs"]:
        """The places, in a table of all distances, of the pairs that share rows."""
        if sources is None:
            return np.zeros(0, int)
        variables, size = np.arange(len(self.starts))[:, None], self.starts.shape[1]
        starts, sources = (self.starts + (variables << 40)).ravel(), sources + (variables << 40)
        first = np.searchsorted(starts, sources - self.width, "right")
        counts = (np.searchsorted(starts, sources + self.width) - first).ravel()
        places = (first - size * variables).ravel() + size * np.arange(len(counts))
        return np.arange(counts.sum()) + np.repeat(places - (np.cumsum(counts) - counts), counts)


def _blocks(variables: int, count: int, most: int) -> Iterator[tuple[slice, slice]]:
    """Several whole variables, or else some windows of one."""
    at_once = max(1, most // count)
    for variable in range(0, variables, at_once):
        for first in range(0, count, most):
            yield slice(variable, variable + at_once), slice(first, first + most)


def _second(distances: Float[np.ndarray, "windows bank"]) -> Int[np.ndarray, " windows"]:
    """The nearest in the second nearest of the bank's parts, if two parts have one."""
    windows, first = np.arange(len(distances)), distances.argmin(axis=1)
    parts = distances.reshape(len(distances), PARTS, -1)
    parts[windows, first // parts.shape[2]] = _FAR
    second = distances.argmin(axis=1)
    return np.where(distances[windows, second] < _FAR, second, first)
