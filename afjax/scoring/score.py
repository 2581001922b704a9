"""From what the filter removed to one score a row."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from jaxtyping import Float
from scipy import ndimage

Errors = Float[np.ndarray, "resolutions time"]
"""Squared, and summed over the variables."""
Scores = Float[np.ndarray, " time"]
PartWeights = Float[np.ndarray, "resolutions widths"]

WIDTHS = (1, 10, 50, 150, 300)
# The weight of each width, at the fine and the coarse resolution. The single row locates a spike.
_SMOOTH_WEIGHTS = np.array([[0.3, 1, 1, 1, 1], [0, 0, 0, 0.5, 1]])
_ROUGH_WEIGHTS = np.array([[0.3, 1, 1, 0, 0], [0, 0.2, 0, 0.2, 0]])
_FIRST_WIDE = 150
_CAP_OVER_USUAL = 5
_LEAST_ERROR = 1e-4


class Mixture(NamedTuple):
    """The multiscale score of one series: a weighted sum of averages of many widths."""

    gains: PartWeights
    """Each part's weight, divided by its deviation on training rows."""
    caps: Float[np.ndarray, " resolutions"]
    """The most that one row adds to a wide average, so that a spike stays narrow."""

    def scores(self, errors: Errors) -> Scores:
        """Higher is more anomalous."""
        scores = np.zeros(errors.shape[1])
        for gains, level, cap in zip(self.gains, errors, self.caps, strict=True):
            for gain, part in zip(gains[gains > 0], _parts(level, cap, gains), strict=True):
                scores += gain * part
        return scores


def part_weights(smoothness: float, resolutions: int, variables: int) -> PartWeights:
    """Wide averages suit smooth series, and narrow ones rough series."""
    rough = _ROUGH_WEIGHTS.copy()
    # Among many rough variables, some always drift slowly, and some always spike.
    rough[1] /= variables
    rough[0, WIDTHS.index(50)] *= 2 - 1 / variables
    return (smoothness * _SMOOTH_WEIGHTS + (1 - smoothness) * rough)[:resolutions]


def fit_mixture(errors: Errors, weights: PartWeights) -> Mixture:
    """Standardise each part on training rows."""
    caps = _CAP_OVER_USUAL * np.maximum(np.sqrt(np.quantile(errors, 0.99, axis=1)), _LEAST_ERROR)
    gains = weights.copy()
    for own, level, cap in zip(gains, errors, caps, strict=True):
        deviations = [part.std() for part in _parts(level, cap, own)]
        own[own > 0] /= np.maximum(deviations, _LEAST_ERROR)
    return Mixture(gains, caps)


def moving_average(values: Scores, width: int) -> Scores:
    """Centred, and over the rows that exist where the series ends."""
    # Not a running sum, which would carry the rounding of one huge error into all later rows.
    ones = np.ones(min(width, 2 * len(values) + 1))
    total = ndimage.correlate1d(values, ones, mode="constant")
    first = np.arange(len(values)) - len(ones) // 2
    return total / (np.minimum(first + len(ones), len(values)) - np.maximum(first, 0))


def _parts(errors: Scores, cap: float, weights: Float[np.ndarray, " widths"]) -> Iterator[Scores]:
    """Narrow parts are root mean squares, and wide ones means of capped sizes."""
    for width in np.array(WIDTHS)[weights > 0]:
        if width < _FIRST_WIDE:
            yield np.sqrt(moving_average(errors, width))
        else:
            yield moving_average(np.minimum(np.sqrt(errors), cap), width)
