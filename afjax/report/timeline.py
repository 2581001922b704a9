"""Where the rows of a series lie along a chart's time axis."""

import datetime
import functools
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float

from afjax.data.rows import usual_step

Track = Float[np.ndarray, " time"]
Extent = tuple[float, float]
AxisKind = Literal["dates", "seconds", "numbers", "rows"]

_NEARBY_STEPS = 21
_GAP_IN_EVEN_STEPS = 1.6
_GAP_IN_UNEVEN_STEPS = 12
"""Among rows that arrive at random, one step in 4,000 is this many times the median."""
_LEAST_MARGIN = 60


@dataclass(frozen=True, eq=False)
class Timeline:
    """Dates are placed by elapsed time and labelled by the wall clock, which may jump."""

    kind: AxisKind
    x: Track
    """Never runs backward. Dates are in seconds since 1970."""
    offsets: Track
    """The seconds by which the wall clock is ahead of `x`."""

    @functools.cached_property
    def follows_gap(self) -> Bool[np.ndarray, " time"]:
        """The rows that come much later than the steps around them would suggest."""
        from scipy.ndimage import median_filter  # Slow to import.

        steps, follows = np.diff(self.x), np.zeros(len(self.x), bool)
        if len(moving := np.flatnonzero(steps > 0)):
            ratios = steps[moving] / median_filter(steps[moving], _NEARBY_STEPS, mode="mirror")
            is_even = np.mean(np.abs(ratios - 1) < 0.15) > 0.5
            follows[moving + 1] = ratios > (_GAP_IN_EVEN_STEPS if is_even else _GAP_IN_UNEVEN_STEPS)
        return follows

    @functools.cached_property
    def step(self) -> float:
        """The usual distance between two rows."""
        return usual_step(self.x) or 1.0

    def clock_changes(self) -> list[tuple[float, float]]:
        """Each offset of the wall clock, after the place from which it holds."""
        rows = np.flatnonzero(np.diff(self.offsets, prepend=np.nan))
        return list(zip(self.x[rows].tolist(), self.offsets[rows].tolist(), strict=True))

    def extent(self, span: slice) -> Extent:
        """Where to shade some rows: half a step beyond each end, so that one row has a width."""
        first, last = span.start, span.stop - 1
        return (
            float(self.x[first] - self._step_before(first) / 2),
            float(self.x[last] + self._step_before(last + 1) / 2),
        )

    def place(self, time: object, near: int) -> float | None:
        """Where a time lies that no row need have. `near` is a row at about that time."""
        if isinstance(time, pd.Period):
            time = time.to_timestamp()
        if self.kind == "dates" and isinstance(time, datetime.datetime):
            offset = 0 if time.tzinfo else self.offsets[min(near, len(self.x) - 1)]
            return float(pd.Timestamp(time).timestamp() - offset)
        if self.kind == "seconds" and isinstance(time, datetime.timedelta):
            return time.total_seconds()
        return float(time) if self.kind == "numbers" and isinstance(time, int | float) else None

    def surroundings(self, extent: Extent) -> slice:
        """The rows of an event, with enough on each side to show what is usual."""
        start, stop = np.searchsorted(self.x, extent).tolist()
        margin = max(_LEAST_MARGIN, 2 * (stop - start))
        return slice(max(0, start - margin), min(len(self.x), stop + margin))

    def zoom(self, extent: Extent) -> Extent:
        """The stretch of the axis that shows an event in its surroundings."""
        start, end = self.extent(self.surroundings(extent))
        # The nearest rows may lie beyond a gap so long that the event would shrink to nothing.
        reach = 3 * max(_LEAST_MARGIN * self.step, extent[1] - extent[0])
        return (
            min(extent[0], max(start, extent[0] - reach)),
            max(extent[1], min(end, extent[1] + reach)),
        )

    def _step_before(self, row: int) -> float:
        if not 0 < row < len(self.x) or self.follows_gap[row]:
            return self.step
        return float(self.x[row] - self.x[row - 1])
