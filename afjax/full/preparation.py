"""From a series' values to the signals that are scored, and back."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from jaxtyping import Bool, Float

from afjax.data import sliding
from afjax.data.rows import Clock, Rows, Values
from afjax.full.measures import robust
from afjax.full.totals import Total
from afjax.scoring.series import TimeSeries

CONTEXT = 256
"""So many rows in turn must be round, and not all equal, to show that digits were lost."""
_GAP_STEPS = 3.5
_HARMFUL_ROUNDING = 0.3
"""Of a variable's median move."""


class Rates(NamedTuple):
    """How the running totals of some rows were turned into their increase a row."""

    places: list[int]
    before: Values
    steps: Values
    totals: Values

    def since(self, first: int) -> "Rates":
        """Of the rows from this one on."""
        return Rates(self.places, self.before[first:], self.steps[first:], self.totals[first:])

    def restore(self, signals: Values) -> Values:
        """In the input's units: a rate is added to the total that it rose from."""
        if not self.places:
            return signals
        restored = signals.copy()
        risen = self.before + signals[:, self.places] * self.steps
        restored[:, self.places] = np.where(np.isnan(self.before), self.totals, risen)
        return restored


@dataclass(frozen=True, eq=False)
class Preparation:
    """Reads running totals as rates, and marks gaps in time and values that have lost digits."""

    totals: tuple[Total | None, ...]
    step: float
    long_step: float
    """In seconds: the median, and the one that nine in ten keep to. 0 with no times."""
    grids: Float[np.ndarray, " variables"]
    """Rounding to these would hide a variable's moves. 0 if it is that coarse already."""
    is_count: Bool[np.ndarray, " variables"]

    @classmethod
    def fit(cls, series: TimeSeries, never_totals: Collection[int] = ()) -> Self:
        """To the reference rows."""
        values, clock = series.readable, series.clock
        totals = tuple(
            None if place in never_totals else Total.of(column, clock)
            for place, column in enumerate(values.T)
        )
        steps = np.diff(clock.elapsed) if clock else np.zeros(0)
        usual = np.quantile(steps[steps > 0], [0.5, 0.9]).tolist() if (steps > 0).any() else [0, 0]
        recent = values[-10 * CONTEXT :].T
        moves = np.abs(np.diff(recent, prepend=np.nan))
        least = _HARMFUL_ROUNDING * robust.median(np.where(moves > 0, moves, np.nan))[:, 0]
        grids = 10 ** np.ceil(np.log10(np.where(np.isnan(least), 1, least)))
        is_finer = (_is_off(recent, grids).mean(axis=1) > 0.25) & [t is None for t in totals]
        return cls(totals, usual[0], usual[1], np.where(is_finer, grids, 0), _is_count(values.T))

    def apply(self, series: TimeSeries, is_causal: bool = False) -> tuple[Rows, Rates]:
        """A total's first row and its restarts have no rate."""
        values, clock, gaps, position = series.readable, series.clock, None, series.first
        if clock and self.step:
            steps = np.diff(clock.elapsed, prepend=clock.elapsed[0])
            gaps = np.where(steps > _GAP_STEPS * self.long_step, steps // self.step, 0).astype(int)
            position += int(
                (clock.elapsed[0] if series.began is None else series.began) // self.step
            )
        rates = self._rates(values, clock, is_causal)
        if rates.places:
            values = values.copy()
            values[:, rates.places] = (rates.totals - rates.before) / rates.steps
        rounded = self._rounded(values)
        rows = Rows(values=values, clock=clock, gaps=gaps, rounded=rounded, position=position)
        return rows, rates

    def _rates(self, values: Values, clock: Clock | None, is_causal: bool) -> Rates:
        totals = {place: total for place, total in enumerate(self.totals) if total}
        before, steps = np.ones((2, len(values), len(totals)))
        time = clock.elapsed / self.step if clock and self.step else np.arange(len(values))
        for number, (place, total) in enumerate(totals.items()):
            before[:, number], source = total.previous(values[:, place], clock, is_causal)
            steps[:, number] = np.where(time > time[source], time - time[source], 1)
        return Rates(list(totals), before, steps, values[:, list(totals)])

    def _rounded(self, values: Values) -> Bool[np.ndarray, "time variables"] | None:
        if not self.grids.any():
            return None
        tracks, is_coarse = values.T, self.grids == 0
        is_off = _is_off(tracks, np.where(is_coarse, 1, self.grids)) | is_coarse[:, None]
        if (is_exact := sliding.trailing_maximum(is_off, CONTEXT)).all():
            return None
        moves = np.diff(robust.held(tracks, longest=len(values)), prepend=np.inf) != 0
        return (~is_exact & sliding.trailing_maximum(moves, CONTEXT - 1)).T


def _is_off(
    tracks: robust.Tracks, grids: Float[np.ndarray, " variables"]
) -> Bool[np.ndarray, "variables time"]:
    multiples = tracks / grids[:, None]
    return np.abs(multiples - multiples.round()) > 1e-4


def _is_count(tracks: robust.Tracks) -> Bool[np.ndarray, " variables"]:
    """Whole numbers that are about as rough as random arrivals, and are no percentages."""
    low, high = robust.quantiles(tracks, [0.01, 1])
    is_whole = ~((tracks % 1 > 0) | (tracks < 0)).any(axis=1, keepdims=True)
    is_rough = robust.mean(np.abs(np.diff(tracks))) ** 2 > 0.5 * robust.mean(tracks)
    return (is_whole & is_rough & ((high > 100) | (low == 0)))[:, 0]
