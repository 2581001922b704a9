"""The order of rows in time, and what is odd about it: repeats, gaps and stacked series."""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd
from jaxtyping import Float, Int

from afjax.errors import DataError
from afjax.tables.options import listed, quoted, warn

_SERIES_KEY = re.compile(
    r"(?:host|hostname|kpi|series|sensor|device|server|machine|metric|instance|node|station|site"
    r"|entity|item|unique|asset|meter|variable|symbol|ticker|service|tag|channel)(?:_?(?:id|name))?"
    r"|id|name|key"
)
_MANY_REPEATS = 0.2
_LEAST_SERIES_ROWS = 8
_GAP_OVER_USUAL = 1.6
_HOUR = 3600e6


def as_numbers(times: pd.Index) -> Float[np.ndarray, " time"]:
    """Microseconds for dates. A missing time takes that of the row before it."""
    if isinstance(times, pd.DatetimeIndex | pd.TimedeltaIndex):
        start = times.dropna()[0] if times.notna().any() else pd.NaT
        times = (times - start) / pd.Timedelta(microseconds=1)
    return pd.Series(np.asarray(times, float)).ffill().bfill().to_numpy()


def time_order(times: pd.Index, typed: pd.Series) -> Int[np.ndarray, " time"]:
    """The rows from earliest to latest, with a warning for each thing that is irregular."""
    moments = as_numbers(times)
    rows = np.arange(len(moments))
    steps = np.diff(moments)
    if (steps < 0).sum() > 10 * (steps > 0).sum():
        warn("The newest row is first. Rows were scored from oldest to newest.")
        rows, steps = rows[::-1], -steps[::-1]
    if (backward := np.flatnonzero(steps < 0)).size:
        place = quoted(typed.iloc[rows[backward[0] + 1]])
        is_local = isinstance(times, pd.DatetimeIndex) and times.tz is None
        usual = np.median(steps)
        if (
            is_local
            and usual > 0
            and (steps[backward] == usual - _HOUR).all()
            and _repeats(moments)
        ):
            warn(
                f"An hour is repeated at {place}, as when clocks go back. The rows keep their "
                "order."
            )
            steps = np.where(steps < 0, usual, steps)
        else:
            warn(
                f"Times are unsorted in {len(backward)} places, first at {place}. Rows were sorted "
                "by time."
            )
            rows = rows[np.argsort(moments[rows], kind="stable")]
            steps = np.diff(moments[rows])
    if (repeated := np.flatnonzero(steps == 0)).size:
        stacked = (
            " Does the table hold several series?"
            if len(repeated) > _MANY_REPEATS * len(rows)
            else ""
        )
        warn(
            f"{len(repeated)} rows have a repeated time, first "
            f"{quoted(typed.iloc[rows[repeated[0]]])}. All were kept.{stacked}"
        )
    forward = steps[steps > 0]
    if forward.size and (gaps := steps > _GAP_OVER_USUAL * np.median(forward)).any():
        warn(
            f"Time has {gaps.sum()} gap{'s' * int(gaps.sum() > 1)}, the longest after "
            f"{quoted(typed.iloc[rows[steps.argmax()]])}. Rows are scored as if evenly spaced, so "
            "a jump across a gap can be an event."
        )
    return rows


def refuse_stacked_series(
    keys: Mapping[str, tuple[str, pd.Series, bool]], times: pd.Index | None
) -> None:
    """`keys` holds each candidate column's plain name, its cells, and whether they are text."""
    moments = None if times is None else as_numbers(times)
    repeats = 0 if moments is None else _repeats(moments)
    for name, (plain_name, cells, is_text) in keys.items():
        is_named = bool(_SERIES_KEY.fullmatch(plain_name))
        if not (is_text or is_named or repeats):
            continue
        codes, values = pd.factorize(cells[cells.notna() & (cells != "")])
        if not 2 <= len(values) <= len(codes) / _LEAST_SERIES_ROWS or len(codes) < 0.9 * len(cells):
            continue
        in_blocks = (np.diff(codes) != 0).sum() == len(values) - 1
        in_turn = bool((codes[len(values) :] == codes[: -len(values)]).all())
        shares_times = False
        if moments is not None and repeats >= _LEAST_SERIES_ROWS:
            within = pd.DataFrame({"time": moments, "key": cells.to_numpy()}).duplicated().sum()
            shares_times = within < repeats / 10 and (
                is_text or repeats > _MANY_REPEATS * len(cells)
            )
            shares_times &= is_text or len(values) <= 3 * len(cells) / (len(cells) - repeats)
        restarts = moments is None or bool(
            (np.diff(moments) < 0).any() and (np.diff(moments) > 0).any()
        )
        if (
            shares_times
            or (is_named and (is_text or in_blocks or in_turn))
            or (is_text and restarts and (in_turn or in_blocks))
        ):
            raise DataError(
                f"It holds {len(values)} series, stacked by column {quoted(name)}: "
                f"{listed(values)}. Choose one with --where {quoted(f'{name}={values[0]}')}, or "
                "give each a column. If it is one series, drop that column with --ignore "
                f"{quoted(name)}."
            )
    if moments is not None and repeats > _MANY_REPEATS * len(moments):
        steps = np.diff(moments)
        if (steps < 0).any() and (steps > 0).any():
            raise DataError(
                f"Its times start over, and {repeats} are repeated, so it seems to hold several "
                "series. Keep one, or give each a column. If it is one, --ignore its time column."
            )


def _repeats(moments: Float[np.ndarray, " time"]) -> int:
    return len(moments) - len(pd.unique(moments))
