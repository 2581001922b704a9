"""A threshold from the scores of training rows, with no labels."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float


class NormalRange(NamedTuple):
    """The usual score of a normal row, and how far above it normal rows reach."""

    typical: float
    margin: float

    def threshold(self, sensitivity: float) -> float:
        """Twice the sensitivity halves the margin."""
        return self.typical + self.margin / sensitivity


def fit_normal_range(scores: Float[np.ndarray, " time"], held_out: int, least_margin: float) -> NormalRange:
    """The last `held_out` scores are of rows that the filter did not learn from."""
    typical, high = np.quantile(scores[-held_out:], [0.5, 0.9])
    return NormalRange(float(typical), float(max(6 * (high - typical), least_margin)))
