"""What a variable should be at a time: trend and cycles, with a spread that varies.

It is fitted to the reference rows alone, so it never follows a fault.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from jaxtyping import Bool

from afjax.data import sliding
from afjax.data.rows import WEEK, Clock, usual_step
from afjax.full.measures import robust
from afjax.full.measures.cycles import DAY, Cycles, Profiles, cycles_at, fit_cycles
from afjax.full.measures.robust import Marks, PerVariable, Tracks
from afjax.full.measures.screening import worst_faults
from afjax.full.measures.trend import Trend, fit_trend
from afjax.system.threads import in_threads

_KNEE_SHARE = 0.02
_RATIO_PREFERENCE = 0.01
_LOCAL_ROWS = 64
_OUTLIER_SIZES = 6
_REPEATS_FOR_SPREAD = 5
_SPREAD_RANGE = np.log([1 / 4, 8])
_LARGEST_EXPONENT = 300
_VALUES_AT_ONCE = 2**16
_FINEST = 1e-8
"""A change below this share of a variable's swing is no news, even where there is no noise."""


class Scale(NamedTuple):
    """Plain, or a ratio scale: logarithmic above a knee, and plain around 0."""

    is_ratio: Bool[np.ndarray, "variables 1"]
    knee: PerVariable

    def apply(self, values: Tracks) -> Tracks:
        """From the variables' own units."""
        if not self.is_ratio.any():
            return values
        return np.where(self.is_ratio, np.arcsinh(values / self.knee), values)

    def undo(self, scaled: Tracks) -> Tracks:
        """To the variables' own units."""
        if not self.is_ratio.any():
            return scaled
        bounded = scaled.clip(-_LARGEST_EXPONENT, _LARGEST_EXPONENT)
        return np.where(self.is_ratio, self.knee * np.sinh(bounded), scaled)

    def slope(self, values: Tracks) -> Tracks:
        """How much a small step at these values counts."""
        return np.where(self.is_ratio, 1 / np.hypot(values, self.knee), 1)


