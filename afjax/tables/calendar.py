"""From years, months, weeks and days, as arrays of numbers, to moments."""

from collections.abc import Mapping

import numpy as np
from jaxtyping import Float, Shaped

Numbers = Float[np.ndarray, " time"]
Moments = Shaped[np.ndarray, " time"]
"""Of type datetime64[us], with NaT where there is none."""

DAY = 86400
_YEARS = (1000, 2999)
_LATEST_SHORT_YEAR = 2049
_PLAIN_YEAR, _LEAP_YEAR = 2001, 2000


def days_of(parts: Mapping[str, Numbers]) -> Numbers:
    """Days from 1970, NaN for a date that does not exist. A part is NaN in rows that lack it."""
    absent = np.full(len(next(iter(parts.values()))), np.nan)
    month, day = parts.get("month", absent), parts.get("day", absent)
    for name, length in (("quarter", 3), ("semester", 6)):
        if name in parts:
            month = np.where(np.isnan(month), length * (parts[name] - 1) + 1, month)
    year = _full_years(parts["year"]) if "year" in parts else _assumed_years(month, day)
    month, day = (np.where(np.isnan(part), 1, part) for part in (month, day))
    sound = (year >= _YEARS[0]) & (year <= _YEARS[1]) & (month >= 1) & (month <= 12)
    months = np.where(sound, (year - 1970) * 12 + month - 1, 0).astype(np.int64)
    first = months.min()
    starts = np.arange(first, months.max() + 13).astype("M8[M]").astype("M8[D]").astype(float)
    start = starts[months - first]
    days = start + day - 1
    sound &= (day >= 1) & (days < starts[months - first + 1])
    if (yday := parts.get("yday")) is not None:
        days = np.where(np.isnan(yday), days, start + yday - 1)
        sound &= ~(yday < 1) & (days < starts[months - first + 12])
    if (week := parts.get("week")) is not None:
        # Week 1 holds the 4th of January, and the first day of 1970 was a Thursday.
        monday = start + 3 - (start + 6) % 7 + 7 * (week - 1)
        weekday = np.nan_to_num(parts.get("weekday", absent), nan=1)
        days = np.where(np.isnan(week), days, monday + weekday - 1)
        sound &= ~(week > 53)
    return np.where(sound, days, np.nan)


def moments_of(days: Numbers, seconds: Numbers | float = 0) -> Moments:
    """To the microsecond."""
    known = np.abs(days + seconds / DAY) < 1e6
    whole = np.where(known, np.floor(days), 0)
    rest = np.where(known, (days - whole) * DAY + seconds, 0)
    ticks = whole.astype(np.int64) * (DAY * 10**6) + np.rint(rest * 1e6).astype(np.int64)
    return np.where(known, ticks.view("M8[us]"), np.datetime64("NaT", "us"))


def _full_years(years: Numbers) -> Numbers:
    """Years of two digits run on unbroken, to the latest one."""
    short = years < 100
    if not short.any():
        return years
    seen = np.flatnonzero(np.bincount(np.abs(years[short]).clip(0, 99).astype(int)))
    last = seen[np.diff(seen, append=seen[0] + 100).argmax()]
    latest = _LATEST_SHORT_YEAR - (_LATEST_SHORT_YEAR - last) % 100
    return np.where(short, latest - (last - years) % 100, years)


def _assumed_years(month: Numbers, day: Numbers) -> Numbers:
    """Where no year is given, January after December starts the next."""
    known = ~np.isnan(month)
    steps = np.diff(month[known], prepend=month[known][:1])
    years = np.full(len(month), np.nan)
    years[known] = np.cumsum((steps == -11).astype(int) - (steps == 11))
    leap = (month == 2) & (day == 29)
    return years + (_LEAP_YEAR - years[leap][0] if leap.any() else _PLAIN_YEAR)
