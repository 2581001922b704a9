"""A series' forecast and units, against which every measure reads its rows."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from afjax.data.rows import Rows
from afjax.full.measures import robust
from afjax.full.measures.base import Signals
from afjax.full.measures.forecast import Forecast, resolution_of
from afjax.full.measures.robust import Marks, PerVariable

LARGEST_TRACK = 1e12


@dataclass(frozen=True, eq=False)
class SeriesBaseline:
    """It is fitted to all the reference rows, however many."""

    forecast: Forecast
    units: dict[str, PerVariable]
    is_in_sample: bool
    """Whether anomalies are sought in the reference rows themselves."""
    is_apart: bool
    """As in `Signals`."""

    @classmethod
    def fit(cls, rows: Rows, is_in_sample: bool, is_apart: bool = False) -> tuple[Self, Marks]:
        """With the values that are suspect, and were not learned."""
        values, clock = np.ascontiguousarray(rows.values.T, float), rows.clock
        resolution = resolution_of(values)
        forecast, suspect = Forecast.fit(values, clock, resolution, screens=is_in_sample)
        values = np.where(suspect, np.nan, values)
        errors = forecast.scale.apply(values) - forecast.baseline(clock, values.shape[1])
        low, centre, high = robust.known_or(robust.quantiles(values, [0.01, 0.5, 0.99]))
        deviation = np.maximum(1.25 * robust.typical_size(values - centre), (high - low) / 10)
        unit = robust.typical_size(errors) + resolution * forecast.scale.slope(centre)
        units = {"centre": centre, "deviation": deviation + resolution, "resolution": resolution}
        return cls(forecast, units | {"unit": unit}, is_in_sample, is_apart), suspect

    @property
    def usual_error(self) -> PerVariable:
        """Of the forecast, for a middling value and in the variable's own units."""
        return self.units["unit"] / self.forecast.scale.slope(self.units["centre"])

    def signals(self, rows: Rows, is_causal: bool, wanted: int = 0) -> Signals:
        """The rows as the measures take them."""
        values, forecast = np.ascontiguousarray(rows.values.T, float), self.forecast
        units = self.units
        baseline = forecast.baseline(rows.clock, values.shape[1])
        residual = (forecast.scale.apply(values) - baseline) / units["unit"]
        standard = (values - units["centre"]) / units["deviation"]
        return Signals(
            values=values,
            standard=standard.clip(-LARGEST_TRACK, LARGEST_TRACK),
            residual=residual.clip(-LARGEST_TRACK, LARGEST_TRACK),
            baseline=baseline,
            spread=forecast.spread(rows.clock, values.shape[1]),
            scale=forecast.scale,
            follows_gap=np.zeros(values.shape[1], bool) if rows.gaps is None else rows.gaps > 0,
            rounded=False if rows.rounded is None else rows.rounded.T,
            position=rows.position,
            is_causal=is_causal,
            is_in_sample=self.is_in_sample,
            is_apart=self.is_apart,
            wanted=wanted,
            **units,
        )
