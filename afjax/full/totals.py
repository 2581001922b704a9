"""Running totals, which are scored by their increase."""

from typing import NamedTuple, Self

import numpy as np
from jaxtyping import Bool, Int

from afjax.data.rows import DAY, Clock, Row

LONGEST_BLINK = 6
_LEAST_RISES = 20
_MOST_FALLS = 0.1
"""For each rise."""
_RESTART_BELOW = 0.5
"""Of the value before."""
_LEAST_RESTARTS = 5
"""So many show a schedule, or a height at which they come."""
_LONGEST_TOOTH = 1000


class Total(NamedTuple):
    """A variable that only rises, but for restarts, blinks and the jitter of its last digit."""

    jitter: float
    """A fall of up to so much is none."""
    due: float
    """The second of the day at which it restarts. NaN if it keeps to no schedule."""

    @classmethod
    def of(cls, values: Row, clock: Clock | None) -> Self | None:
        """None if these values are no running total."""
        rows = np.flatnonzero(~np.isnan(values))
        changes = np.diff(known := values[rows])
        rises, falls = changes[changes > 0], -changes[changes < 0]
        if len(rises) < _LEAST_RISES or known.min() < 0 or len(falls) > _MOST_FALLS * len(rises):
            return None
        # The last digit is what the falls have in common with the least rise.
        jitter = 1.5 * rises.min() if np.allclose(np.sort(falls)[:1], rises.min(), 0.01, 0) else 0.0
        stays = ~_blinks(known, jitter)
        rows, known = rows[stays], known[stays]
        restarts = 1 + np.flatnonzero(np.diff(known) < -jitter)
        if (known[restarts] >= _RESTART_BELOW * known[restarts - 1]).any():
            return None
        if clock and len(restarts) >= _LEAST_RESTARTS:
            usual = np.median(clock.local[rows[restarts]] % DAY)
            is_due = _is_due(clock, rows[restarts - 1], rows[restarts], usual)
            if is_due.mean() >= 0.8:
                return cls(jitter, float(usual))
        return None if _is_sawtooth(known, restarts) else cls(jitter, np.nan)

    def previous(self, values: Row, clock: Clock | None, is_causal: bool) -> tuple[Row, Row]:
        """The value that each row rose from, or NaN at a restart; and the row that held it.

        A blink falls from the value before it, and so does a restart that is not due. The past
        alone cannot tell a blink from a restart.
        """
        rows = np.arange(len(values))
        is_blink = _blinks(values, self.jitter)
        source = np.r_[0, np.maximum.accumulate(np.where(is_blink, 0, rows))[:-1]]
        before = np.where(rows > 0, values[source], np.nan)
        is_restart = (values < before - self.jitter) & (values < _RESTART_BELOW * before)
        if clock and not np.isnan(self.due):
            is_restart &= _is_due(clock, source, rows, self.due)
        if is_causal:
            before[np.r_[False, is_blink[:-1]] & is_blink] = np.nan
            is_blink[:] = False
        before = np.where((values < before) & (values >= before - self.jitter), values, before)
        return np.where(is_restart & ~is_blink, np.nan, before), source


def _blinks(values: Row, jitter: float) -> Bool[np.ndarray, " time"]:
    """The rows in which it has fallen by much, and after which it soon goes on as if it had not."""
    is_blink = np.zeros(len(values), bool)
    for first in 1 + np.flatnonzero(values[1:] < _RESTART_BELOW * values[:-1] - jitter):
        later, level = values[first : first + LONGEST_BLINK + 1], values[first - 1]
        back = int(np.argmax(later >= level - jitter))
        if back and later[back - 1] < _RESTART_BELOW * level:
            is_blink[first : first + back] = True
    return is_blink


def _is_due(
    clock: Clock, before: Int[np.ndarray, " rows"], after: Int[np.ndarray, " rows"], due: float
) -> Bool[np.ndarray, " rows"]:
    """Whether this time of day lies between the two rows, give or take a change of the clocks."""
    slack = 3600 + np.minimum(clock.local[after] - clock.local[before], DAY)
    return (clock.local[after] + slack - due) // DAY > (clock.local[before] - slack - due) // DAY


def _is_sawtooth(values: Row, restarts: Int[np.ndarray, " restarts"]) -> bool:
    """Whether it is emptied when it is about full, so that its height matters."""
    if len(restarts) < _LEAST_RESTARTS or len(values) > _LONGEST_TOOTH * len(restarts):
        return False
    low, top, high = np.quantile(values[restarts - 1], [0.2, 0.5, 0.8])
    wraps = 0 <= 2 ** np.round(np.log2(top)) - values.max() < 0.02 * top
    return bool(high - low < 0.2 * top and not wraps)
