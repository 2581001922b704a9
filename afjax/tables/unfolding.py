"""Tables whose time runs along their columns: a day or a year in each row, or dates on top."""

import dataclasses
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from afjax.tables import limits
from afjax.tables.calendar import DAY
from afjax.tables.cells import TEXT, Cells, as_series, as_text, default_names
from afjax.tables.columns import unique_names
from afjax.tables.options import ReadOptions
from afjax.tables.spellings import looks_like_time, month_number, spelling_of
from afjax.tables.table import Group, Table
from afjax.tables.time_column import time_kind
from afjax.tables.time_rule import written_times
from afjax.tables.times import read_clocks

SIGNAL = "value"
_NUMBERED = re.compile(r"(\D*?)[-_ .]*([0-9]{1,3})[-_ ]*(h|hr|uhr|)")
_HOURLY_STEM = re.compile(
    r"(?:\w+[_ ])?(?:h|he|hb|hh|hr|hour|hour[_ ]?ending|hora|ora|stunde|heure|period|sp|interval"
    r"|int|slot|qh|kwh|kw|mwh|mw|value|reading|usage|load|consumption)|"
)
_HHMM = re.compile(r"\D*([01][0-9]|2[0-4])_?([0-5][05])")
_IN_A_DAY = (24, 48, 96, 144, 288)
_LEAST_CLOCKS = 6
_LEAST_DATES = 12


class Intervals(NamedTuple):
    """The columns that are stretches of one row's day or year."""

    names: tuple[str, ...]
    offsets: np.ndarray
    """From the start of the row's time: of type timedelta64, in seconds or in months."""

    @property
    def span(self) -> str:
        """What a row holds."""
        return "year" if self.offsets.dtype == "m8[M]" else "day"


def with_dates_down(cells: Cells) -> Cells:
    """A table whose columns are named by dates is turned, so that each of its rows is a signal."""
    frame, names = cells.frame, [str(name) for name in cells.frame.columns]
    dated = [i for i, name in enumerate(names) if (own := spelling_of(name)) and own.has_date]
    if len(dated) < max(_LEAST_DATES, 0.7 * len(names)) or not 0 < len(frame) < limits.MOST_COLUMNS:
        return cells
    others = [frame.iloc[:, place] for place in range(dated[0])]
    if any(time_kind(column) for column in others):
        return cells
    words = [as_text(column).to_pylist() for column in others]
    words = next(([own] for own in words if len(set(own)) == len(own)), words)
    signals = [" ".join(filter(None, own)) for own in zip(*words, strict=True)]
    rows = [as_text(frame.iloc[:, place]).to_pylist() for place in dated]
    columns = [[names[place] for place in dated], *zip(*rows, strict=True)]
    turned = pd.concat([as_series(pa.array(own, TEXT)) for own in columns], axis=1)
    turned.columns = pd.Index(["time", *(signals or default_names(len(frame)))])
    described = (*cells.format, "turned, since its dates run along the top")
    return Cells(turned, True, cells.delimiter, format=described)


def intervals_to_unfold(
    cells: Cells, options: ReadOptions, needed: Sequence[str] | None
) -> Intervals | None:
    """By the names alone. None if the user, or a model, takes the columns as they are."""
    names = unique_names(cells.frame.columns)
    is_wanted = not needed or (tuple(needed) == (SIGNAL,) and SIGNAL not in names)
    if options.columns or options.is_first_edition or not is_wanted or len(names) <= _LEAST_CLOCKS:
        return None
    words = (name for name in names if name.rstrip(".").isalpha())
    months = {name: number for name in words if (number := month_number(name.rstrip(".")))}
    if list(months.values()) == list(range(1, 13)):
        return Intervals(tuple(months), np.arange(12).astype("m8[M]"))
    return _by_clock(names) or _by_number(names)


def fits(intervals: Intervals, times: pd.Index | None) -> bool:
    """Whether each row's time is the start of a day, or of a year."""
    if not isinstance(times, pd.DatetimeIndex):
        return False
    wall = times.dropna().tz_localize(None).to_numpy()
    return bool((wall == wall.astype("M8[Y]" if intervals.span == "year" else "M8[D]")).all())


def unfold(table: Table, intervals: Intervals) -> Table:
    """The table whose signals are the intervals, as one signal with a row for each."""
    assert table.times is not None and table.typed_times is not None
    count, name = len(intervals.names), str(table.typed_times.name)

    def expanded(rows: np.ndarray) -> np.ndarray:
        return (rows[:, None] * count + np.arange(count)).ravel()

    starts = (table.times if table.local_times is None else table.local_times).tz_localize(None)
    unit = "M8[M]" if intervals.span == "year" else "M8[s]"
    wall = (starts.to_numpy().astype(unit)[:, None] + intervals.offsets).astype("M8[us]").ravel()
    first, last = intervals.names[0], intervals.names[-1]
    note = f"each row is a {intervals.span}, from {first} to {last}; --columns keeps them apart"
    return dataclasses.replace(
        table,
        values=table.values.reshape(-1, 1),
        columns=(SIGNAL,),
        order=expanded(table.order),
        places=(),
        times=pd.DatetimeIndex(wall),
        local_times=None,
        typed_times=as_series(written_times(wall).fill_null(""), name=name),
        labels=None if table.labels is None else table.labels.repeat(count),
        groups=tuple(Group(key, expanded(rows)) for key, rows in table.groups),
        notes={SIGNAL: note} | {name: table.notes[name] for name in table.notes.keys() & {name}},
    )


def _by_clock(names: Sequence[str]) -> Intervals | None:
    bare = (re.sub(r"^[^\d]+(?=\d\d?:\d\d)| ?[\[(].*$", "", name) for name in names)
    if sum(map(bool, digits := [_HHMM.fullmatch(name) for name in names])) in _IN_A_DAY:
        bare = (f"{own[1]}:{own[2]}" if own else "" for own in digits)
    clocks = {n: own for n, own in zip(names, bare, strict=True) if looks_like_time(own)}
    if len(clocks) < _LEAST_CLOCKS:
        return None
    seconds = read_clocks(pa.array(clocks.values(), TEXT)).wall
    known = ~np.isnan(seconds)
    seconds = np.unwrap(seconds[known], period=DAY)  # The last of them may be 00:00 again.
    if len(seconds) < _LEAST_CLOCKS or (np.diff(seconds) <= 0).any():
        return None
    return Intervals(tuple(np.array(list(clocks))[known].tolist()), seconds.astype("m8[s]"))


def _by_number(names: Sequence[str]) -> Intervals | None:
    stems: dict[str, dict[str, int]] = {}
    for name in names:
        if found := _NUMBERED.fullmatch(name.lower()):
            stems.setdefault(found[1], {})[name] = int(found[2])
    for stem, numbered in stems.items():
        numbers = list(numbered.values())
        # Daylight saving adds an hour's worth of columns, empty on all but one day of the year.
        count = next((n for n in _IN_A_DAY if len(numbers) in (n, n + n // 24)), 0)
        is_counted = numbers[0] < 2 and numbers == list(
            range(numbers[0], numbers[0] + len(numbers))
        )
        if count and is_counted and _HOURLY_STEM.fullmatch(stem):
            offsets = np.arange(count) * (DAY // count)
            return Intervals(tuple(numbered)[:count], offsets.astype("m8[s]"))
    return None
