"""A detection as one HTML file that opens offline."""

import base64
import html
import json
import string
from importlib import resources
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Float, Int
from plotly.offline import get_plotlyjs

from afjax.detection import Detection
from afjax.report.text import describe_columns, event_times
from afjax.report.view import View, thin, view_of
from afjax.runtime import printable
from afjax.tables import Table

_MOST_PANELS = 8
_MOST_EVENTS = 200
_MOST_SHARES = 12
_MOST_POINTS = 600_000
_DETAIL_ROWS = 400


def render_page(detection: Detection, table: Table, title: str, notes: list[str]) -> str:
    """Names and cells reach the page as JSON, and its script shows them only as text."""
    view = view_of(detection, _MOST_PANELS)
    content = {
        "title": printable(title),
        "notes": [*map(printable, notes), *describe_columns(table)],
        "rows": len(view.scores),
        "flagged": int(detection.flags.sum()),
        "threshold": detection.threshold,
        "eventCount": len(detection.events),
        "variableCount": len(table.columns),
        **_traces(view),
    }
    axis = _axis(view.times)
    content["events"] = [
        {
            "times": [printable(time) for time in event_times(event, table)],
            "score": event.score,
            "variables": [printable(name) for name in event.variables],
            "shares": [(printable(n), s) for n, s in list(event.shares.items())[:_MOST_SHARES]],
            "span": axis[[span.start, span.stop - 1]].tolist(),
            "zoom": axis[_surroundings(span, len(axis))].tolist(),
        }
        for event, span in zip(detection.events[:_MOST_EVENTS], view.spans, strict=False)
    ]
    assets = resources.files("afjax.report")
    return string.Template(assets.joinpath("page.html").read_text("utf-8")).substitute(
        title=html.escape(printable(title)),
        content=json.dumps(content, allow_nan=False).replace("<", "\\u003c"),
        plotly=get_plotlyjs(),
        script=assets.joinpath("page.js").read_text("utf-8"),
    )


def _traces(view: View) -> dict[str, Any]:
    axis = _axis(view.times)
    buckets = _MOST_POINTS // (2 * (2 * len(view.panels) + 1))
    detail = np.concatenate([[0], *map(_detail_rows, view.spans[:_MOST_EVENTS])]).clip(
        0, len(axis) - 1
    )

    def trace(values: Float[np.ndarray, " time"]) -> dict[str, str]:
        rows = np.union1d(thin(values, buckets), detail[: 2 * buckets])
        return {"x": _packed(axis[rows]), "y": _packed(values[rows])}

    return {
        "dated": isinstance(view.times, pd.DatetimeIndex),
        "axisTitle": _axis_title(view.times),
        "score": trace(view.scores),
        "panels": [
            {
                "name": printable(p.name),
                "input": trace(p.values),
                "filtered": trace(p.reconstruction),
            }
            for p in view.panels
        ],
    }


def _axis(times: pd.Index) -> Float[np.ndarray, " time"]:
    """Dates become milliseconds on the wall clock. The axis never runs backward."""
    if isinstance(times, pd.DatetimeIndex):
        times = (times.tz_localize(None) - pd.Timestamp(0)) / pd.Timedelta(milliseconds=1)
    return np.maximum.accumulate(np.asarray(times, float))


def _axis_title(times: pd.Index) -> str:
    if isinstance(times, pd.DatetimeIndex):
        return f"time ({times.tz})" if times.tz else ""
    return "row" if times[0] == 0 else "time"


def _surroundings(span: slice, rows: int) -> Int[np.ndarray, "2"]:
    margin = max(_DETAIL_ROWS // 4, (span.stop - span.start) // 2)
    return np.clip([span.start - margin, span.stop + margin], 0, rows - 1)


def _detail_rows(span: slice) -> Int[np.ndarray, " rows"]:
    return np.arange(
        span.start - _DETAIL_ROWS // 2, min(span.stop, span.start + 2000) + _DETAIL_ROWS // 2
    )


def _packed(values: Float[np.ndarray, " points"]) -> str:
    return base64.b64encode(values.astype("<f8").tobytes()).decode()
