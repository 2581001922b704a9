"""The main period of a series, from its autocorrelation."""

import numpy as np
from jaxtyping import Float
from scipy import signal

_ROWS_USED = 60_000
_LONGEST_PERIOD = 3000
_LEAST_PROMINENCE = 0.1
_NEARLY_BEST = 0.7


def find_period(values: Float[np.ndarray, "time variables"]) -> int | None:
    """The first autocorrelation peak that nearly matches the best; None if there is no clear one.

    The best peak itself is often a multiple of the period.
    """
    recent = values[-_ROWS_USED:]
    recent = recent[:, np.ptp(recent, axis=0) > 0]
    if not recent.size:
        return None
    recent = (recent - recent.mean(axis=0)) / np.ptp(recent, axis=0)
    power = np.abs(np.fft.rfft(signal.detrend(recent, axis=0), 2 * len(recent), axis=0)) ** 2
    covariance = np.fft.irfft(power, axis=0)[: min(len(recent) // 2, _LONGEST_PERIOD)]
    correlation = (covariance / np.maximum(covariance[:1], 1e-12)).mean(axis=1)
    lags, found = signal.find_peaks(correlation, prominence=_LEAST_PROMINENCE)
    if not len(lags):
        return None
    prominence = found["prominences"]
    return int(lags[np.argmax(prominence >= _NEARLY_BEST * prominence.max())])
