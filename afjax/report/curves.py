"""Matplotlib curves that follow a zoom, and a time axis that follows the wall clock."""

import bisect
import datetime
from typing import Any

import numpy as np
from jaxtyping import Float, Int
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.lines import Line2D

from afjax.data.rows import DAY
from afjax.metrics.ranges import find_runs
from afjax.report.thinning import gap_edges, thin
from afjax.report.timeline import Timeline, Track

_BUCKETS = 3000
"""More than a figure has pixels across, so that thinning cannot be seen."""
_EPOCH = datetime.datetime(1970, 1, 1)


class Curves:
    """The lines and the band of one panel.

    Whenever the x limits change, they are drawn again from the rows in view, and the y axis is
    fitted to them. So a zoom shows every row, and a spike elsewhere does not flatten it.
    """

    def __init__(self, axis: Axes, timeline: Timeline) -> None:
        self._axis, self._timeline, self._x = axis, timeline, positions(timeline, timeline.x)
        self._lines: list[tuple[Line2D, Track]] = []
        self._bands: list[tuple[PolyCollection, Track, Track]] = []
        # Matplotlib holds a bound method only weakly, and nothing else holds this object.
        axis.callbacks.connect("xlim_changed", lambda changed: self._redraw(*changed.get_xlim()))

    def add_line(self, values: Track, **style: Any) -> None:
        """The line breaks at gaps in time and at missing values."""
        (line,) = self._axis.plot([], [], linewidth=0.8, markersize=2, **style)
        self._lines.append((line, values))

    def add_band(self, lower: Track, upper: Track, **style: Any) -> None:
        """The band breaks where the lines do."""
        self._axis.add_collection(band := PolyCollection([], **style), autolim=False)
        self._bands.append((band, lower, upper))

    def _redraw(self, left: float, right: float) -> None:
        left, right = sorted((left, right))
        start, stop = np.searchsorted(self._x, left), np.searchsorted(self._x, right, "right")
        span = slice(max(0, int(start) - 1), int(stop) + 1)
        seen = [np.empty(0)]
        for line, values in self._lines:
            x, y = self._broken(self._rows(span, values), values)
            line.set_data(x, y)
            starts, stops = find_runs(np.isfinite(y))
            alone = starts[stops - starts == 1].tolist()
            line.set(marker="o" if alone else "None", markevery=alone or None)
            seen.append(y[(x >= left) & (x <= right)])
        for band, lower, upper in self._bands:
            rows = np.union1d(self._rows(span, lower), self._rows(span, upper))
            (x, low), (_, high) = self._broken(rows, lower), self._broken(rows, upper)
            runs = map(slice, *find_runs(np.isfinite(low + high)))
            band.set_verts([np.r_[np.c_[x[r], low[r]], np.c_[x[r], high[r]][::-1]] for r in runs])
            seen += [edge[(x >= left) & (x <= right)] for edge in (low, high)]
        self._fit(np.concatenate(seen))

    def _fit(self, heights: Float[np.ndarray, " points"]) -> None:
        if len(heights := heights[np.isfinite(heights)]):
            self._axis.dataLim.intervaly = heights.min(), heights.max()
            for line in self._axis.lines:  # Such as the threshold.
                if all(line is not own for own, _ in self._lines):
                    self._axis.update_datalim([(0, y) for y in np.ravel(line.get_ydata())], False)
            self._axis.autoscale_view(scalex=False)

    def _rows(self, span: slice, values: Track) -> Int[np.ndarray, " kept"]:
        edges = gap_edges(self._timeline, span, _BUCKETS)
        return np.union1d(span.start + thin(values[span], _BUCKETS), edges)

    def _broken(self, rows: Int[np.ndarray, " kept"], values: Track) -> tuple[Track, Track]:
        """With a NaN in each gap, which matplotlib draws no line across."""
        gaps = 1 + np.flatnonzero(self._timeline.follows_gap[rows[1:]] & (np.diff(rows) == 1))
        x, y = self._x[rows], values[rows].astype(float)
        return np.insert(x, gaps, x[gaps]), np.insert(y, gaps, np.nan)


def positions(timeline: Timeline, x: np.ndarray) -> np.ndarray:
    """Places on a timeline, in the units of a matplotlib axis."""
    return x / DAY + dates.date2num(_EPOCH) if timeline.kind == "dates" else x


def label_time_axis(axis: Axes, timeline: Timeline) -> None:
    """Dates are labelled as the wall clock had them."""
    if timeline.kind == "dates":
        zone = _WallClock(timeline.clock_changes())
        axis.xaxis_date(zone)
        axis.xaxis.set_major_locator(locator := dates.AutoDateLocator(zone))
        axis.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, zone))


class _WallClock(datetime.tzinfo):
    """A time zone made of the offsets that the rows have, since a file names none."""

    def __init__(self, changes: list[tuple[float, float]] | None = None) -> None:
        self._changes = changes or [(0, 0)]

    def utcoffset(self, moment: datetime.datetime | None) -> datetime.timedelta:
        return self._offset(moment or _EPOCH, is_local=True)

    def fromutc(self, moment: datetime.datetime) -> datetime.datetime:
        return moment + self._offset(moment, is_local=False)

    def dst(self, moment: datetime.datetime | None) -> None:
        return None

    def tzname(self, moment: datetime.datetime | None) -> None:
        return None

    def _offset(self, moment: datetime.datetime, is_local: bool) -> datetime.timedelta:
        seconds = (moment.replace(tzinfo=None) - _EPOCH).total_seconds()
        after = bisect.bisect(self._changes, seconds, key=lambda c: c[0] + is_local * c[1])
        return datetime.timedelta(seconds=self._changes[max(0, after - 1)][1])
