"""The expected value of normal rows, and the band in which about 99% of them lie."""

from typing import NamedTuple, Self

import numpy as np
from jaxtyping import Float, Int

from afjax.full.measures import robust
from afjax.full.measures.forecast import Forecast
from afjax.full.measures.reference import Fitting, expectations_of
from afjax.full.measures.robust import PerVariable, Tracks
from afjax.full.measures.views import EXPECTATIONS
from afjax.system.threads import in_threads

_HANDICAPS = {
    "forecast": 1.0,
    "level_513": 1.03,
    "level_129": 1.15,
    "level_33": 1.4,
    "level_9": 2.6,
    "match": 1.8,
}
"""Of the first `EXPECTATIONS`. One that follows the rows closely must be so much more accurate."""
_OUTSIDE = 0.008
_FEW_ROWS = 12
"""Few rows understate the tails, so the band grows by this number over theirs."""
_CEILINGS = (1, 100)


class Limits(NamedTuple):
    """What a variable can be: never negative, say, or at most 100 per cent."""

    lowest: PerVariable
    highest: PerVariable

    @classmethod
    def of(cls, values: Tracks) -> Self:
        """A limit is one that the reference rows keep to, and that such variables often have."""
        low, high = robust.quantiles(values, [0, 1])
        is_share = (low >= 0) & np.isin(high, _CEILINGS) & (values % 1 > 0).any(1, keepdims=True)
        ceiling = np.where((high <= 0) & (low < 0), 0, np.where(is_share, high, np.inf))
        # A sensor that idles just below 0 is not expected to go any lower.
        idles = (low < 0) & (low > -0.01 * high)
        return cls(np.where(low >= 0, 0, np.where(idles, low, -np.inf)), ceiling)

    def hold(self, expected: Tracks) -> Tracks:
        """Within the limits."""
        return np.clip(expected, self.lowest, self.highest)


class NormalBand(NamedTuple):
    """Its edges are on the forecast's scale, in multiples of the forecast's spread."""

    usual: Int[np.ndarray, " variables"]
    """Which of `EXPECTATIONS` serves each variable's normal rows."""
    edges: Float[np.ndarray, "sides variables 1"]

    @classmethod
    def fit(cls, forecast: Forecast, fitting: Fitting) -> Self:
        """To the reference rows that are not suspect."""
        signals = fitting.signals
        observed = forecast.scale.apply(np.where(fitting.suspect, np.nan, signals.values))
        expectations = expectations_of(fitting.comparisons, signals)

        def errors_of(expected: Tracks) -> Tracks:
            return (observed - forecast.scale.apply(expected)) / signals.spread

        def size_of(name: str) -> PerVariable:
            errors = errors_of(expectations[EXPECTATIONS.index(name)])
            return _HANDICAPS[name] * (robust.typical_size(errors) + 1e-3 * signals.unit)

        sizes = in_threads(size_of, EXPECTATIONS[: len(_HANDICAPS)], observed.size)
        usual = np.hstack(list(sizes)).argmin(axis=1)
        errors = errors_of(expectations[usual, np.arange(len(usual))])
        low, nearly_low, nearly_high, high = robust.known_or(
            robust.quantiles(errors, [_OUTSIDE / 2, 0.05, 0.95, 1 - _OUTSIDE / 2])
        )
        most = np.where(nearly_high > nearly_low, 2.5 * (nearly_high - nearly_low), np.inf)
        rows = np.maximum((~np.isnan(errors)).sum(axis=1, keepdims=True), 1)
        edges = np.array([np.clip(low, -most, 0), np.clip(high, 0, most)])
        return cls(usual, edges * forecast.optimism * (1 + _FEW_ROWS / rows))

    def around(self, forecast: Forecast, expected: Tracks, spread: Tracks) -> list[Tracks]:
        """The lower and the upper edge, in the variables' own units."""
        centre = forecast.scale.apply(expected)
        lower, upper = (forecast.scale.undo(centre + edge * spread) for edge in self.edges)
        return [np.minimum(lower, expected), np.maximum(upper, expected)]
