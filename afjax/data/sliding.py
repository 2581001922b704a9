"""Sums, extremes and medians of a window that slides along the last axis.

`scipy.ndimage` has them all, and the tests compare with it. But importing it takes a seventh of a
command that uses a saved model, and its median holds Python's lock while other threads wait.
A window of even width has one more row before its own than after it.
"""

from typing import Any, Literal

import numpy as np
from jaxtyping import Float, Shaped
from numpy.lib.stride_tricks import sliding_window_view

Numbers = Float[np.ndarray, "*other time"]
Ordered = Shaped[np.ndarray, "*other time"]
Ends = Literal["constant", "edge", "symmetric", "wrap"]
"""What lies beyond the rows, as `np.pad` names it."""

_MEDIANS_AT_ONCE = 2**14  # Fits the processor's cache.
_MOST_NEIGHBOURS = 8


def total(values: Numbers, width: int, ends: Ends = "symmetric") -> Numbers:
    """Not a running sum, which would carry the rounding of one huge value into all later rows."""
    return _reduced(np.add, _padded(values, width, ends), width)


def mean(values: Numbers, width: int, ends: Ends = "symmetric") -> Numbers:
    """Summed in double precision."""
    return (total(values.astype(float, copy=False), width, ends) / width).astype(values.dtype)


def maximum(values: Ordered, width: int) -> Ordered:
    """Of the rows that exist."""
    return _reduced(np.maximum, _padded(values, width, "edge"), width)


def minimum(values: Ordered, width: int) -> Ordered:
    """Of the rows that exist."""
    return _reduced(np.minimum, _padded(values, width, "edge"), width)


def trailing_maximum(values: Ordered, width: int) -> Ordered:
    """Of each row and the `width - 1` before it, with zeros before the first."""
    return _reduced(np.maximum, _pad_time(values, width - 1, 0, "constant"), width)


def median(values: Numbers, width: int) -> Numbers:
    """Of an odd width, and mirrored at the ends. Unlike a mean, it keeps the edges of a fault."""
    if width == 1:
        return values
    neighbours = min(_MOST_NEIGHBOURS, width // 2 + 1)
    padded = _pad_time(values, width // 2, width // 2, "reflect")
    flat = np.append(padded, np.zeros(width - 1 + -padded.size % neighbours, values.dtype))
    spans = sliding_window_view(flat, width + neighbours - 1)[::neighbours]
    medians = np.empty((len(spans), neighbours), flat.dtype)
    at_once = _MEDIANS_AT_ONCE // neighbours
    for first in range(0, len(spans), at_once):
        medians[first : first + at_once] = _medians_within(spans[first : first + at_once], width)
    return medians.ravel()[: padded.size].reshape(padded.shape)[..., : values.shape[-1]]


def _medians_within(
    spans: Float[np.ndarray, "spans rows"], width: int
) -> Float[np.ndarray, "spans windows"]:
    """A span's windows share most rows, so those are sorted once."""
    unshared, middle = spans.shape[1] - width, width // 2
    shared = np.sort(spans[:, unshared:width])
    candidates = np.ascontiguousarray(shared[:, middle - unshared : middle + 1].T)[:, None]
    others = np.ascontiguousarray(np.hstack([spans[:, :unshared], spans[:, width:]]).T)
    # Each further row of a window leaves one candidate fewer for its median.
    for first in range(unshared):
        rows = others[first : first + unshared + 1]
        candidates = np.minimum(np.maximum(rows, candidates[:-1]), candidates[1:])
    return candidates[0].T


def _padded(values: Ordered, width: int, ends: Ends) -> Shaped[np.ndarray, "*other more"]:
    return _pad_time(values, width // 2, (width - 1) // 2, ends)


def _pad_time(
    values: Ordered, before: int, after: int, ends: Any
) -> Shaped[np.ndarray, "*other more"]:
    return np.pad(values, [(0, 0)] * (values.ndim - 1) + [(before, after)], ends)


def _reduced(combine: np.ufunc, runs: Shaped[np.ndarray, "*other more"], width: int) -> Ordered:
    """Each run of `width` rows is put together from runs whose lengths are powers of two."""
    rows, result = runs.shape[-1] - width + 1, None
    for length in (2**power for power in range(int(width).bit_length())):
        if length > 1:
            runs = combine(runs[..., : -length // 2], runs[..., length // 2 :])
        if width & length:
            part = runs[..., width % length :][..., :rows]
            result = part if result is None else combine(result, part)
    assert result is not None
    return result
