"""A row's score, as one increasing function of the network's outputs. 1 is the threshold."""

from typing import NamedTuple

import numpy as np

from afjax.full.measures.channels import SCALES
from afjax.full.measures.reference import Channels, Facts
from afjax.full.measures.robust import PerVariable, Tracks
from afjax.full.measures.views import LENGTH_FACT, ROUGHNESS_FACT, SUMMARIES, WHOLE

_DISTANCES = [SUMMARIES + p for kind in ("shape", "statistics") for p in WHOLE.distances(kind)]
_MEAN_DISTANCE, _LARGEST_DISTANCE = 5.0, 4.0
_COMMON_DISTANCE = 2.5
"""The normal rows of a real smooth series reach about this largest distance."""
_SMOOTH_BETWEEN = (-1.2, -0.6)
"""The roughness at which a series counts as wholly smooth, and as not at all."""
_OF_LARGEST = 0.1
"""How far a row's rank is that of its highest variable, and not the mean of all."""
_FLAG, _EARLY_FLAG = 0.4, 1.0
_USUAL_RANK, _PER_RANK = 2, 0.1
"""Each rank below this one takes so much off the logit."""
_LENGTHS, _FOR_LENGTHS = np.log(np.array([100, 400, 16_000]) / 2000), (0.3, -1.0, 1.25)
_RANK_ALONE, _RANK_MIDDLE, _RANK_WIDTH = 0.45, 8, 8
"""The most that a row scores by its rank alone, and where and how quickly it gets there."""
_APPROACH, _ASCENT = 2.4, 0.6
"""How quickly a score nears 1 with the margin, and how quickly it then reaches its height."""
_RANKS_A_UNIT, _LARGE_SIZE = 4, 30


class Verdict(NamedTuple):
    """What a network makes of each value."""

    margin: Tracks
    """Above 0 if it is flagged, in logits."""
    rank: Tracks
    """Orders the values on each side of the threshold."""


def direct_path(channels: Channels, variables: int) -> Tracks:
    """What the distances add to the network's rank, for some of so many variables.

    The largest counts in a smooth series of one variable, whose anomalies are shapes.
    """
    largest = channels[SCALES - 1] + channels[2 * SCALES - 1] - _COMMON_DISTANCE
    largest *= smoothness(channels[ROUGHNESS_FACT, :, :1], variables)
    return _MEAN_DISTANCE * channels[_DISTANCES].mean(axis=0) + _LARGEST_DISTANCE * largest


def verdict(logits: Tracks, ranks: Tracks, is_apart: bool) -> Verdict:
    """Of the network that reads both sides."""
    ranks = ranks.astype(float)
    if not is_apart:
        ranks = _OF_LARGEST * ranks.max(axis=0) + (1 - _OF_LARGEST) * ranks.mean(axis=0)
    margin = logits - _FLAG + _PER_RANK * np.minimum(ranks - _USUAL_RANK, 0)
    return Verdict(margin, ranks + logits / 5)


def early_verdict(logits: Tracks, facts: Facts) -> Verdict:
    """Of the early network, whose logit is its rank too.

    A longer series has more chances of a false event, so its flags need a higher logit. So do
    those of a very short one, which hardly shows how large its noise is.
    """
    bar = _EARLY_FLAG + np.interp(2 * facts[LENGTH_FACT], _LENGTHS, _FOR_LENGTHS)
    return Verdict(logits - bar, logits.astype(float))


def severity(found: Verdict, sizes: Tracks) -> Tracks:
    """`sizes` are the departures from what was expected, in usual errors."""
    margin, rank = found
    excess = (rank - _RANK_MIDDLE) / _RANK_WIDTH
    low = _RANK_ALONE * (1 + excess / np.sqrt(excess**2 + 1)) / 2
    # The root changes no order. It sets how far a sensitivity above 1 reaches.
    scores = np.sqrt(low + (1 - low) * np.exp(_APPROACH * np.minimum(margin, 0)))
    flagged = margin > 0
    height = np.logaddexp(0, rank[flagged] / _RANKS_A_UNIT) + np.log1p(sizes[flagged] / _LARGE_SIZE)
    scores[flagged] += height * np.tanh(_ASCENT * margin[flagged])
    return scores


def nested_severity(logits: Tracks) -> Tracks:
    """Of a second fault on top of a lasting one. It is 1 where that is as likely as not."""
    return np.log2(1 + np.exp(np.minimum(logits, 50)))


def smoothness(roughness: PerVariable, variables: int) -> PerVariable:
    """From 0 to 1. It fades with the number of variables."""
    return np.interp(roughness, _SMOOTH_BETWEEN, (1, 0)) / variables**2