@dataclass(frozen=True, eq=False)
class Forecast:
    """Its answers are on its own scale."""

    scale: Scale
    trend: Trend
    cycles: Profiles
    log_spread: Profiles
    span: np.ndarray
    """The first reference time, and the seconds until the last."""
    optimism: PerVariable
    """How much larger new rows' errors will be than those of the rows that it was fitted to."""

    @classmethod
    def fit(
        cls, values: Tracks, clock: Clock | None, resolution: PerVariable, screens: bool
    ) -> tuple[Self, Marks]:
        """Chooses each variable's scale, and then fits again without the outliers.

        With `screens`, it also leaves out the lasting faults, and returns their rows.
        """
        if (parts := min(len(values), 1 + values.size // _VALUES_AT_ONCE)) == 1:
            return cls._fit_some(values, clock, resolution, screens)

        def fit(some: np.ndarray) -> tuple[Self, Marks]:
            return cls._fit_some(values[some], clock, resolution[some], screens)

        sets = np.array_split(np.arange(len(values)), parts)
        forecasts, suspects = zip(*in_threads(fit, sets, values.size), strict=True)
        return cls._side_by_side(forecasts), np.vstack(suspects)

    @classmethod
    def _side_by_side(cls, parts: Sequence[Self]) -> Self:
        def joined(each: list[Profiles]) -> Profiles:
            shapes = {name: one.shape[1:] for profiles in each for name, one in profiles.items()}
            return {
                name: np.vstack(
                    [
                        profiles.get(name, np.zeros((len(part.optimism), *shape)))
                        for profiles, part in zip(each, parts, strict=True)
                    ]
                )
                for name, shape in shapes.items()
            }

        return cls(
            Scale(*map(np.vstack, zip(*(part.scale for part in parts), strict=True))),
            Trend(*map(np.vstack, zip(*(part.trend for part in parts), strict=True))),
            joined([part.cycles for part in parts]),
            joined([part.log_spread for part in parts]),
            parts[0].span,
            np.vstack([part.optimism for part in parts]),
        )

    @classmethod
    def _fit_some(
        cls, values: Tracks, clock: Clock | None, resolution: PerVariable, screens: bool
    ) -> tuple[Self, Marks]:
        count, can_be_ratio = len(values), (values < 0).sum(axis=1, keepdims=True) == 0
        knee = np.maximum(_KNEE_SHARE * robust.typical_size(values), resolution)
        ratio = Scale(can_be_ratio, knee)
        both = Scale(np.vstack([np.zeros_like(can_be_ratio), can_be_ratio]), np.vstack([knee] * 2))
        scaled = np.vstack([values, ratio.apply(values)])
        errors = scaled - cls._fitted(scaled, clock, both).baseline(clock, values.shape[1])
        local = errors - robust.block_level(errors, _LOCAL_ROWS)
        is_ratio = can_be_ratio & _prefers_ratio(errors, local, ratio.slope(values), resolution)
        scale, chosen = Scale(is_ratio, knee), np.arange(count) + count * is_ratio[:, 0]
        floor = resolution * scale.slope(robust.known_or(robust.median(values)))
        usual = robust.known_or(robust.quantiles(np.abs(errors[chosen]), [0.6])[0]) + floor
        errors, suspect = errors[chosen] / usual, np.zeros(values.shape, bool)
        if screens:
            suspect = worst_faults(errors, floor / usual)
        ordinary = np.where(suspect | (np.abs(errors) > _OUTLIER_SIZES), np.nan, scaled[chosen])
        log_spread = _log_spread(np.where(suspect, np.nan, local[chosen]), clock, floor)
        return cls._fitted(ordinary, clock, scale, log_spread), suspect

    @classmethod
    def _fitted(
        cls, scaled: Tracks, clock: Clock | None, scale: Scale, log_spread: Profiles | None = None
    ) -> Self:
        cycles, span, time = Cycles({}, np.zeros((len(scaled), 1))), np.array([0.0, 1.0]), None
        if clock and (step := usual_step(clock.elapsed)):
            span = np.array([clock.elapsed.min(), np.ptp(clock.elapsed)])
            time, level = (clock.elapsed - span[0]) / span[1], scaled
            if span[1] < 2 * WEEK:  # The one weekend of a steady line would pass for a cycle.
                level = scaled - fit_trend(scaled, time, scale.is_ratio).at(time)
            cycles = fit_cycles(level, clock.local, step)
            scaled = scaled - cycles_at(cycles.profiles, clock.local)
        share = np.minimum(cycles.parameters / scaled.shape[1], 0.5)
        trend = fit_trend(scaled, time, scale.is_ratio)
        optimism = np.sqrt((1 + share) / (1 - share))
        return cls(scale, trend, cycles.profiles, log_spread or {}, span, optimism)

    def baseline(self, clock: Clock | None, rows: int) -> Tracks:
        """Rows without times get the level of the reference's end."""
        if not clock:
            return self.trend.at(np.ones(rows))
        time = (clock.elapsed - self.span[0]) / self.span[1]
        return self.trend.at(time) + cycles_at(self.cycles, clock.local)

    def spread(self, clock: Clock | None, rows: int) -> Tracks:
        """The size of the noise at each time, as a multiple of its usual size."""
        spread = np.zeros((len(self.optimism), rows))
        if clock:
            spread += cycles_at(self.log_spread, clock.local)
        return np.exp(spread.clip(*_SPREAD_RANGE))

    def extrapolation(self, clock: Clock | None, rows: int) -> Tracks:
        """How far a trend is carried beyond the reference, in lengths of the reference."""
        time = (clock.elapsed - self.span[0]) / self.span[1] if clock else np.zeros(rows)
        return (self.trend.slope != 0) * np.maximum(np.abs(time - 0.5) - 0.5, 0)


def resolution_of(values: Tracks) -> PerVariable:
    """The smallest change that a variable shows. A variable that never moves gets a tiny one."""
    gaps = np.diff(np.sort(values, axis=1), axis=1, prepend=np.nan)
    gaps = np.where(gaps > 0, gaps, np.nan)
    smallest, extent = robust.quantiles(gaps, [0])[0], np.nansum(gaps, axis=1, keepdims=True)
    multiples = gaps / smallest
    on_grid = robust.mean((np.abs(multiples - multiples.round()) < 0.05) + 0 * gaps) > 0.9
    # Two values show no grid, but 0 and 1 are a count.
    on_grid &= (extent > smallest) | (smallest == 1)
    smallest = np.where(on_grid, smallest, np.minimum(smallest, 0.005 * extent))
    size, swing = (robust.typical_size(x) for x in (values, values - robust.median(values)))
    least = np.maximum(1e-12 * size, _FINEST * swing)
    return np.maximum(robust.known_or(smallest, 1e-9 * np.where(size > 0, size, 1)), least)


def _prefers_ratio(
    errors: Tracks, local: Tracks, slope: Tracks, resolution: PerVariable
) -> Bool[np.ndarray, "variables 1"]:
    """By the likelihood of the errors. The plain scale's tracks come first, then the ratio's."""
    count, gain = len(slope), np.zeros((len(slope), 1))
    for sizes in (np.abs(errors), np.abs(local)):
        is_wild = sizes > robust.quantiles(sizes, [0.98])[0]
        left_out = np.where(is_wild[:count] | is_wild[count:], np.nan, 0)
        mean_slope = np.exp(robust.mean(np.log(slope) + left_out))
        plain = robust.mean(sizes[:count] + left_out)
        ratio = robust.mean(sizes[count:] + left_out) / mean_slope
        gain += np.log((plain + resolution / 4) / (ratio + resolution / 4)) / 2
    return gain > -_RATIO_PREFERENCE


def _log_spread(errors: Tracks, clock: Clock | None, floor: PerVariable) -> Profiles:
    """Neighbouring rows count too, so that a job which starts early or late widens its hour."""
    if not clock or not (step := usual_step(clock.elapsed)):
        return {}
    sizes = np.abs(errors)
    envelope = sliding.maximum(robust.known_or(sizes), 5 if step <= DAY / 48 else 1) + 0 * sizes
    least = 0.5 * robust.typical_size(envelope) + floor
    return fit_cycles(np.log(envelope + least), clock.local, step, _REPEATS_FOR_SPREAD).profiles
