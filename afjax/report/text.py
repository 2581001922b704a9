"""A detection as terminal text, JSON and CSV."""

import csv
import io
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from afjax.detection import Detection
from afjax.events.event import Event
from afjax.runtime import printable
from afjax.tables import Table

Metrics = Mapping[str, float | None]
_MOST_PRINTED = 20
_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_SIGNED_NUMBER = re.compile(r"[+-]\d+([.,]\d*)?([eE][+-]?\d+)?")


def describe_columns(table: Table) -> list[str]:
    """The columns that were used and left out."""
    lines = [f"Columns used: {', '.join(table.columns)}"]
    if table.typed_times is not None:
        lines.append(f"Time column: {table.typed_times.name}")
    reasons = ", ".join(f"{name} ({why})" for name, why in table.left_out.items())
    return [printable(line) for line in (*lines, f"Columns left out: {reasons or 'none'}")]


def describe_events(detection: Detection, table: Table, metrics: Metrics | None) -> list[str]:
    """The events, worst first, and the metrics if there are labels."""
    count, flagged = len(detection.events), int(detection.flags.sum())
    lines = [
        "",
        f"{count or 'No'} event{'s' * (count != 1)}: {flagged:,} of {len(detection.flags):,} rows "
        f"score above the threshold, {detection.threshold:.4g}.",
    ]
    if count:
        unit = " row" if table.typed_times is None else ""
        rows = [["#", f"start{unit}", f"end{unit}", f"peak{unit}", "score", "leading variables"]]
        for rank, event in enumerate(detection.events[:_MOST_PRINTED], 1):
            leading = ", ".join(f"{name} {event.shares[name]:.0%}" for name in event.variables)
            cells = [rank, *event_times(event, table), f"{event.score:.4g}", leading]
            rows.append([printable(cell) for cell in cells])
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines += ["", *("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)]
        if count > _MOST_PRINTED:
            lines.append(f"... and {count - _MOST_PRINTED} more; --json lists all.")
    if metrics is not None:
        lines += ["", "Metrics against the labels:"]
        lines += [
            f"  {k:<14}{'undefined' if v is None else f'{v:.4g}'}" for k, v in metrics.items()
        ]
    return lines


def event_times(event: Event, table: Table) -> list[str | int]:
    """Start, end and peak as the time column has them, or as row positions from 0."""
    rows = event.start_row, event.end_row, event.peak_row
    return [row if table.typed_times is None else str(table.typed_times.iloc[row]) for row in rows]


def as_json(detection: Detection, table: Table, metrics: Metrics | None) -> dict[str, Any]:
    """Everything that the terminal shows, with every event."""
    events = [
        vars(event) | dict(zip(("start", "end", "peak"), event_times(event, table), strict=True))
        for event in detection.events
    ]
    return {
        "rows": len(detection.flags),
        "flagged_rows": int(detection.flags.sum()),
        "threshold": detection.threshold,
        "columns": table.columns,
        "time_column": None if table.typed_times is None else table.typed_times.name,
        "left_out": table.left_out,
        "events": events,
        "metrics": metrics,
    }


def scores_csv(detection: Detection, table: Table) -> str:
    """A row for each data row, in the input's order."""
    columns: list[tuple[str, Any]] = [
        ("score", np.asarray(detection.scores).tolist()),
        ("is_anomaly", np.asarray(detection.flags).tolist()),
    ]
    if (times := table.typed_times) is not None:
        columns.insert(0, (_inert(str(times.name)), map(_inert, times.tolist())))
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(name for name, _ in columns)
    writer.writerows(zip(*(cells for _, cells in columns), strict=True))
    return text.getvalue()


def _inert(cell: str) -> str:
    """A spreadsheet would run a cell that starts like a formula, and a terminal a control code."""
    cell = f"'{cell}" if _FORMULA.match(cell) and not _SIGNED_NUMBER.fullmatch(cell) else cell
    return (
        cell
        if cell.isprintable()
        else re.sub(r"[\0-\x1f\x7f-\x9f]", lambda c: printable(c[0]), cell)
    )
