"""Times that are written as one number, such as epoch seconds or 20240131."""

import re
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from afjax.tables.calendar import DAY, Moments, Numbers, days_of, moments_of

_EPOCH_SECONDS = (3e8, 4.2e9)  # 1979 to 2103.


class Counting(NamedTuple):
    """One way to count time."""

    name: str
    lowest: float
    highest: float
    convert: Callable[[Numbers], Moments]
    is_utc: bool = False
    column_name: str = ""
    """A pattern that the column's name must hold, where the numbers alone say too little."""


def _digits(layout: str, values: Numbers) -> Moments:
    """For a layout such as YYYYMMDDhh."""
    parts, rest = {}, np.floor(values)
    for run in reversed(re.findall(r"Y+|M+|D+|J+|W+|h+|m+|s+", layout)):
        rest, parts[run[0]] = np.divmod(rest, 10 ** len(run))
    names = {"Y": "year", "M": "month", "D": "day", "J": "yday", "W": "week"}
    days = days_of({names[letter]: part for letter, part in parts.items() if letter in names})
    hour, minute, second = (parts.get(letter, 0) for letter in "hms")
    is_sound = (hour <= 24) & (minute < 60) & (second <= 60) & ((values % 1 == 0) | ("s" in parts))
    return moments_of(
        np.where(is_sound, days, np.nan), 3600 * hour + 60 * minute + second + values % 1
    )


def _since(day: float, per_second: float, values: Numbers) -> Moments:
    days, rest = np.divmod(values, DAY * per_second)
    return moments_of(days + day, rest / per_second)


def _days(of_1970: float, values: Numbers) -> Moments:
    """A fraction of a day is rounded, so it holds no more than whole seconds."""
    days, fraction = np.divmod(values - of_1970, 1)
    return moments_of(days, np.rint(fraction * DAY))


def _years(values: Numbers) -> Moments:
    start, end = (days_of({"year": np.floor(values) + later}) for later in (0, 1))
    return moments_of(start, np.rint(values % 1 * (end - start) * DAY))


def _compact(layout: str, column_name: str = "") -> Counting:
    scale = 10 ** (len(layout) - 4)
    return Counting(
        layout, 1800 * scale, 2100 * scale, partial(_digits, layout), False, column_name
    )


COUNTINGS = (
    *map(_compact, ("YYYYMMDD", "YYYYMMDDhh", "YYYYMMDDhhmm", "YYYYMMDDhhmmss")),
    _compact("YYYYWW", "week"),
    _compact("YYYYMM", "date|month|period|yyyy|^ym$|^time$"),
    _compact("YYYYJJJ", "date|day|doy|yyyy"),
    *(
        Counting(
            f"epoch {unit}",
            _EPOCH_SECONDS[0] * per_second,
            _EPOCH_SECONDS[1] * per_second,
            partial(_since, 0, per_second),
            is_utc=True,
        )
        for unit, per_second in {"s": 1, "ms": 1e3, "µs": 1e6, "ns": 1e9}.items()
    ),
    Counting("Windows file time", 1.2e17, 1.5e17, partial(_since, -134774, 1e7), True, "time"),
    Counting(
        "Excel serial days",
        20000,
        60000,
        partial(_days, 25569),
        False,
        "dat[eu]|day|stamp|month|fecha",
    ),
    Counting(".NET ticks", 6.2e17, 6.6e17, partial(_since, -719162, 1e7), False, "tick|time"),
    Counting("Julian days", 2.4e6, 2.5e6, partial(_days, 2440587.5), True, "jd|julian|date"),
    Counting("MATLAB days", 7e5, 7.6e5, partial(_days, 719529), False, "datenum"),
    Counting("years", 1600, 2200, _years, False, "year|date|^yr$|^jahr$"),
)


def find_counting(values: Numbers, name: str) -> Counting | None:
    """The first by which nearly all the numbers are times. `name` is the column's plain name."""
    known = values[np.isfinite(values)]
    for counting in COUNTINGS if len(known) else ():
        inside = (known >= counting.lowest) & (known < counting.highest)
        is_likely = inside.mean() > 0.98 and re.search(counting.column_name, name)
        if is_likely and not np.isnat(counting.convert(known[inside])).any():
            return counting
    return None


def count_times(counting: Counting, values: Numbers) -> Moments:
    """NaT for a number outside the counting's range, as a logger's 0 before its clock is set."""
    inside = (values >= counting.lowest) & (values < counting.highest)
    return counting.convert(np.where(inside, values, np.nan))
