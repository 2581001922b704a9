"""The main period of a series, from its autocorrelation."""

from dataclasses import dataclass

import numpy as np
from jaxtyping import Float
from scipy import signal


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
    power = np.abs(np.fft.rfft(signal.detrend(recent, axis=0), 2 * len(recent), axis=0)) ** 2
    covariance = np.fft.irfft(power, axis=0)[: min(len(recent) // 2, rule.longest)]
    correlation = (covariance / np.maximum(covariance[:1], 1e-12)).mean(axis=1)
    lags, found = signal.find_peaks(correlation, prominence=rule.least_prominence)
    if not len(lags):
        return None
    prominence = found["prominences"]
    return int(lags[np.argmax(prominence >= rule.nearly_best * prominence.max())])
