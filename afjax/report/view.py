"""A detection in order of time, thinned for drawing."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float, Int

from afjax.detection import Detection


class Panel(NamedTuple):
    """One variable."""

    name: str
    values: Float[np.ndarray, " time"]
    reconstruction: Float[np.ndarray, " time"]


class View(NamedTuple):
    """What the figure and the page both draw."""

    times: pd.Index
    """Row numbers if the input has no times."""
    scores: Float[np.ndarray, " time"]
    panels: list[Panel]
    spans: Sequence[slice]
    """The events' rows, worst first."""


def view_of(detection: Detection, most_panels: int) -> View:
    """The variables that lead the worst events get a panel first."""
    table = detection._table
    leading = [event.variables[0] for event in detection.events]
    leading += [name for event in detection.events for name in event.variables]
    shown = set(list(dict.fromkeys([*leading, *table.columns]))[:most_panels])
    reconstruction = np.asarray(detection.reconstruction)
    panels = [
        Panel(name, table.values[table.order, i], reconstruction[table.order, i])
        for i, name in enumerate(table.columns)
        if name in shown
    ]
    times = pd.RangeIndex(len(table.order)) if table.times is None else table.times[table.order]
    if isinstance(times, pd.TimedeltaIndex):
        times = times.total_seconds()
    times = pd.Index(pd.Series(times).ffill().bfill())
    return View(times, np.asarray(detection.scores)[table.order], panels, detection._spans)


def thin(values: Float[np.ndarray, " time"], buckets: int) -> Int[np.ndarray, " kept"]:
    """The rows of each bucket's lowest and highest value, so that no spike is lost."""
    size = -(-len(values) // buckets)
    if size <= 2:
        return np.arange(len(values))
    grid = np.pad(values, (0, -len(values) % size), "edge").reshape(-1, size)
    lowest = np.where(np.isnan(grid), np.inf, grid).argmin(axis=1)
    highest = np.where(np.isnan(grid), -np.inf, grid).argmax(axis=1)
    rows = (size * np.arange(len(grid)) + [lowest, highest]).ravel()
    return np.unique(np.r_[0, rows.clip(max=len(values) - 1), len(values) - 1])
