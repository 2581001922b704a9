"""An event, in the input's own names, times and units."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from afjax.events.explaining import explain
from afjax.scoring.scored import Scored


@dataclass(frozen=True, kw_only=True)
class Event:
    """A stretch of anomalous rows.

    `start`, `end` and `peak` are the input's times, or its index, or else row positions.
    The `_row` fields are always positions in the input, from 0. Both ends are included.
    """

    start: Any
    end: Any
    peak: Any
    score: float
    """The score at the peak."""
    variables: tuple[str, ...]
    """The few that lead, largest share first."""
    shares: Mapping[str, float]
    """Every variable's share of the event. They sum to 1."""
    start_row: int
    end_row: int
    peak_row: int
    kind: str = "shape"
    """`spike`, `level`, `flat`, `noise`, `shape` or `relation`."""
    direction: str | None = None
    """`up`, `down`, or None where neither fits."""
    observed: float | None = None
    """The leading variable at the peak. For a running total, its increase a row."""
    expected: float | None = None
    """What would have been normal in place of `observed`."""
    severity: float = 1.0
    """The score over the threshold, which compares between models."""


def describe_span(
    scored: Scored,
    span: slice,
    threshold: float,
    columns: Sequence[str],
    rows: Sequence[int] | np.ndarray,
    names: Any,
) -> Event:
    """`rows` maps a step of time to its position in the input, and `names` that to its name."""
    found = explain(scored, span, threshold)
    start, end, peak = (int(rows[i]) for i in (span.start, span.stop - 1, found.peak))
    ranked = np.argsort(-found.shares, kind="stable")
    return Event(
        start=names[start],
        end=names[end],
        peak=names[peak],
        score=found.score,
        variables=tuple(columns[i] for i in found.leading),
        shares={columns[i]: float(found.shares[i]) for i in ranked},
        start_row=start,
        end_row=end,
        peak_row=peak,
        kind=found.kind,
        direction=found.direction,
        observed=found.observed,
        expected=found.expected,
        severity=found.score / threshold,
    )
