"""What was found in each series of a table. People and programs are shown views of it."""

import dataclasses
import itertools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from afjax.data.rows import Marks
from afjax.events.arrived import Arrived
from afjax.events.choices import Choices
from afjax.events.describing import Naming
from afjax.events.event import Event
from afjax.events.incidents import Extent, incident_numbers
from afjax.events.tracker import Tracked
from afjax.events.unusual import unusual_spans
from afjax.scoring.model import Model
from afjax.scoring.scores import RowScores, Scores
from afjax.tables import Table


class ScoredSeries(NamedTuple):
    """One series of a table, before its rows are joined into events."""

    model: Model
    rows: Arrived
    scores: Scores
    naming: Naming
    known: Sequence[tuple[str, Marks]]
    """The name and the rows of each known event."""
    silences: Sequence[tuple[Event, slice]] = ()
    learned: int = 0
    """How many of its earliest rows were the training rows."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Finding:
    """One series, in order of time."""

    series: ScoredSeries
    choices: Choices
    is_scaled: bool
    scores: RowScores
    """As they are given out. Those of an event that is too small stop at the threshold."""
    spans: Sequence[slice]
    events: Sequence[Event]
    """Worst first."""

    @classmethod
    def of(cls, series: ScoredSeries, choices: Choices, is_scaled: bool) -> Self:
        """Track its events."""
        tracker, scores = choices.tracker(series.model, is_scaled), series.scores.by_row
        state, reports = tracker.update(Tracked(), series.scores, series.naming)
        reports += tracker.close(state)[1]
        found = [(r.event, slice(*r.span[:2])) for r in reports if r.matters]
        if len(found) < len(reports):
            whole, scores = scores, np.minimum(scores, tracker.threshold)
            for _, span in found:
                scores[span] = whole[span]
        unit = tracker.threshold / tracker.scale
        found += [(dataclasses.replace(e, score=e.severity * unit), s) for e, s in series.silences]
        found.sort(key=lambda pair: -pair[0].severity)
        return cls(
            series=series,
            choices=choices,
            is_scaled=is_scaled,
            scores=scores / tracker.scale,
            spans=[span for _, span in found],
            events=[event for event, _ in found],
        )

    @property
    def scored(self) -> Scores:
        """All that the model said."""
        return self.series.scores

    @property
    def naming(self) -> Naming:
        """What the input calls its rows and variables."""
        return self.series.naming

    def unusual(self, most: int) -> list["Located"]:
        """The most unusual stretches that are no events."""
        taken = [s for s, e in zip(self.spans, self.events, strict=True) if e.kind != "missing"]
        spans = itertools.islice(unusual_spans(self.scores, taken), most)
        return [Located(self._describe(span), self, span) for span in spans]

    def _describe(self, span: slice) -> Event:
        """Its rows count as flagged, and its severity is that at the real threshold."""
        tracker = self.choices.tracker(self.series.model, self.is_scaled)
        scores = self.scored.cut(span.start, span.stop)
        naming = self.naming.cut(span.start, span.stop)
        lower = dataclasses.replace(tracker, threshold=float(scores.by_row.min()))
        event = lower.describe_rows(
            scores, naming, [int(scores.scores.max(axis=0).argmax())], False
        )
        score = float(self.scores[span].max())
        return dataclasses.replace(
            event, score=score, severity=score * tracker.scale / tracker.threshold
        )


class Located(NamedTuple):
    """An event, with its series and its rows in it."""

    event: Event
    part: Finding
    span: slice


@dataclass(frozen=True, eq=False)
class Findings:
    """The series of a table share one threshold."""

    table: Table
    parts: Sequence[Finding]
    skipped: Mapping[str, str]
    """The groups that were not scored, by name, and why."""

    @classmethod
    def of(cls, table: Table, parts: Sequence[Finding], skipped: Mapping[str, str]) -> Self:
        """Gives each event the number of its incident."""
        ranked = cls(table, parts, skipped).ranked()
        numbers = incident_numbers([_extent(located) for located in ranked])
        by_event = {id(located.event): n for located, n in zip(ranked, numbers, strict=True)}
        numbered = [
            dataclasses.replace(
                part, events=[dataclasses.replace(e, incident=by_event[id(e)]) for e in part.events]
            )
            for part in parts
        ]
        return cls(table, numbered, skipped)

    def at(self, sensitivity: float) -> "Findings":
        """What another sensitivity would have found."""
        choices = dataclasses.replace(self.choices, sensitivity=sensitivity)
        parts = [Finding.of(part.series, choices, part.is_scaled) for part in self.parts]
        return Findings.of(self.table, parts, self.skipped)

    @property
    def threshold(self) -> float:
        """Of the scores that are given out."""
        first = self.parts[0]
        return 1.0 if first.is_scaled else first.series.model.threshold(self.choices.sensitivity)

    @property
    def choices(self) -> Choices:
        """Those that gave these events."""
        return self.parts[0].choices

    def by_incident(self) -> list[Located]:
        """Every event, with each incident's together, worst first."""
        return sorted(self.ranked(), key=lambda located: located.event.incident or 0)

    def unusual(self, most: int) -> list[Located]:
        """The events, and after them the other stretches that score highest."""
        ranked = self.ranked()
        if (left := most - len(ranked)) <= 0:
            return ranked[:most]
        others = (located for part in self.parts for located in part.unusual(left))
        return ranked + sorted(others, key=lambda located: -located.event.severity)[:left]

    def ranked(self) -> list[Located]:
        """Every event, worst first."""
        every = (
            Located(event, part, span)
            for part in self.parts
            for event, span in zip(part.events, part.spans, strict=True)
        )
        return sorted(every, key=lambda located: -located.event.severity)

    def by_row(self, take: Callable[[Finding], np.ndarray], skipped: float) -> np.ndarray:
        """Something of every part, in the input's order, with a value for the rows of no part."""
        shape = (len(self.table.values), *take(self.parts[0]).shape[1:])
        rows = np.full(shape, skipped, float)
        for part in self.parts:
            rows[part.naming.rows] = take(part)
        return rows

    def highest(self) -> tuple[Finding, int]:
        """The series and the step in it with the highest score."""
        part = max(self.parts, key=lambda part: part.scores.max())
        return part, int(part.scores.argmax())

    @property
    def flagged(self) -> int:
        """How many rows score above the threshold."""
        threshold = self.threshold
        return sum(int((part.scores > threshold).sum()) for part in self.parts)


def _extent(located: Located) -> Extent:
    """Series without times are compared by their rows' places in them."""
    event, part, span = located
    rows = part.series.rows
    near = rows.elapsed[max(0, span.start - 8) : span.start + 8]
    if np.isnan(near[0]):
        return Extent(span.start, 1, False, span.start + event.rows)
    step, start = float(np.median(np.diff(near))) if len(near) > 1 else 0, rows.elapsed[span.start]
    return Extent(start, step, bool(rows.clock), start + step * event.rows)
