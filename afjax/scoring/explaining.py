"""What to say about an event. A model proposes its kind, and the rows must bear that out."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from afjax.scoring.scores import KINDS, Scores

LONGEST_SPIKE = 3
_LEADING_SHARE = 0.8
_MOST_LEADING = 3
_ONE_SIDED = 0.7
_NOTABLE_SHARE = 0.3
"""Of the largest departure. The event's extreme value is sought among such rows."""
_STILL_OF_BAND, _STILL_OF_VALUE = 0.01, 0.05
"""A stuck value keeps within these shares of the normal band's width, and of itself."""
_PLAINLY_STUCK = 10
_STEADY = 3
"""Rows that are off by so many times the variation of their departures have kept their shape."""
_BAND_IN_STEPS = 4.7
"""The width of a band that holds 99% of white noise, in that noise's mean steps."""

Row = Float[np.ndarray, " rows"]


class Explanation(NamedTuple):
    """An event in positions: rows count from its start, and variables by place."""

    peak: int
    score: float
    shares: Float[np.ndarray, " variables"]
    leading: list[int]
    kind: str
    direction: str | None
    observed: float | None
    expected: float | None
    is_quiet: bool = False


def explain(
    scores: Scores, members: list[int], is_nested: bool, threshold: float, is_smoothed: bool
) -> Explanation:
    """The variables that lead among the members, and what the first of them did."""
    shares = np.zeros(scores.scores.shape[1])
    shares[members] = (scores.scores[:, members] ** 2).sum(axis=0) + 1e-300
    leading = leading_variables(shares := shares / shares.sum())
    own, values = scores.scores[:, leading[0]], scores.signals[:, leading[0]]
    expected, lower, upper = (edge[:, leading[0]] for edge in scores.expectation)
    counts = own >= min(threshold, own.max())
    outer = counts & (scores.nested[:, leading[0]] <= threshold)
    counts = outer if not is_nested and 2 * outer.sum() > counts.sum() else counts
    departures = np.where(counts, np.nan_to_num(values - expected), 0)
    direction, band = direction_of(departures), float(np.median(upper - lower))
    steps = np.abs(np.diff(departures[counts]))
    is_calm = len(steps) > 0 and steps.mean() < band / _BAND_IN_STEPS
    core = np.flatnonzero(np.abs(departures) >= np.abs(departures).max() / 2)
    is_offset = abs(departures[counts].mean()) > _STEADY * departures[counts].std()
    stands_still = _stands_still(values[~np.isnan(values)], band)
    is_true = {
        # Smoothing widens a spike's flags, but not the rows that depart.
        "spike": np.ptp(core) < LONGEST_SPIKE and (is_smoothed or len(values) <= LONGEST_SPIKE + 2),
        "level": direction is not None,
        "flat": stands_still,
        "noise": len(values) > LONGEST_SPIKE and (direction is None or is_calm),
        "shape": not is_offset,
        "relation": (~np.isnan(scores.expectation.expected[0])).sum() > 1,
        "change": direction is not None and len(values) > LONGEST_SPIKE,
    }
    support = dict(
        zip(KINDS, np.bincount(scores.kinds[:, leading[0]], own * counts, len(KINDS)), strict=True)
    )
    kind = max(
        (kind for kind in KINDS if is_true[kind]),
        key=lambda k: (support[k], k in ("level", "shape")),
    )
    if stands_still and band > 0 and len(values) >= _PLAINLY_STUCK and kind != "change":
        kind = "flat"
    elif is_true["spike"] and kind != "flat":
        kind = "spike"
    peak = _peak(kind, values, departures, direction, counts)
    # A filter's output rings around a spike, so its highest score is the better guess of where.
    if is_smoothed and kind != "flat":
        peak = int(own.argmax())
        if direction != direction_of(departures[peak : peak + 1]):
            kind, direction = "shape" if kind == "level" else kind, None
    is_quiet = bool(kind == "noise" and is_calm)
    if kind == "spike" or (direction and kind in ("flat", "change")):
        direction = direction_of(departures[peak : peak + 1])
    observed, normal = (
        float(x[peak]) if np.isfinite(x[peak]) else None for x in (values, expected)
    )
    score, direction = float(scores.scores[:, members].max()), None if is_quiet else direction
    return Explanation(peak, score, shares, leading, kind, direction, observed, normal, is_quiet)


def leading_variables(shares: Float[np.ndarray, " variables"]) -> list[int]:
    """The few that make up most of an event, largest share first."""
    ranked = np.argsort(-shares, kind="stable")
    count = min(_MOST_LEADING, 1 + int((shares[ranked].cumsum() < _LEADING_SHARE).sum()))
    return [int(i) for i in ranked[:count] if shares[i] > shares[ranked[0]] / 5]


def direction_of(departures: Row) -> str | None:
    """`up` or `down`, if the large departures are mostly to one side."""
    departures = np.nan_to_num(departures)
    departures /= np.abs(departures).max() or 1
    lean = departures @ np.abs(departures) / (departures @ departures or 1)
    return None if abs(lean) < _ONE_SIDED else "up" if lean > 0 else "down"


def _stands_still(values: Row, band: float) -> bool:
    """Nine in ten of them keep to one value."""
    if not len(values):
        return False
    middle = np.median(values)
    most = min(_STILL_OF_BAND * band, _STILL_OF_VALUE * abs(middle))
    return bool(np.quantile(np.abs(values - middle), 0.9) <= most)


def _peak(
    kind: str,
    values: Row,
    departures: Row,
    direction: str | None,
    counts: Bool[np.ndarray, " rows"],
) -> int:
    """The row whose value is quoted: where it stayed, or else how far it went."""
    if kind == "flat":
        apart = np.nan_to_num(np.abs(values - np.nanmedian(values)), nan=np.inf)
        return int(np.where(apart == apart.min(), np.abs(departures), -1).argmax())
    if kind == "change":
        apart = np.abs(departures - np.median(departures[counts]))
        return int(np.where(counts, apart, np.inf).argmin())
    if direction is None:
        return int(np.where(counts, np.abs(departures), -1).argmax())
    sign = 1 if direction == "up" else -1
    moves = sign * departures
    heights = np.where(moves >= _NOTABLE_SHARE * moves.max(), sign * values, -np.inf)
    return int(np.where(heights == heights.max(), moves, -np.inf).argmax())
