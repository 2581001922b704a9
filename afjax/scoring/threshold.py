"""A threshold from the scores of training rows, with no labels."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

_TAIL = 0.9
# The limit lies this many tails above the median. A rough series' scores have the longer tail.
_ROUGH_TAILS, _SMOOTH_TAILS = 6, 4.5
_ANOMALY_REACH = 150
_MOST_ANOMALOUS = 0.25
_MOST_HELD_OUT_EXCESS = 2
_OVER_CALMEST = 2.5
_ENOUGH_HELD_OUT = 180
_MOST_DOUBT = 3


class NormalRange(NamedTuple):
    """The usual score of a normal row, and how far above it normal rows reach."""

    typical: float
    margin: float

    def threshold(self, sensitivity: float) -> float:
        """Twice the sensitivity halves the margin."""
        return self.typical + self.margin / sensitivity


def fit_normal_range(
    scores: Float[np.ndarray, " time"],
    unseen: Float[np.ndarray, " held_out"],
    smoothness: float,
    least_margin: float,
) -> NormalRange:
    """`scores` are of all recent training rows, and `unseen` of those that were held out.

    The latter set the limit, since new rows score like them. But they are few and may hold an
    anomaly, so the other training rows bound it from both sides.
    """
    tails = _ROUGH_TAILS + smoothness * (_SMOOTH_TAILS - _ROUGH_TAILS)
    overall = _limit_without_anomalies(scores, tails)
    limit = np.clip(_limit(unseen, tails), overall, _MOST_HELD_OUT_EXCESS * overall)
    # So few rows share their windows with learned ones, and score lower than new rows will.
    doubt = np.clip((_ENOUGH_HELD_OUT / len(unseen)) ** 1.5, 1, _MOST_DOUBT)
    limit = max(limit, doubt * _OVER_CALMEST * np.quantile(unseen, 1 - _TAIL))
    typical = min(np.median(unseen), limit / 2)
    return NormalRange(float(typical), float(max(limit - typical, least_margin)))


def _limit(scores: Float[np.ndarray, " time"], tails: float) -> float:
    median, tail = np.quantile(scores, [0.5, _TAIL])
    return float(median + tails * (tail - median))


def _limit_without_anomalies(scores: Float[np.ndarray, " time"], tails: float) -> float:
    """Sets aside the rows around the highest score, while it is beyond the rest's limit."""
    kept, limit = np.ones(len(scores), bool), _limit(scores, tails)
    reach = min(_ANOMALY_REACH, len(scores) // 10)
    while True:
        peak = np.where(kept, scores, -np.inf).argmax()
        kept[max(0, peak - reach) : peak + reach + 1] = False
        if kept.mean() < 1 - _MOST_ANOMALOUS or scores[peak] <= (
            rest := _limit(scores[kept], tails)
        ):
            return limit
        limit = rest
