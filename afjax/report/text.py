"""Findings as terminal text, JSON and CSV."""

import csv
import io
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from afjax.events import words
from afjax.events.event import Event
from afjax.events.findings import Finding, Findings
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
    if table.by:
        lines.append(f"Grouped by {', '.join(table.by)}: {len(table.groups):,} series")
    reasons = ", ".join(f"{name} ({why})" for name, why in table.left_out.items())
    return [printable(line) for line in (*lines, f"Columns left out: {reasons or 'none'}")]


def headline(findings: Findings) -> str:
    """How many events there are, or else how near the series came to one."""
    events = sum(len(part.events) for part in findings.parts)
    rows = words.count(sum(len(part.scores) for part in findings.parts), "row")
    if not events:
        return f"No events in {rows}. {near_miss(findings, findings.highest()[0])}"
    troubled = sum(bool(part.events) for part in findings.parts)
    where = f" in {troubled:,} of {len(findings.parts):,} groups" if len(findings.parts) > 1 else ""
    return f"{words.count(events, 'event')}{where}, with {findings.flagged:,} of {rows} flagged."


def near_miss(findings: Findings, part: Finding) -> str:
    """How near a series' highest score came to the threshold, and where."""
    found = _highest(findings, part)
    share = int(100 * found["severity"]) if found["severity"] > 0 else 0
    group = f" of {words.group_name(found['group'])}" if found["group"] else ""
    return (
        f"The highest score reached {share}% of the threshold, in {found['variable']}{group} at "
        f"{_moment(findings.table, found['row'])}."
    )


def tell(event: Event, table: Table) -> str:
    """An event in one line, with its times as the table has them."""
    return event._told(_moment(table, event.start_row), _moment(table, event.peak_row))


def severity(event: Event) -> str:
    """Such as "1.4x" or "120x"."""
    return (
        f"{event.severity:.1f}x"
        if event.severity < 10
        else f"{words.number(round(event.severity))}x"
    )


def describe_events(findings: Findings, metrics: Metrics | None) -> list[str]:
    """The events, worst first, and the metrics if there are labels."""
    lines, ranked = ["", printable(headline(findings))], findings.ranked()
    if ranked:
        rows = [["#", "severity", "kind", "what happened"]]
        for rank, (event, _, _) in enumerate(ranked[:_MOST_PRINTED], 1):
            told = printable(tell(event, findings.table))
            rows.append([str(rank), severity(event), event.kind, told])
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines += ["", *("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)]
        if len(ranked) > _MOST_PRINTED:
            lines.append(f"... and {len(ranked) - _MOST_PRINTED} more; --json lists all.")
    if metrics is not None:
        lines += ["", "Metrics against the labels:"]
        lines += [
            f"  {k:<14}{'undefined' if v is None else f'{v:.4g}'}" for k, v in metrics.items()
        ]
    return lines


def event_as_json(event: Event, summary: str, times: list[Any]) -> dict[str, Any]:
    """`times` stand for its start, end and peak. The duration is in seconds."""
    return vars(event) | {
        **dict(zip(("start", "end", "peak"), times, strict=True)),
        "duration": None if event.duration is None else event.duration.total_seconds(),
        "summary": summary,
    }


def event_times(event: Event, table: Table) -> list[str | int]:
    """Start, end and peak as the time column has them, or as row positions from 0."""
    return [_typed(table, row) for row in (event.start_row, event.end_row, event.peak_row)]


def as_json(findings: Findings, metrics: Metrics | None) -> dict[str, Any]:
    """Everything that the terminal shows, with every event."""
    table = findings.table
    return {
        "rows": len(table.values),
        "flagged_rows": findings.flagged,
        "threshold": findings.threshold,
        "columns": table.columns,
        "time_column": None if table.typed_times is None else table.typed_times.name,
        "left_out": table.left_out,
        "by": table.by,
        "skipped": findings.skipped,
        "highest": _highest(findings, findings.highest()[0]),
        "events": [
            event_as_json(event, tell(event, table), event_times(event, table))
            for event, _, _ in findings.ranked()
        ],
        "metrics": metrics,
    }


def scores_csv(findings: Findings, with_band: bool = False) -> str:
    """A row for each data row, in the input's order."""
    table, scores = findings.table, findings.by_row(lambda part: part.scores, 0)
    texts = list(table.group_columns().items())
    if (times := table.typed_times) is not None:
        texts.insert(0, (str(times.name), times.to_numpy()))
    columns: list[tuple[str, Any]] = [(name, map(_inert, cells)) for name, cells in texts]
    columns.append(("score", scores.tolist()))
    columns.append(("is_anomaly", (scores > findings.threshold).astype(int).tolist()))
    if with_band:
        for place, edge in enumerate(("expected", "lower", "upper")):
            rows = findings.by_row(lambda part: part.band[place], np.nan)  # noqa: B023
            cells = np.where(np.isnan(rows), np.array(None), rows).T.tolist()
            columns += zip((f"{name}_{edge}" for name in table.columns), cells, strict=True)
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(_inert(name) for name, _ in columns)
    writer.writerows(zip(*(cells for _, cells in columns), strict=True))
    return text.getvalue()


def _highest(findings: Findings, part: Finding) -> dict[str, Any]:
    step = part.scores.argmax()
    row = int(part.naming.rows[step])
    return {
        "severity": float(part.scores[step] / findings.threshold),
        "time": _typed(findings.table, row),
        "row": row,
        "variable": part.naming.columns[part.shares[step].argmax()],
        "group": part.naming.group,
    }


def _typed(table: Table, row: int) -> str | int:
    return row if table.typed_times is None else str(table.typed_times.iloc[row])


def _moment(table: Table, row: int) -> str:
    if table.times is None or table.typed_times is None:
        return words.moment(row)
    typed = table.typed_times.iloc[row]
    times = table.times if table.local_times is None else table.local_times
    return words.moment(times[row], typed if isinstance(typed, str) else None)


def _inert(cell: str) -> str:
    """A spreadsheet would run a cell that starts like a formula, and a terminal a control code."""
    cell = f"'{cell}" if _FORMULA.match(cell) and not _SIGNED_NUMBER.fullmatch(cell) else cell
    return (
        cell
        if cell.isprintable()
        else re.sub(r"[\0-\x1f\x7f-\x9f]", lambda c: printable(c[0]), cell)
    )
