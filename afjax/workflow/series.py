"""The one way in which rows become a series, for a file and for a stream."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from afjax.context.given import Context
from afjax.data.rows import Marks
from afjax.events.arrived import Arrived, clock_of
from afjax.scoring.series import Direction, TimeSeries
from afjax.tables.table import Part


def arrived_of(part: Part, names: pd.Index | None = None) -> Arrived:
    """One group's rows in order of time. `names` are of the whole table's, and else positions."""
    _, rows, table = part
    rows = rows[table.order]
    times = clock_of(table) or [seconds[table.order] for seconds in table.seconds()]
    return Arrived(table.in_time_order, rows, rows if names is None else names[rows], *times)


def series_of(
    rows: Arrived, group: Mapping[str, str], context: Context, direction: Direction = "both"
) -> tuple[TimeSeries, list[tuple[str, Marks]]]:
    """With the name and the rows of each known event among them."""
    known = context.known_rows(rows.clock, rows.numbers, group) if context.known else []
    covered = np.any([marks for _, marks in known], axis=0) if known else None
    return TimeSeries(rows.values, rows.clock, covered, direction), known
