"""Statistics along time that a few anomalies do not move. NaN marks a missing value."""

import numpy as np
from jaxtyping import Float

from afjax.evidence.rows import Normal, Rows

Track = Float[np.ndarray, "variables time"]
PerVariable = Float[np.ndarray, " variables"]

MEDIAN_TO_DEVIATION = 1.4826
_LARGEST_SIZE = 1e9  # Keeps sums of squares finite in float32.


def tracks_of(rows: Rows) -> Track:
    """With time as the last axis, along which everything here runs."""
    return np.ascontiguousarray(rows.values.T, float)


def latest(normal: Normal, most_rows: int, most_values: int) -> Normal:
    """The last rows, so that learning takes a bounded time."""
    rows = slice(-min(most_rows, max(most_values // normal.values.shape[1], 1000)), None)
    return Normal(
        values=normal.values[rows],
        clock=normal.clock and normal.clock.cut(rows),
        seams=None if normal.seams is None else normal.seams[rows],
        suspect=normal.suspect[rows],
        is_own=normal.is_own,
    )


def trusted_tracks(normal: Normal) -> Track:
    """With suspect rows as missing."""
    return np.where(normal.suspect, np.nan, tracks_of(normal))


def median(values: Float[np.ndarray, "*other time"]) -> Float[np.ndarray, " *other"]:
    """Of the values that are there. Many times as fast as `np.nanmedian`, and silent."""
    ordered = np.sort(values, axis=-1)
    count = (~np.isnan(values)).sum(axis=-1, keepdims=True)
    low, high = (np.take_along_axis(ordered, i, -1) for i in ((count - 1) // 2, count // 2))
    return (low + high)[..., 0] / 2


def mean(values: Float[np.ndarray, "*other time"]) -> Float[np.ndarray, " *other"]:
    """Of the values that are there; 0 if there is none."""
    if not (missing := np.isnan(values)).any():
        return values.sum(axis=-1) / max(values.shape[-1], 1)
    return np.nansum(values, axis=-1) / np.maximum((~missing).sum(axis=-1), 1)


def deviation(errors: Track, cap_quantile: float = 0.99) -> PerVariable:
    """The root mean square, with the largest errors capped."""
    sizes = np.abs(errors)
    caps = np.quantile(np.nan_to_num(sizes), cap_quantile, axis=-1, keepdims=True, method="lower")
    return np.sqrt(mean(np.minimum(sizes, np.where(caps > 0, caps, np.inf)) ** 2))


def centre_and_scale(tracks: Track) -> tuple[PerVariable, PerVariable]:
    """The scale is 0 for a variable that never moves."""
    centre = np.nan_to_num(median(tracks))
    return centre, deviation(tracks - centre[:, None])


def standardised(tracks: Track, centre: PerVariable, scale: PerVariable) -> Track:
    """A variable with no scale becomes 0."""
    scaled = (tracks - centre[:, None]) / np.where(scale > 0, scale, np.inf)[:, None]
    return scaled.clip(-_LARGEST_SIZE, _LARGEST_SIZE)


def resolution(tracks: Track, rank: int) -> PerVariable:
    """The smallest move that a variable has made `rank` times, such as 1 for a count; or 0."""
    moves = np.abs(np.diff(tracks, axis=-1))
    if moves.shape[-1] < rank:
        return np.zeros(len(tracks))
    smallest = np.partition(np.where(moves > 0, moves, np.inf), rank - 1, axis=-1)[:, rank - 1]
    return np.where(np.isfinite(smallest), smallest, 0)


def held(tracks: Track) -> Track:
    """Each missing value replaced by the one before it, or by 0 at the start."""
    if not (missing := np.isnan(tracks)).any():
        return tracks
    last = np.maximum.accumulate(np.where(missing, 0, np.arange(tracks.shape[-1])), axis=-1)
    return np.nan_to_num(np.take_along_axis(tracks, last, -1))


def squared(*sizes: Track) -> Float[np.ndarray, "parts variables time"]:
    """Sizes as the parts of a measure."""
    parts = np.empty((len(sizes), *sizes[0].shape), np.float32)
    for part, size in zip(parts, sizes, strict=True):
        np.fmin(np.fmax(size, 0), _LARGEST_SIZE, out=part, casting="same_kind")
    return np.square(parts, out=parts)
