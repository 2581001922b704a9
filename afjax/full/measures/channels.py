"""Tracks as the network reads them: without units, on the scales of the reference's own."""

from typing import NamedTuple, Self

import numpy as np
from jaxtyping import Float

from afjax.full.measures import robust

Stack = Float[np.ndarray, "tracks variables time"]
PerTrack = Float[np.ndarray, "tracks variables 1"]

SCALES = 3
LARGEST = 5.0
_BLOCKS = 24
_RANKS = (2, 10)
_MOST_ROWS = 4096
_VALUES_AT_ONCE = 2**15


class TrackScales(NamedTuple):
    """What is usual for each track. NaN for a track that the reference does not have."""

    centre: PerTrack
    usual: PerTrack
    peaks: Float[np.ndarray, "ranks sides tracks variables 1"]
    """The heights, down and up, that 2 and that 10 of the reference's 24 parts reach."""

    @classmethod
    def fit(cls, tracks: Stack, floors: PerTrack) -> Self:
        """A few anomalies among the reference rows change little of it."""
        rows = tracks.shape[2]
        sample = tracks[..., :: 1 + rows // _MOST_ROWS]
        centre = robust.median(sample).astype("f")
        middle, high = robust.quantiles(np.abs(sample - centre), [0.5, 0.8])
        edges = np.unique(np.linspace(0, rows, _BLOCKS, endpoint=False).astype(int))
        heights = np.array(
            [
                centre - np.fmin.reduceat(tracks, edges, axis=2),
                np.fmax.reduceat(tracks, edges, axis=2) - centre,
            ]
        )
        peaks = robust.quantiles(heights, [1 - (rank - 1) / (_BLOCKS - 1) for rank in _RANKS])
        usual = 0.75 * middle + 0.4 * high + 0.02 * peaks[-1].max(axis=0) + 0.3 * floors + 1e-6
        return cls(*(part.astype("f") for part in (centre, usual, np.maximum(peaks, usual))))

    def apply(self, tracks: Stack, out: Float[np.ndarray, "scales tracks variables time"]) -> None:
        """Writes each track on each scale: logarithmic in its size, and 0 where it is unknown."""
        at_once = max(1, _VALUES_AT_ONCE // tracks[0].size)
        for first in range(0, len(tracks), at_once):
            place = slice(first, first + at_once)
            offset = tracks[place] - self.centre[place]
            offset[np.isnan(offset)] = 0
            scales = [(2 * self.usual[place],) * 2, *self.peaks[:, :, place]]
            for channel, (down, up) in zip(out[:, place], np.fmax(scales, 1e-20), strict=True):
                size = np.maximum(offset * (1 / up), offset * (-1 / down))
                np.minimum(np.log(1 + size), LARGEST, out=channel)
                np.copysign(channel, offset, out=channel)
