"""Which column holds the time, and its values."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from afjax.errors import DataError
from afjax.tables.columns import plain_name
from afjax.tables.numbers import as_text, looks_like_number, read_numbers
from afjax.tables.options import ReadOptions, quoted
from afjax.tables.times import is_clock, looks_like_time, times_from_numbers, times_from_text

_TIME_NAME = re.compile(
    r"(?:(?:unix|epoch|utc|local|event|elapsed)_?)*(?:time_?stamps?|date_?time|time|date|epoch|unix|ts|ds|t"
    r"|zeit|datum|zeitstempel|fecha|elapsed)(?:_?(?:s|sec|seconds|ms|millis|us|ns|utc|unix|epoch))*"
)
_SAMPLE = 50


class TimeColumn(NamedTuple):
    """The time of each row."""

    sources: tuple[str, ...]
    """One column, or a date and a time of day."""
    times: pd.Index
    typed: pd.Series


def find_time_column(
    frame: pd.DataFrame, candidates: list[str], options: ReadOptions, delimiter: str | None
) -> TimeColumn | None:
    """The first column of dates, or of numbers that its name or its values show to be times."""
    dated = [name for name in candidates if holds_dates(frame[name])]
    if options.time_column is not None:
        dated = [options.time_column] if holds_dates(frame[options.time_column]) else []
        candidates = [options.time_column]
    if dated:
        return _from_dates(frame, dated, options)
    for name in sorted(candidates, key=lambda name: not _TIME_NAME.fullmatch(plain_name(name))):
        is_named = bool(_TIME_NAME.fullmatch(plain_name(name))) and len(frame.columns) > 1
        is_first = name in frame.columns[:2] and len(frame.columns) > 1
        if not (is_named or is_first or options.time_column):
            continue
        numbers = read_numbers({name: frame[name]}, options.decimal, delimiter or ",")[name]
        if numbers.is_numeric:
            times, known = (
                times_from_numbers(numbers.values),
                numbers.values[~np.isnan(numbers.values)],
            )
            steps, is_date = np.diff(known), isinstance(times, pd.DatetimeIndex)
            one_way = (
                max((steps >= 0).sum(), (steps <= 0).sum()) >= 0.95 * len(steps) and steps.any()
            )
            on_grid = _on_grid(np.diff(np.unique(known)))
            is_time = (is_named and (is_date or one_way or on_grid)) or (
                is_date and one_way and _on_grid(steps, 0.5) and name == frame.columns[0]
            )
            if is_time or options.time_column:
                return TimeColumn((name,), times, as_text(frame[name]))
    if options.time_column is not None:
        raise DataError(
            f"Column {quoted(options.time_column)} holds no times that afjax knows. Write them as "
            "2024-01-31 13:45:00 or as epoch seconds, or leave out --time-column."
        )
    return None


def holds_dates(column: pd.Series) -> bool:
    """By its type, or by most of a sample of its cells."""
    if column.dtype.kind in "mM" or isinstance(column.dtype, pd.PeriodDtype):
        return True
    if pd.api.types.is_numeric_dtype(column):
        return False
    sample = [cell for cell in as_text(column.iloc[:: max(1, len(column) // _SAMPLE)]) if cell]
    return 2 * sum(looks_like_time(c) and not looks_like_number(c) for c in sample) > len(sample)


def _on_grid(steps: np.ndarray, share: float = 0.9) -> bool:
    return (
        len(steps) > _SAMPLE
        and np.isclose(steps, np.median(steps), rtol=0.05).mean() > share
        and bool(np.median(steps))
    )


def _from_dates(frame: pd.DataFrame, dated: list[str], options: ReadOptions) -> TimeColumn:
    def middle(name: str) -> str:
        return as_text(frame[name].iloc[len(frame) // 2 :][:1]).iloc[0]

    clocks = [name for name in dated if is_clock(middle(name))]
    days = [name for name in dated if name not in clocks]
    # The most telling column: one named as the time, with the most distinct values.
    name = max(
        days or clocks,
        key=lambda n: (bool(_TIME_NAME.fullmatch(plain_name(n))), frame[n].iloc[:1000].nunique()),
    )
    column = frame[name]
    if days and clocks and re.fullmatch(r"[^:]*( 00:00:00)?", middle(name)):
        day = as_text(column).str.removesuffix(" 00:00:00")
        typed = (day + " " + as_text(frame[clocks[0]])).str.strip().rename(f"{name} {clocks[0]}")
        return TimeColumn(
            (name, clocks[0]), times_from_text(name, typed, options.date_order), typed
        )
    if isinstance(column.dtype, pd.PeriodDtype):
        return TimeColumn((name,), pd.Index(column.dt.to_timestamp()), column.astype(str))
    if column.dtype.kind in "mM":
        times = pd.DatetimeIndex(column) if column.dtype.kind == "M" else pd.TimedeltaIndex(column)
        return TimeColumn((name,), times, column.astype(str).fillna(""))
    typed = as_text(column)
    return TimeColumn((name,), times_from_text(name, typed, options.date_order), typed)
