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
    """Of peaks above the limit, for each stretch of a median's width."""
    peaks: int = 40
    least_peaks: int = 6
    capped_share: float = 0.15
    """Of the gaps between peaks."""
    base_quantile: float = 0.75
    """An excursion is a run of rows above this."""
    repeats: int = 3
    """What happened so often in normal rows is normal."""
    own_repeats: int = 6
    later_margins: tuple[float, float] = (1, 1.7)
    """Later rows hold healthy things that these did not: the more, the less plain the noise."""
    plain_limit: float = 1.4
    """Times the least limit: enough for single rows of plain noise, whatever its few peaks say."""
    plain_peak: float = 0.66
    """Noise is plain if its repeated peak is below this share of the least limit."""
    plain_rows: int = 500
    doubt_power: float = 0.3
    """Fewer rows may hide a long tail, so their plain limit grows."""
    wild: float = 8
    """Beyond this multiple of the least limit, that margin grows further, as a square root."""
    rows_per_repeat: int = 400
    repeat_margin: float = 1.25
    bulk_quantile: float = 0.9
    own_bulk_quantile: float = 0.72
    bulk_multiple: float = 1.5
    """The limit lies at least so many times as far above the median as that quantile does."""
    slow_multiple: float = 5.5
    """Added to it where the size changes so slowly that the rows show little of its range."""
    blocks: int = 24

    def fit(
        self,
        sizes: Track,
        bulk: Track,
        width: int,
        least: float,
        is_own: bool,
        ceiling: float = np.inf,
    ) -> PerVariable:
        """`sizes` are running medians of this width, and `bulk` those of both signs together."""
        base = np.quantile(sizes, self.base_quantile, axis=1)
        peaks, count = _highest_peaks(sizes, base, self.peaks)
        expected = self.rate * width * sizes.shape[1] / len(sizes)
        tail = self._extrapolated(np.sqrt(peaks), count, expected) ** 2
        repeats = max(self.own_repeats, sizes.shape[1] // self.rows_per_repeat)
        repeated = peaks[:, min(repeats if is_own else self.repeats, self.peaks) - 1]
        floor = np.maximum(self._floor(bulk, is_own), least)
        if is_own and width > 1:
            tail = np.minimum(tail, ceiling * floor)
        plain = self.plain_limit * least if width == 1 else least
        if width == 1:
            plain *= max(self.plain_rows / sizes.shape[1], 1) ** self.doubt_power
            excess = np.maximum(peaks[:, self.repeats - 1] / (self.plain_peak * least), 1)
            tail = np.minimum(tail, plain * excess**2)
        seen = np.maximum(tail, self.repeat_margin * repeated)
        wildness = np.sqrt(np.maximum(seen / least / self.wild, 1))
        margin = 1 if is_own else np.clip(seen / plain, *self.later_margins) * wildness
        return np.maximum(floor, margin * seen)

    def _floor(self, sizes: Track, is_own: bool) -> PerVariable:
        """From the bulk of the rows, for where the peaks say too little."""
        share = self.own_bulk_quantile if is_own else self.bulk_quantile
        typical, bulk = np.quantile(sizes, [0.5, share], axis=1)
        capped = np.minimum(sizes, bulk[:, None])
        blocks = np.array_split(capped, min(self.blocks, sizes.shape[1]), axis=1)
        slowness = np.std([own.mean(axis=1) for own in blocks], axis=0) / (capped.std(1) + 1e-30)
        # The same distance in an exponential tail, whichever quantile measures it.
        reach = (bulk - typical) * np.log(2 * (1 - self.bulk_quantile)) / np.log(2 * (1 - share))
        return typical + (self.bulk_multiple + self.slow_multiple * slowness) * reach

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
    sizes = np.ascontiguousarray(np.pad(sizes, ((0, 0), (1, most))))
    above = sizes > base[:, None]
    starts = np.flatnonzero(above.ravel()[1:] & ~above.ravel()[:-1]) + 1
    peaks = np.zeros_like(sizes)
    if len(starts):
        peaks.ravel()[starts] = np.maximum.reduceat(sizes.ravel(), starts)
    highest = -np.sort(np.partition(-peaks, most, axis=1)[:, : most + 1], axis=1)
    return np.maximum(highest, base[:, None]), np.count_nonzero(peaks, axis=1)
