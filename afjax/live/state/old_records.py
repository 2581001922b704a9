"""A monitor's and a series' records of format 2, in the form of format 3."""

import math
from typing import Any

import numpy as np
import pandas as pd

from afjax.events.arrived import Arrived
from afjax.live.settler import NO_END
from afjax.live.state.records import Record
from afjax.storage.format_3 import rhythm_from_3


def monitor_from_2(record: Record) -> Record:
    """A record of format 3 is left as it is."""
    if "ledger" in record:
        return record
    silence = record["all_groups"]
    return {
        **record,
        "all_groups": _silence(silence),
        "ledger": _ledger({"": silence}, {}),
        "incidents": [],
    }


def series_from_2(record: Record, rows: Arrived) -> Record:
    """Its open events go on from where the latest look had left them. `rows` are its history's."""
    if "ledger" in record:
        return record
    cursor, first = record["cursor"], record["first"]
    told, episodes, alerts = {}, [], []
    for number, opened in enumerate(record["opened"], 1):
        start, stop, variables, is_nested = opened["span"]
        event, key = _until(opened["event"], start, stop, rows, first), f"event {number}"
        told[key] = opened["event"] | {"status": "ended" if opened["has_ended"] else "open"}
        span = [start, stop if opened["has_ended"] else NO_END, variables, is_nested]
        alerts.append({"key": key, "span": span, "event": event[0], "early": number})
        if record["reference"] or not opened["has_ended"]:
            episodes.append(
                _episode(number, opened["span"], event, [event[0]["severity"], math.inf])
            )
    decided = cursor["decided"]
    carried = [
        _episode(number, span, (event, decided, rows.elapsed[max(0, decided - first)]), None)
        for number, (span, event) in enumerate(cursor["carried"], 1)
    ]
    final = {"end": decided, "count": len(carried), "episodes": carried, "held": None}
    settler = {
        "tracked": final,
        "alerts": alerts,
        **{n: cursor[n] for n in ("final", "closed_until")},
    }
    silences, seen = {"": record["silence"]} | record["column_silences"], cursor["glanced"]
    columns = {name: _silence(silence) for name, silence in silences.items()}
    return {
        **record,
        "began": None,
        "lead": 0.0,
        "silences": {"whole": columns.pop(""), "columns": columns, "steady": None},
        "ledger": _ledger(silences, told),
        "early": [
            [seen, seen, 0, None],
            {"end": seen, "count": len(told), "episodes": episodes, "held": None},
        ],
        "settler": None if record["reference"] else settler,
        "reference": record["reference"] and record["reference"] | {"due": 0, "step": math.nan},
    }


def _until(
    report: Record, start: int, stop: int, rows: Arrived, first: int
) -> tuple[Any, int, float]:
    """The report that opened an event, prolonged through its later flags."""
    event, last = dict(report), min(max(stop - 1 - first, 0), rows.size - 1)
    step = float(np.median(np.diff(rows.elapsed))) if rows.size > 1 else 0
    event |= {"rows": stop - start, "end": rows.names[last], "end_row": int(rows.rows[last])}
    if event["duration"]:
        event["duration"] = str(pd.Timedelta(seconds=step * (stop - start)))
    return event, stop, float(rows.elapsed[last] + step)


def _episode(number: int, span: list[Any], carried: tuple[Any, int, float], told: Any) -> Record:
    start, stop, variables, is_nested = span
    flagged = {name: [start, stop - 1] for name in variables or [""]}
    steps = {"number": number, "start": start, "stop": stop, "is_nested": is_nested}
    return steps | {"flagged": flagged, "told": told, "carried": carried}


def _ledger(silences: Record, told: Record) -> Record:
    opened = {f"missing {name}": s["opened"] for name, s in silences.items() if s["opened"]}
    return {"told": {**told, **opened}, "closed": [], "dismissed": []}


def _silence(record: Record) -> Record:
    last, start = record["last"], record["first_missing"]
    return {
        **record,
        "rhythm": rhythm_from_3(record["rhythm"]),
        "anchor": last[0] if last else math.nan,
        "absent": start and [start, start],
    }
