"""The events that each position of the page's slider for sensitivity shows."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from afjax.events.findings import Findings, Located
from afjax.report import text, view
from afjax.report.page.tracks import Focus
from afjax.report.timeline import Track
from afjax.report.view import SeriesView

_SENSITIVITIES = (0.1, 0.2, 0.5, 1.0, 1.5, 2.0, 3.0)
_MANY_EVENTS = 1000
"""The slider ends at a value that finds more, since nobody would read a longer list."""
_MOST_PANELS = 6
_LEAST_SHARE = 0.1
"""Of the leading variable's. A variable with less is not counted as part of an event."""


class Level(NamedTuple):
    """What one sensitivity finds."""

    content: dict[str, Any]
    focuses: list[Focus]
    scores: list[float | Track]
    """For each series, the factor on the scores of the run itself, or else scores of its own."""


def levels_of(views: Sequence[SeriesView], top: int | None) -> Iterator[Level]:
    """The run's own level first, with its near misses, and then the others in rising order."""
    findings = views[0].findings
    yield _level(findings, views, text.below_threshold(findings, top))
    values = [value for value in _SENSITIVITIES if value != findings.choices.sensitivity]
    if len(findings.ranked()) > _MANY_EVENTS:
        values = [value for value in values if value < findings.choices.sensitivity]
    for other in view.at_sensitivities(findings, values):
        yield _level(other, views, [])
        if (
            other.choices.sensitivity > findings.choices.sensitivity
            and len(other.ranked()) > _MANY_EVENTS
        ):
            return


def _level(findings: Findings, views: Sequence[SeriesView], near_misses: list[Located]) -> Level:
    own = view.views_of(findings)
    places = {part: place for place, part in enumerate(own)}
    events, focuses = [], []
    for located in findings.by_incident() + near_misses:
        series = places[located.part]
        shown = views[series]  # The rows are the same at every level, and so is the timeline.
        variables = shown.with_drivers(located.event.variables)
        focuses.append(Focus(series, variables, shown.extent(located), shown.peak(located)))
        events.append(_event(located, focuses[-1], shown))
    columns = findings.table.columns
    content = {
        "sensitivity": findings.choices.sensitivity,
        "threshold": findings.threshold,
        "headline": text.legible(text.headline(findings)),
        "events": events,
        "series": [
            {
                "leading": [*map(columns.index, each.leading_variables(_MOST_PANELS))],
                "highest": round(float(each.part.scores.max() / findings.threshold), 3),
                "dropped": [shown.timeline.extent(span) for span in each.dropped_spans()],
            }
            for each, shown in zip(own.values(), views, strict=True)
        ],
    }
    pairs = zip(own, views, strict=True)
    return Level(content, focuses, [_scores(part.scores, each.part.scores) for part, each in pairs])


def _scores(scores: Track, usual: Track) -> float | Track:
    factor = float(scores.max() / usual.max()) if usual.max() else 1.0
    return factor if np.allclose(scores, factor * usual, atol=0) else scores


def _event(located: Located, focus: Focus, shown: SeriesView) -> dict[str, Any]:
    event, table = located.event, shown.findings.table
    shares = dict.fromkeys(event.variables, 0.0) | dict(event.shares)
    least = _LEAST_SHARE * max(shares.values())
    return {
        "summary": text.legible(text.sentence(event, table)),
        "kind": event.kind,
        "incident": event.incident,
        "score": event.score,
        "severity": event.severity,
        "badge": text.severity(event),
        "rows": event.rows,
        "times": [text.legible(time) for time in text.event_times(event, table)],
        "series": focus.series,
        "columns": [*map(table.columns.index, focus.variables)],
        "shares": [
            (table.columns.index(name), round(share, 3))
            for name, share in shares.items()
            if share > least or name in event.variables
        ],
        "extent": focus.extent,
        "peak": focus.peak,
        "zoom": shown.timeline.zoom(focus.extent),
    }
