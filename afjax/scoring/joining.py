"""Which flagged rows belong to one event."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from afjax.data.stage import Stage
from afjax.metrics.ranges import find_runs
from afjax.scoring.scores import RowScores


@dataclass(frozen=True, kw_only=True)
class Joining(Stage):
    """The defaults suit a trained filter, whose scores are smoothed."""

    widest_pause: int = 25
    free_pause: int | None = None
    rows_a_pause: int = 1
    """Each row of a pause that is longer than the free one needs so many rows on one side of it."""
    nearest_peaks: int | None = 200
    """Smoothed scores of two strong anomalies can meet above the threshold. None parts none."""
    is_joint: bool = True
    """Whether the variables are flagged as one, so that a series has one event at a time."""

    @property
    def least_pause(self) -> int:
        """The most normal rows that never part an event."""
        return self.free_pause or self.widest_pause

    def parts(self, scores: RowScores, threshold: float) -> Iterator[slice]:
        """Rows with no wider pause than the widest, cut at long pauses and at deep valleys."""
        starts, stops = find_runs(scores > threshold)
        while True:
            earned = np.maximum((stops - starts)[1:], (stops - starts)[:-1]) // self.rows_a_pause
            apart = starts[1:] - stops[:-1] > np.maximum(earned, self.least_pause)
            if apart.all():
                break
            starts, stops = starts[np.r_[True, apart]], stops[np.r_[apart, True]]
        for start, stop in zip(starts.tolist(), stops.tolist(), strict=True):
            for part in self._between_valleys(scores[start:stop], threshold):
                yield slice(start + part.start, start + part.stop)

    def _between_valleys(self, scores: RowScores, threshold: float) -> list[slice]:
        if self.nearest_peaks is None or len(scores) <= self.nearest_peaks:
            return [slice(0, len(scores))]
        from scipy.signal import find_peaks  # Slow to import, and most events are short.

        peaks, found = find_peaks(
            np.pad(scores, 1), distance=self.nearest_peaks, prominence=threshold
        )
        peaks = peaks[found["prominences"] > scores[peaks - 1] / 2] - 1
        cuts = [
            first + scores[first:second].argmin() for first, second in itertools.pairwise(peaks)
        ]
        flagged = np.flatnonzero(scores > threshold)
        parts = np.split(flagged, np.searchsorted(flagged, cuts))
        return [slice(int(part[0]), int(part[-1]) + 1) for part in parts]
