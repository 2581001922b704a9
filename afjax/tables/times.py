"""Times as people write them."""

import re
import warnings

import numpy as np
import pandas as pd
from jaxtyping import Float
from pandas.tseries.api import guess_datetime_format

from afjax.errors import DataError
from afjax.tables.options import quoted

_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_CLOCK = r"\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)?(?: ?[ap]\.?m\.?)?"
_TIME = re.compile(
    rf"'?(?:[a-z]{{3,9}},? )?(?:\d{{4}}[-/.] ?\d\d?[-/.] ?\d\d?|\d\d?([-/.]) ?\d\d?\1 ?\d{{2,4}}"
    rf"|\d{{4}}[-/]\d\d$|\d\d/\d{{4}}$|\d{{4}}-?q\d$|\d{{8}}[t ]\d\d|\d{{4}}年|{_MONTH}[ -]+\d"
    rf"|(?:\d\d?(?:st|nd|rd|th|\.)?|\d{{4}})[-/ ]?{_MONTH}[-/ ,]*\d|{_CLOCK}$|\d+ days? \d)",
    re.IGNORECASE,
)
_DAY_OR_MONTH_FIRST = re.compile(r"\d\d?[-/.] ?\d\d?[-/.] ?\d{2,4}")
_ZONES = {
    "UTC": 0,
    "GMT": 0,
    "WET": 0,
    "WEST": 1,
    "BST": 1,
    "CET": 1,
    "CEST": 2,
    "EET": 2,
    "EEST": 3,
}
_ZONES |= {"EST": -5, "EDT": -4, "CST": -6, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7}
_TIDYING = (
    ("[\u00a0\u202f ]+", " "),
    ("^'", ""),
    (r"(:\d\d),(\d)", r"\1.\2"),
    ("[年月]", "-"),
    ("日", ""),
    (r"(?i)([ap])\.m\.", r"\1m"),
    (r" ?(?:UTC|GMT)([+-]\d)", r" \1"),
    (r"(\d\d:?\d\d) [A-Z]{3,4}$|(\d|Z)\[.*\]$| \(.*\)$", r"\1\2"),
)
_EPOCH_UNITS = {"s": 1, "ms": 1e3, "us": 1e6, "ns": 1e9}
_EPOCH_SECONDS = (3e8, 4.2e9)  # 1979 to 2103.
_COMPACT_FORMATS = {8: "%Y%m%d", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}


def looks_like_time(cell: str) -> bool:
    """A date, a time of day or both."""
    return bool(_TIME.match(cell))


def is_clock(cell: str) -> bool:
    """A time of day alone."""
    return bool(re.fullmatch(_CLOCK, cell, re.IGNORECASE))


def times_from_numbers(values: Float[np.ndarray, " time"]) -> pd.Index:
    """Dates if the numbers are epoch times or digits such as 20240131; else the numbers."""
    known = values[np.isfinite(values)]
    if not len(known):
        return pd.Index(values)
    layout = _COMPACT_FORMATS.get(len(f"{known.min():.0f}"))
    if layout and f"{known.min():.0f}"[:2] in ("19", "20"):
        digits = pd.Series(values).map("{:.0f}".format)
        dates = pd.to_datetime(digits, format=layout, errors="coerce")
        if dates.notna().sum() == len(known):
            return pd.Index(dates)
    for per_second in _EPOCH_UNITS.values():
        if (
            _EPOCH_SECONDS[0] < known.min() / per_second
            and known.max() / per_second < _EPOCH_SECONDS[1]
        ):
            microseconds = pd.array(np.round(values * (1e6 / per_second)), "Int64")
            return pd.Index(pd.to_datetime(microseconds, unit="us", utc=True))
    return pd.Index(values)


