"""Findings as terminal text, JSON and CSV."""

import csv
import io
import itertools
import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from afjax.events import words
from afjax.events.event import Event
from afjax.events.findings import Finding, Findings, Located
from afjax.report.view import near_misses
from afjax.system.terminal import aligned, printable
from afjax.tables import Table

Metrics = Mapping[str, float | None]
_MOST_PRINTED = 20
_MOST_OF_AN_INCIDENT = 5
UNUSUAL_WITHOUT_EVENTS = 3
_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_ILLEGIBLE = re.compile(r"[\0-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")
_CONTROL = re.compile(r"[\0-\x1f\x7f-\x9f]")
_SIGNED_NUMBER = re.compile(r"[+-]\d+([.,]\d*)?([eE][+-]?\d+)?")


def legible(text: object) -> str:
    """Text for a page or a figure: as typed, but for codes that are invisible or reorder a line."""
    return _ILLEGIBLE.sub(lambda found: ascii(found[0])[1:-1], str(text))


def describe_columns(table: Table) -> list[str]:
    """`column_notes` for a terminal."""
    return [*map(printable, column_notes(table))]


def column_notes(table: Table) -> list[str]:
    """The columns that were used and left out."""
    lines = [f"Columns used: {', '.join(table.columns)}"]
    if table.typed_times is not None:
        lines.append(f"Time column: {table.typed_times.name}")
    if table.by:
        lines.append(f"Grouped by {', '.join(table.by)}: {len(table.groups):,} series")
    reasons = ", ".join(f"{name} ({why})" for name, why in table.left_out.items())
    return [*lines, f"Columns left out: {reasons or 'none'}"]


def headline(findings: Findings) -> str:
    """How many events there are, or else how near the series came to one."""
    events = sum(len(part.events) for part in findings.parts)
    rows = words.count(sum(len(part.scores) for part in findings.parts), "row")
    if not events:
        return f"No events in {rows}. {near_miss(findings, findings.highest()[0])}"
    troubled = sum(bool(part.events) for part in findings.parts)
    where = f" in {troubled:,} of {len(findings.parts):,} groups" if len(findings.parts) > 1 else ""
    if (incidents := len({e.incident for part in findings.parts for e in part.events})) < events:
        where += f" ({words.count(incidents, 'incident')})"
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


def sentence(event: Event, table: Table) -> str:
    """An event in one line, with its times as the table has them."""
    return event._sentence(_moment(table, event.start_row), _moment(table, event.peak_row))


def severity(event: Event) -> str:
    """Such as "0.04x", "1.4x" or "120x"."""
    if event.severity < 1:
        return f"{math.floor(100 * event.severity) / 100:.2f}x"
    if event.severity < 10:
        return f"{event.severity:.1f}x"
    return f"{words.number(round(event.severity))}x"


def below_threshold(findings: Findings, top: int | None) -> list[Located]:
    """The stretches that fill a list of `top`, or a few if there is no event."""
    events = sum(len(part.events) for part in findings.parts)
    return near_misses(findings, (top or UNUSUAL_WITHOUT_EVENTS * (not events)) - events)


def _table(rows: Sequence[tuple[str, Event | str]], table: Table) -> list[str]:
    cells = [["#", "severity", "kind", "what happened"]]
    for number, event in rows:
        if isinstance(event, str):
            cells.append([number, "", "", event])
        else:
            cells.append([number, severity(event), event.kind, sentence(event, table)])
    return aligned(cells)


def describe_events(
    findings: Findings, metrics: Metrics | None, top: int | None = None
) -> list[str]:
    """The incidents, worst first, and the metrics if there are labels."""
    lines, rows = ["", printable(headline(findings))], list[tuple[str, Event | str]]()
    every, shown = [located.event for located in findings.by_incident()], 0
    incidents = itertools.groupby(every, lambda event: event.incident)
    for number, members in itertools.islice(incidents, top or _MOST_PRINTED):
        worst, *others = members
        rows += [(str(number), worst), *(("", e) for e in others[: _MOST_OF_AN_INCIDENT - 1])]
        if (left := 1 + len(others) - _MOST_OF_AN_INCIDENT) > 0:
            rows.append(("", f"and {words.count(left, 'more event')} at the same time"))
        shown += 1 + len(others)
    if rows:
        lines += ["", *_table(rows, findings.table)]
    if len(every) > shown:
        lines.append(f"... and {len(every) - shown} more; --json lists all.")
    if others_found := below_threshold(findings, top):
        lines += ["", "The most unusual stretches below the threshold:"]
        lines += _table([("-", located.event) for located in others_found], findings.table)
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


def as_json(findings: Findings, metrics: Metrics | None, top: int | None = None) -> dict[str, Any]:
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
            event_as_json(event, sentence(event, table), event_times(event, table))
            for event, _, _ in findings.ranked()
        ],
        "unusual": [
            event_as_json(event, sentence(event, table), event_times(event, table))
            for event, _, _ in below_threshold(findings, top)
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
            rows = findings.by_row(lambda part: part.scored.band[place], np.nan)  # noqa: B023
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
        "variable": part.naming.columns[part.scored.shares[step].argmax()],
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
    return cell if cell.isprintable() else _CONTROL.sub(lambda code: printable(code[0]), cell)
