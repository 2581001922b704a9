"""The main period of a series, from its autocorrelation."""

from dataclasses import dataclass

import numpy as np
from jaxtyping import Float, Int


@dataclass(frozen=True, kw_only=True)
class PeriodRule:
    """The numbers of `find_period`."""

    rows_used: int = 60_000
    longest: int = 3000
    least_prominence: float = 0.1
    nearly_best: float = 0.7


def find_period(
    values: Float[np.ndarray, "time variables"], rule: PeriodRule = PeriodRule()
) -> int | None:
    """The first autocorrelation peak that nearly matches the best; None if there is no clear one.

    The best peak itself is often a multiple of the period.
    """
    recent = values[-rule.rows_used :]
    recent = recent[:, np.ptp(recent, axis=0) > 0]
    if not recent.size:
        return None
    recent = (recent - recent.mean(axis=0)) / np.ptp(recent, axis=0)
    power = np.abs(np.fft.rfft(_detrended(recent), 2 * len(recent), axis=0)) ** 2
    covariance = np.fft.irfft(power, axis=0)[: min(len(recent) // 2, rule.longest)]
    correlation = (covariance / np.maximum(covariance[:1], 1e-12)).mean(axis=1)
    lags, prominence = find_peaks(correlation, rule.least_prominence)
    if not len(lags):
        return None
    return int(lags[np.argmax(prominence >= rule.nearly_best * prominence.max())])


def find_peaks(
    values: Float[np.ndarray, " time"], least_prominence: float
) -> tuple[Int[np.ndarray, " peaks"], Float[np.ndarray, " peaks"]]:
    """Places and prominences as in `scipy.signal`, which takes half a second to import."""
    starts = np.flatnonzero(np.diff(values, prepend=np.nan) != 0)
    levels, middles = values[starts], (starts + np.append(starts[1:], len(values)) - 1) // 2
    peaks = 1 + np.flatnonzero((levels[1:-1] > levels[:-2]) & (levels[1:-1] > levels[2:]))
    if not len(peaks):
        return peaks, np.zeros(0)
    heights, valleys = levels[peaks], np.minimum.reduceat(levels, np.append(0, peaks))
    before = _lowest_since_higher(heights, valleys[:-1])
    after = _lowest_since_higher(heights[::-1], valleys[:0:-1])[::-1]
    prominence = heights - np.maximum(before, after)
    kept = prominence >= least_prominence
    return middles[peaks[kept]], prominence[kept]


def _lowest_since_higher(
    heights: Float[np.ndarray, " peaks"], valleys_before: Float[np.ndarray, " peaks"]
) -> Float[np.ndarray, " peaks"]:
    lowest: list[float] = []
    standing: list[tuple[float, float]] = []
    for height, low in zip(heights.tolist(), valleys_before.tolist(), strict=True):
        while standing and standing[-1][0] <= height:
            low = min(low, standing.pop()[1])
        standing.append((height, low))
        lowest.append(low)
    return np.array(lowest)


def _detrended(centred: Float[np.ndarray, "time variables"]) -> Float[np.ndarray, "time variables"]:
    time = np.linspace(-1, 1, len(centred))
    return centred - np.outer(time, time @ centred / (time @ time))
