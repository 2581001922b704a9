"""A table's times as evidence reads them."""

import numpy as np
import pandas as pd

from afjax.evidence.rows import Clock
from afjax.tables import Table


def clock_of(table: Table) -> Clock | None:
    """In order of time. None unless the table has dates or durations."""
    times = table.times
    if not isinstance(times, pd.DatetimeIndex | pd.TimedeltaIndex) or times.isna().all():
        return None
    local = times.tz_localize(None) if isinstance(times, pd.DatetimeIndex) else times
    return Clock(*(_seconds(own[table.order]) for own in (times, local)))


def _seconds(times: pd.Index) -> np.ndarray:
    seconds = times.asi8 * (np.timedelta64(1, times.unit) / np.timedelta64(1, "s"))
    known = np.flatnonzero(~times.isna())
    return (
        seconds if len(known) == len(times) else np.interp(range(len(times)), known, seconds[known])
    )
