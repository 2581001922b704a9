"""From what the filter removed to one score a row."""

from collections.abc import Iterator

import numpy as np
from jaxtyping import Float
from scipy import ndimage

from afjax.config import Settings

Removed = Float[np.ndarray, "resolutions variables time"]
Spreads = Float[np.ndarray, "resolutions widths"]

# Rows averaged, and the weight of that average. The single row locates a spike.
_WIDTHS = {1: 0.3, 10: 1.0, 50: 1.0, 150: 1.0}
_LEAST_SPREAD = 1e-4


def squared_errors(removed: Removed) -> Float[np.ndarray, "resolutions time"]:
    """Summed over the variables."""
    return np.einsum("rvt,rvt->rt", removed, removed, dtype=np.float64)


def moving_average(values: Float[np.ndarray, " time"], width: int) -> Float[np.ndarray, " time"]:
    """Centred, and over the rows that exist where the series ends."""
    ones = np.ones(min(width, 2 * len(values)))
    total, count = (
        ndimage.correlate1d(x, ones, mode="constant") for x in (values, np.ones_like(values))
    )
    return total / count


def fit_spreads(removed: Removed, settings: Settings) -> Spreads:
    """How much each of the multiscale score's parts varies on training rows."""
    spreads = [[part.std() for part in _parts(errors)] for errors in squared_errors(removed)]
    return np.maximum(spreads, _LEAST_SPREAD)


def row_scores(removed: Removed, spreads: Spreads, settings: Settings) -> Float[np.ndarray, " time"]:
    """The paper's moving average of the squared error, or standardised averages of many widths."""
    errors = squared_errors(removed)
    if settings.score == "average":
        return moving_average(errors.sum(axis=0), settings.smoothing)
    scores = np.zeros(errors.shape[1])
    for level, level_spreads in zip(errors, spreads, strict=True):
        for part, spread, weight in zip(_parts(level), level_spreads, _WIDTHS.values(), strict=True):
            scores += weight * part / spread
    return scores


def _parts(errors: Float[np.ndarray, " time"]) -> Iterator[Float[np.ndarray, " time"]]:
    return (np.sqrt(moving_average(errors, width)) for width in _WIDTHS)
