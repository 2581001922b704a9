"""A change that stays, in a file or a stream: when it is accepted, and how old rows compare."""

import math

import numpy as np

from afjax.data.rows import DAY, HOUR, WEEK, Row

_ACCEPT_AFTER = 30 * HOUR
"""Longer than a day's outage."""
_LEAST_ROWS = 14
_ROWS_WITH_NO_TIMES = 500


def rows_to_accept(step: float) -> float:
    """How long a change is an event before it is normal. `step` is in seconds, or else NaN."""
    return _ROWS_WITH_NO_TIMES if math.isnan(step) else max(_LEAST_ROWS, _ACCEPT_AFTER / step)


def level_before(values: Row, local: Row, start: int) -> Row:
    """Known values from before `start`, at the same times of the week or the day as those after."""
    old, old_times = values[:start], local[:start]
    for period in (WEEK, DAY) if start and not np.isnan(local[0]) else ():
        back = period * math.ceil((local[-1] - local[start]) / period + 1e-9)
        alike = old[(old_times >= local[start] - back) & (old_times <= local[-1] - back)]
        if 2 * np.isfinite(alike).sum() > len(values) - start:
            return alike[np.isfinite(alike)]
    return old[np.isfinite(old)][-(len(values) - start) :]


def mapping(old: Row, new: Row) -> tuple[float, float]:
    """The scale and the offset that give the old values the median and the spread of the new.

    The offset is NaN if either has no value.

    >>> mapping(np.array([10.0, 20, 30]), np.array([19.0, 40, 62]))
    (2.0, 0.0)
    """
    if not len(old) or np.isnan(new).all():
        return 1, math.nan
    (old_low, old_middle, old_high), (low, middle, high) = (
        np.nanquantile(values, [0.1, 0.5, 0.9]).tolist() for values in (old, new)
    )
    scale = (high - low) / (old_high - old_low) if old_high > old_low else 1
    # A day's spread is a rough figure, and most changes add an amount or multiply by one.
    usual = [1, *([middle / old_middle] if middle * old_middle > 0 else [])]
    nearest = min(usual, key=lambda factor: abs(factor - scale) / (factor + scale))
    scale = nearest if scale / 2 <= nearest <= 3 * scale else scale
    return scale, middle - scale * old_middle
