"""`afjax inspect`: how a file is read. It trains nothing, and never imports JAX."""

import argparse
import json
import math
from typing import Any

import numpy as np
import pandas as pd

from afjax.cli.reading import read_options
from afjax.system.terminal import aligned, printable
from afjax.tables import Table, read_table

_ROWS_SHOWN = 5
_SIGNALS_SHOWN = 6
_GROUPS_SHOWN = 8
_SPANS = {"day": 86400, "hour": 3600, "minute": 60, "second": 1}


def inspect(options: argparse.Namespace) -> None:
    """Print what `detect` would read from the file, and why."""
    table = read_table(options.file, read_options(options))
    if options.json:
        print(json.dumps(as_json(table), indent=1, allow_nan=False))
    else:
        print(*map(printable, describe(table)), sep="\n")


def as_json(table: Table) -> dict[str, Any]:
    """The reading, for programs."""
    first, last = _earliest_and_latest(table)
    missing = np.isnan(table.values).sum(axis=0).tolist()
    return {
        "rows": len(table.values),
        "columns": table.columns,
        "time_column": None if table.typed_times is None else table.typed_times.name,
        "first_time": _time(table, first),
        "last_time": _time(table, last),
        "by": table.by,
        "groups": [{"group": key, "rows": len(rows)} for key, rows in table.groups],
        "left_out": table.left_out,
        "missing": dict(zip(table.columns, missing, strict=True)),
        "first_values": [None if math.isnan(v) else v for v in table.values[first].tolist()],
        "units": table.conventions.get("units", {}),
        "format": table.format,
        "notes": table.notes,
    }


def describe(table: Table) -> list[str]:
    """The reading, for people."""
    facts = [
        ["Format", "; ".join(table.format)],
        ["Rows", f"{len(table.values):,}"],
        ["Time", _about_time(table)],
    ]
    if table.by:
        facts.append(["Series", _about_groups(table)])
    signals = [["Signal", "missing", "lowest", "highest", ""]]
    for name, values in zip(table.columns, table.values.T, strict=True):
        ends = (_number(extreme.reduce(values)) for extreme in (np.fmin, np.fmax))
        signals.append([name, f"{np.isnan(values).sum():,}", *ends, table.notes.get(name, "")])
    lines = [*aligned(facts), "", *aligned(signals)]
    if table.left_out:
        lines += ["", *aligned([["Left out", "why"], *table.left_out.items()])]
    return [*lines, "", "The earliest rows, as read:", *aligned(_first_rows(table))]


def _earliest_and_latest(table: Table) -> tuple[int, int]:
    order = table.order
    if table.times is None:
        return order[0], order[-1]
    times = table.times[order]
    return order[times.argmin()], order[times.argmax()]


def _time(table: Table, row: int) -> str | float | None:
    """ISO 8601 with the row's own offset, or the number if times are no dates."""
    if table.times is None or pd.isna(time := table.times[row]):
        return None
    if table.local_times is not None:
        offset = table.local_times[row] - time.tz_localize(None)
        time = time.tz_convert(int(offset.total_seconds()))
    return time.isoformat() if isinstance(time, pd.Timestamp | pd.Timedelta) else float(time)


def _about_time(table: Table) -> str:
    if table.times is None or table.typed_times is None:
        return "none found, so rows count from 0; --time-column names one"
    first, last = (_time(table, row) for row in _earliest_and_latest(table))
    name = str(table.typed_times.name)
    parts = [f"{name}, from {first} to {last}"]
    steps = pd.Series(table.times[table.order]).diff()
    if isinstance(table.times, pd.DatetimeIndex) and pd.notna(usual := steps.median()):
        parts.append(f"a row every {_span(usual.total_seconds())}")
    return "; ".join(filter(None, [*parts, table.notes.get(name)]))


def _span(seconds: float) -> str:
    unit = next((unit for unit, size in _SPANS.items() if seconds >= size), "second")
    count = seconds / _SPANS[unit]
    return unit if count == 1 else f"{count:.3g} {unit}s"


def _about_groups(table: Table) -> str:
    shown = [
        f"{'/'.join(key.values())} ({len(rows):,} rows)"
        for key, rows in table.groups[:_GROUPS_SHOWN]
    ]
    more = ", ..." * (len(table.groups) > _GROUPS_SHOWN)
    return f"{len(table.groups):,}, by {' and '.join(table.by)}: {', '.join(shown)}{more}"


def _first_rows(table: Table) -> list[list[str]]:
    more = ["..."] * (len(table.columns) > _SIGNALS_SHOWN)
    key, rows = table.groups[0] if table.groups else ({}, table.order)
    head = ["row" if table.times is None else "time", *key, *table.columns[:_SIGNALS_SHOWN]]
    body = [
        [
            str(row if table.times is None else _time(table, row)),
            *key.values(),
            *map(_number, table.values[row, :_SIGNALS_SHOWN]),
        ]
        for row in table.order[: min(_ROWS_SHOWN, len(rows))]
    ]
    return [line + more for line in (head, *body)]


def _number(value: float) -> str:
    return "-" if math.isnan(value) else f"{value:.10g}"
