"""Flagged rows, joined into events."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from jaxtyping import Float
from scipy import signal

from afjax.metrics.ranges import find_runs

_WIDEST_PAUSE = 25
_NEAREST_PEAKS = 200
_LEADING_SHARE = 0.8
_MOST_LEADING = 3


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


def find_spans(scores: Float[np.ndarray, " time"], threshold: float) -> list[slice]:
    """Runs of scores above the threshold, joined across short pauses, worst first."""
    starts, stops = find_runs(scores > threshold)
    if not len(starts):
        return []
    apart = starts[1:] - stops[:-1] > _WIDEST_PAUSE
    spans = map(slice, starts[np.r_[True, apart]].tolist(), stops[np.r_[apart, True]].tolist())
    parts = (part for span in spans for part in _split_at_valleys(span, scores, threshold))
    return sorted(parts, key=lambda span: -scores[span].max())


def _split_at_valleys(
    span: slice, scores: Float[np.ndarray, " time"], threshold: float
) -> Iterator[slice]:
    """The smoothed scores of two strong anomalies can meet above the threshold."""
    own = scores[span]
    if len(own) <= _NEAREST_PEAKS:
        yield span
        return
    peaks, found = signal.find_peaks(np.pad(own, 1), distance=_NEAREST_PEAKS, prominence=threshold)
    peaks = peaks[found["prominences"] > own[peaks - 1] / 2] - 1
    cuts = [first + own[first:second].argmin() for first, second in itertools.pairwise(peaks)]
    for start, stop in itertools.pairwise([0, *cuts, len(own)]):
        flagged = span.start + start + np.flatnonzero(own[start:stop] > threshold)
        yield slice(int(flagged[0]), int(flagged[-1]) + 1)


def describe_span(
    span: slice,
    scores: Float[np.ndarray, " time"],
    shares: Float[np.ndarray, "time variables"],
    columns: Sequence[str],
    rows: Sequence[int] | np.ndarray,
    names: Any,
) -> Event:
    """`rows` maps a step of time to its position in the input, and `names` that to its name."""
    weighted = (scores[span] / scores[span].max()) ** 2 @ shares[span]
    weighted /= weighted.sum()
    ranked = np.argsort(-weighted, kind="stable")
    leading = min(_MOST_LEADING, 1 + int((weighted[ranked].cumsum() < _LEADING_SHARE).sum()))
    start, end, peak = (
        int(rows[i]) for i in (span.start, span.stop - 1, span.start + scores[span].argmax())
    )
    return Event(
        start=names[start],
        end=names[end],
        peak=names[peak],
        score=float(scores[span].max()),
        variables=tuple(
            columns[i] for i in ranked[:leading] if weighted[i] > weighted[ranked[0]] / 5
        ),
        shares={columns[i]: float(weighted[i]) for i in ranked},
        start_row=start,
        end_row=end,
        peak_row=peak,
    )
