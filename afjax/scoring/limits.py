"""How high normal rows will ever reach, from the peaks that some of them reached."""

from dataclasses import dataclass

import numpy as np
from jaxtyping import Float, Int

from afjax.evidence.robust import PerVariable, Track
from afjax.evidence.step import Step


@dataclass(frozen=True, kw_only=True)
class TailLimit(Step):
    """The square roots of the highest peaks are taken to fall off exponentially.

    That tail lies between a normal one and a log-normal one. A peak is the top of one excursion,
    so a lasting anomaly counts once, and the widest gaps between peaks are capped, so a few
    anomalies do not count at all.
    """

    rate: float = 2e-6
    """Of peaks above the limit, for each row."""
    peaks: int = 40
    least_peaks: int = 6
    capped_share: float = 0.15
    """Of the gaps between peaks."""
    base_quantile: float = 0.75
    """An excursion is a run of rows above this."""
    repeats: int = 3
    """What happened so often in normal rows is normal."""
    own_repeats: int = 6
    repeat_margin: float = 1.25
    bulk_quantile: float = 0.9
    own_bulk_quantile: float = 0.8
    bulk_multiple: float = 1.5
    """The limit lies at least so many times as far above the median as that quantile does."""
    few_peaks_multiple: float = 4
    """Added to it where peaks are too few to show the tail."""
    few_peaks: int = 16

    def fit(self, sizes: Track, is_own: bool, rivals: int = 1) -> PerVariable:
        """`rivals` variables share the rate."""
        bulk_quantile = self.own_bulk_quantile if is_own else self.bulk_quantile
        typical, base, bulk = np.quantile(sizes, [0.5, self.base_quantile, bulk_quantile], axis=1)
        peaks, count = _highest_peaks(sizes, base, self.peaks)
        tail = self._extrapolated(np.sqrt(peaks), count, sizes.shape[1] * self.rate / rivals) ** 2
        repeated = peaks[:, (self.own_repeats if is_own else self.repeats) - 1]
        doubt = self.few_peaks_multiple * np.minimum(1, self.few_peaks / np.maximum(count, 1))
        # The same distance in deviations, whichever quantile measures it.
        reach = (bulk - typical) * np.log(0.2) / np.log(2 * (1 - bulk_quantile))
        floors = typical + (self.bulk_multiple + doubt) * reach, self.repeat_margin * repeated
        return np.max([tail, *floors], axis=0)

    def _extrapolated(
        self, peaks: Float[np.ndarray, "variables peaks"], count: np.ndarray, expected: float
    ) -> PerVariable:
        # Half of them, since the lower peaks of a short series are no part of its tail.
        used = np.minimum(self.peaks, np.maximum(count // 2, np.minimum(count, self.least_peaks)))
        ranks = np.arange(1, self.peaks + 1)
        gaps = np.where(ranks <= used[:, None], ranks * -np.diff(peaks, axis=1), np.inf)
        capped = np.maximum(np.ceil(self.capped_share * used), 2).astype(int)
        kept = np.maximum(used - capped, 1)
        cap = np.take_along_axis(np.sort(gaps, axis=1), kept[:, None] - 1, 1)
        slope = np.where(np.isfinite(gaps), np.minimum(gaps, cap), 0).sum(axis=1) / kept
        lowest = np.take_along_axis(peaks, used[:, None], 1)[:, 0]
        limit = lowest + slope * np.log(np.maximum(used, 1) / expected)
        return np.where(count >= self.least_peaks, limit, 0)


def _highest_peaks(
    sizes: Track, base: PerVariable, most: int
) -> tuple[Float[np.ndarray, "variables peaks"], Int[np.ndarray, " variables"]]:
    """One more than `most`, highest first and filled up with the base; and how many there are."""
    sizes = np.pad(sizes, ((0, 0), (1, most)))
    above = sizes > base[:, None]
    starts = np.flatnonzero(above.ravel()[1:] & ~above.ravel()[:-1]) + 1
    peaks = np.zeros_like(sizes)
    if len(starts):
        peaks.ravel()[starts] = np.maximum.reduceat(sizes.ravel(), starts)
    highest = -np.sort(np.partition(-peaks, most, axis=1)[:, : most + 1], axis=1)
    return np.maximum(highest, base[:, None]), np.count_nonzero(peaks, axis=1)