def times_from_text(name: str, text: pd.Series, date_order: str | None) -> pd.Index:
    """NaT where a cell is not a time. Times with a zone become UTC."""
    iso = text.str.match(r"\d{4}-\d\d-\d\d(?:[T ][\d:.]+(?:Z|[+-][\d:]+)?)?$").to_numpy(bool)
    if not iso.all():
        text = _with_offsets(text)
        for pattern, replacement in _TIDYING:
            text = text.str.replace(pattern, replacement, regex=True)
    filled = text[text != ""]
    example = filled.iloc[len(filled) // 2] if len(filled) else ""
    if is_clock(example) or re.match(r"\d+ days? ", example):
        return _clock_times(text)
    if not _DAY_OR_MONTH_FIRST.match(example):
        return _parse(text, example, day_first=False)
    orders = {"dmy": True, "mdy": False}
    readings = [
        _parse(text, example, orders[order]) for order in ([date_order] if date_order else orders)
    ]
    fewest = min(times.isna().sum() for times in readings)
    readings = [times for times in readings if times.isna().sum() == fewest]
    if len(readings) == 1 or np.array_equal(*(times.argsort(kind="stable") for times in readings)):
        # The rows have one order either way. The closer times are the likelier ones.
        return min(readings, key=lambda times: times.max() - times.min())
    ordered = [t for t in readings if t.is_monotonic_increasing or t.is_monotonic_decreasing]
    if len(ordered) == 1:
        return ordered[0]
    raise DataError(
        f"In column {quoted(name)}, dates such as {quoted(example)} may start with the day or the "
        "month, and the order of the rows depends on it. Give --date-order=dmy or --date-order=mdy."
    )


def _with_offsets(text: pd.Series) -> pd.Series:
    zones = text.str.extract(r"[\dMm] ([A-Z]{3,4})$", expand=False)
    for zone in zones.dropna().unique():
        if zone in _ZONES and not text.str.contains(r"[+-]\d{4} ").any():
            text = text.str.replace(f" {zone}$", f" {_ZONES[zone]:+03d}00", regex=True)
    return text


def _parse(text: pd.Series, example: str, day_first: bool) -> pd.Index:
    has_zone = bool(re.search(r":\d\d(\.\d+)?( ?[APap][Mm])? ?(Z|[+-]\d\d(:?\d\d)?)$", example))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # pandas warns whenever it guesses.
        if numeric := re.match(r"\d\d?([-/.] ?)\d\d?\1(\d+)", example):
            parts = r"\2-\1" if day_first else r"\1-\2"
            century = "" if len(numeric[2]) == 4 else "20"
            text = text.str.replace(
                r"^(\d\d?)[-/.] ?(\d\d?)[-/.] ?(\d+),?", rf"{century}\3-{parts}", regex=True
            )
            if century:
                text = text.str.replace(r"^20([7-9])", r"19\1", regex=True)
            example = text[text != ""].iloc[(text != "").sum() // 2]
        times = pd.Series(pd.NaT, text.index, "datetime64[us, UTC]")
        for layout in filter(None, ("ISO8601", guess_datetime_format(example), "mixed")):
            left = times.isna() & text.str.contains(r"\d")
            if layout == "mixed":
                # Left to itself, the slow parser would swap a day and a month that do not fit.
                left &= ~text.str.match(r"\d{4}-(?:1[3-9]|[2-9]\d)-")
                left[left] = np.array([looks_like_time(cell) for cell in text[left]], bool)
            if left.any():
                found = pd.to_datetime(text[left], format=layout, errors="coerce", utc=True)
                times[left] = found.dt.floor("us").dt.as_unit("us")
    return pd.Index(times if has_zone else times.dt.tz_localize(None))


def _clock_times(text: pd.Series) -> pd.Index:
    """Seconds since the first midnight. A step of over twelve hours crosses midnight."""
    parts = text.str.extract(r"(?i)^(?:(\d+) days? )?(\d+):(\d\d)(?::([\d.]+))? ?([ap]m)?$")
    days, hours, minutes, seconds = (parts[i].replace("", None).astype(float) for i in range(4))
    half = parts[4].fillna("").str.lower()
    hours = hours.where(half == "", hours % 12 + 12 * (half == "pm").astype(float))
    total = np.array(
        86400 * days.fillna(0) + 3600 * hours + 60 * minutes + seconds.fillna(0), float
    )
    if days.isna().all():
        total[~np.isnan(total)] = np.unwrap(total[~np.isnan(total)], period=86400)
    return pd.Index(total)
