"""A user's table, ready for the model."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float, Int

from afjax.tables.cells import Floats
from afjax.tables.options import Conventions


class Group(NamedTuple):
    """One of the series that a table stacks."""

    key: dict[str, str]
    """Such as {"host": "web1"}. Values are text, so that files and frames agree."""
    rows: Int[np.ndarray, " rows"]
    """Its positions in the whole table, ascending."""


class Part(NamedTuple):
    """A group with a table of its own, whose row i is row `rows[i]` of the whole."""

    key: dict[str, str]
    rows: Int[np.ndarray, " rows"]
    table: "Table"


@dataclass(frozen=True, eq=False, kw_only=True)
class Table:
    """Signals in the input's order, with what is known of each row."""

    values: Float[np.ndarray, "time variables"]
    """NaN marks a missing value."""
    columns: tuple[str, ...]
    named: bool
    """False if the input has no names of its own, so that columns are matched by place."""
    order: Int[np.ndarray, " time"]
    """The rows from earliest to latest, one group after another."""
    places: tuple[int, ...] = ()
    """Where the signals lie among the input's columns."""
    times: pd.Index | None = None
    """A file's times are in UTC if they state a zone."""
    local_times: pd.DatetimeIndex | None = None
    """The clock on the wall, where a file's offsets make it differ from `times`."""
    typed_times: pd.Series | None = None
    """The time column as it was typed, under its own name."""
    labels: Bool[np.ndarray, " time"] | None = None
    by: tuple[str, ...] = ()
    """The columns that tell stacked series apart."""
    groups: tuple[Group, ...] = ()
    """In order of first appearance. Empty unless there is a `by`."""
    text_columns: Mapping[str, Mapping[float, str]] = field(default_factory=dict)
    """For each of `ReadOptions.categories` that holds text, the text of each code in `values`."""
    left_out: Mapping[str, str] = field(default_factory=dict)
    """The other columns, and why each is not a signal."""
    format: tuple[str, ...] = ()
    """What was found out about the file, in words."""
    notes: Mapping[str, str] = field(default_factory=dict)
    """How a column was read, in words, where that is not plain."""
    conventions: Conventions = field(default_factory=dict)
    """For a model to keep, and to give back in `ReadOptions` when it reads later rows."""

    @property
    def in_time_order(self) -> Float[np.ndarray, "time variables"]:
        """The values from earliest to latest."""
        return self.values[self.order]

    def seconds(self) -> tuple[Floats, Floats]:
        """Give each row's time in seconds that never run backward, and by the wall clock.

        Times that are plain numbers are given as they are, and have NaN for the wall clock.
        """
        times, unknown = self.times, np.full(len(self.values), np.nan)
        if not isinstance(times, pd.DatetimeIndex | pd.TimedeltaIndex):
            is_numbers = times is not None and pd.api.types.is_numeric_dtype(times)
            return np.asarray(times, float) if is_numbers else unknown, unknown
        local = self.local_times
        if local is None and isinstance(times, pd.DatetimeIndex) and times.tz:
            local = times.tz_localize(None)
        elapsed = _seconds(times)
        return elapsed, elapsed if local is None else _seconds(local)

    def split(self) -> list[Part]:
        """A table for each group. With no groups, the table itself under an empty key."""
        if not self.groups:
            return [Part({}, np.arange(len(self.values)), self)]
        parts, start = [], 0
        for key, rows in self.groups:
            order = np.searchsorted(rows, self.order[start : start + len(rows)])
            parts.append(Part(key, rows, self._with_rows(rows, order)))
            start += len(rows)
        return parts

    def earliest(self, rows: int) -> "Table":
        """The first rows in time, of each group if there are groups."""
        kept, groups, start, taken = [], [], 0, 0
        for key, members in self.groups or [Group({}, self.order)]:
            kept.append(self.order[start : start + min(rows, len(members))])
            groups.append(Group(key, taken + np.arange(len(kept[-1]))))
            start, taken = start + len(members), taken + len(kept[-1])
        table = self._with_rows(np.concatenate(kept), np.arange(taken))
        return dataclasses.replace(table, by=self.by, groups=tuple(groups)) if self.by else table

    def group_columns(self) -> dict[str, np.ndarray]:
        """For each column of `by`, its text in every row."""
        columns = {name: np.empty(len(self.values), object) for name in self.by}
        for key, rows in self.groups:
            for name, value in key.items():
                columns[name][rows] = value
        return columns

    def _with_rows(
        self, rows: Int[np.ndarray, " rows"], order: Int[np.ndarray, " rows"]
    ) -> "Table":
        return dataclasses.replace(
            self,
            values=self.values[rows],
            order=order,
            times=None if self.times is None else self.times[rows],
            local_times=None if self.local_times is None else self.local_times[rows],
            typed_times=None if self.typed_times is None else self.typed_times.iloc[rows],
            labels=None if self.labels is None else self.labels[rows],
            by=(),
            groups=(),
        )


def _seconds(times: pd.Index) -> Floats:
    seconds = times.asi8 * (np.timedelta64(1, times.unit) / np.timedelta64(1, "s"))
    return np.where(times.isna(), np.nan, seconds)
