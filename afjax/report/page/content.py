"""All that a page shows, as JSON. `script/types.d.ts` describes its form."""

import json
from collections.abc import Sequence
from typing import Any

from afjax.events.findings import Findings
from afjax.report import text, view
from afjax.report.page.levels import Level, levels_of
from afjax.report.page.tracks import Tracks, count_values
from afjax.report.view import SeriesView

_LEAST_BYTES_A_VALUE = 1.5
_MOST_ATTEMPTS = 4


def page_content(
    findings: Findings,
    title: str,
    notes: Sequence[str],
    warnings: Sequence[str],
    top: int | None,
    most_bytes: int,
) -> dict[str, Any]:
    """The rows take at most about `most_bytes`. Every event and every series is there."""
    views = list(view.views_of(findings).values())
    levels = list(levels_of(views, top))
    tracks, series = _fitting(views, levels, most_bytes)
    notes = [*notes, *text.column_notes(findings.table)]
    if tracks.share < 1:
        notes.append(
            "The data is too large for one page. Where a chart says that it is thinned, it has "
            "only the lowest and the highest value of each short stretch."
        )
    return {
        "title": text.legible(title),
        "notes": [*map(text.legible, notes)],
        "told": [*map(text.legible, view.told(findings))],
        "warnings": [*map(text.legible, warnings)],
        "skipped": [text.legible(f"{name}: {why}") for name, why in findings.skipped.items()],
        "axis": {"kind": views[0].timeline.kind, "title": views[0].axis_title},
        "columns": [*map(text.legible, findings.table.columns)],
        "sensitivity": findings.choices.sensitivity,
        "levels": sorted((level.content for level in levels), key=lambda own: own["sensitivity"]),
        "series": series,
        "blobs": tracks.blobs.as_json(),
    }


def _fitting(
    views: Sequence[SeriesView], levels: Sequence[Level], most_bytes: int
) -> tuple[Tracks, list[dict[str, Any]]]:
    """How well values deflate is known only afterward, so a page that is too large is redone."""
    focuses = [focus for level in levels for focus in level.focuses]
    most_values = min(count_values(views), int(most_bytes / _LEAST_BYTES_A_VALUE))
    for _ in range(_MOST_ATTEMPTS):
        tracks = Tracks(views, focuses, most_values)
        series = [_series(place, each, levels, tracks) for place, each in enumerate(views)]
        if (size := len(json.dumps(tracks.blobs.as_json()))) <= most_bytes:
            break
        # A thinned value costs more than this one did: it needs a time of its own.
        most_values = max(1, int(0.6 * most_values * most_bytes / size))
    return tracks, series


def _series(
    place: int, shown: SeriesView, levels: Sequence[Level], tracks: Tracks
) -> dict[str, Any]:
    """Also enters the series' scores in each level."""
    findings, timeline = shown.findings, shown.timeline
    for level in levels:
        own, scores = level.content["series"][place], level.scores[place]
        if isinstance(scores, float):
            own["score"] = scores
        else:
            own["score"] = tracks.score(place, scores, level.content["threshold"])
    panels = [tracks.panel(place, variable) for variable in findings.table.columns]
    return {
        "name": text.legible(shown.name),
        "extent": timeline.extent(slice(0, len(timeline.x))),
        "step": timeline.step,
        "clock": timeline.clock_changes(),
        "marks": [
            {"kind": kind, "name": text.legible(name), "extent": extent}
            for kind, name, extent in shown.told_marks()
        ],
        "score": tracks.score(place, shown.part.scores, findings.threshold),
        "panels": [panel | {"title": text.legible(panel["title"])} for panel in panels],
    }
