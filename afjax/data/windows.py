"""Training windows, gathered from a series that stays on the device."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int, UInt32

_USUAL_ROWS = 2**18
_USUAL_VALUES = 2**23


class Parts(NamedTuple):
    """Where each series lies in a buffer. There are several only if they share a network."""

    first: Int[Array, " parts"]
    first_held_out: Int[Array, " parts"]
    stop: Int[Array, " parts"]
    stride: Int[Array, " parts"]
    spacing: Int[Array, "parts resolutions"]
    """Rows between a window's neighbouring values."""


class ResidentSeries(NamedTuple):
    """Scaled training rows in a buffer of fixed size. A track is a variable at a resolution."""

    values: Float[Array, "tracks capacity"]
    trusted: Bool[Array, "tracks capacity"]
    """The values that count in the loss."""
    extras: Float[Array, "extras capacity"]
    """Further columns that an objective wants beside its windows."""
    parts: Parts
    part_count: Int[Array, ""]
    """The other entries of `parts` are padding."""


def capacity_for(rows: int, tracks: int) -> int:
    """The buffer's length. All usual series share one, so a new length compiles nothing new."""
    capacity = _USUAL_ROWS
    while capacity * tracks > _USUAL_VALUES and capacity > 1024:
        capacity //= 2
    while capacity < rows:
        capacity *= 4
    return capacity


def paper_stride(rows: int) -> int:
    """The rows between training windows that the authors use on UCR."""
    return 1 if rows < 10_000 else 10 if rows < 100_000 else 100


def count_windows(rows: int, window: int, stride: int) -> int:
    """Windows in that many rows; at least one, which then reaches back into earlier rows."""
    return max(rows - window, 0) // stride + 1


def gather_windows(
    series: ResidentSeries,
    indices: Int[Array, " batch"],
    held_out: Array,
    width: int,
    window: int,
) -> tuple[
    Float[Array, "batch width window"],
    Int[Array, "batch width"],
    Bool[Array, "batch width window"],
    Float[Array, "batch extras window"],
]:
    """These windows among the training or the held-out rows, with tracks, trust and extras."""
    track_count, resolutions = len(series.values), series.parts.spacing.shape[1]
    indices, group = jnp.divmod(indices, track_count // width)
    place, number = jnp.divmod(indices, series.part_count)
    part = Parts(*(entries[number] for entries in series.parts))
    tracks = group[:, None] * width + jnp.arange(width)[None]
    spacing = series.parts.spacing[number, tracks[:, 0] * resolutions // track_count]
    last_start = jnp.where(held_out, part.stop, part.first_held_out) - 1 - (window - 1) * spacing
    first_start = jnp.where(held_out, jnp.minimum(part.first_held_out, last_start), part.first)
    starts_available = (last_start - first_start) // part.stride + 1
    start = first_start + place % starts_available * part.stride
    rows = start[:, None] + spacing[:, None] * jnp.arange(window)[None]
    at = tracks[:, :, None], rows[:, None]
    return series.values[at], tracks, series.trusted[at], series.extras[:, rows].swapaxes(0, 1)


def shuffle(
    positions: Int[Array, " batch"], count: Int[Array, ""], keys: UInt32[Array, " rounds"]
) -> Int[Array, " batch"]:
    """Where a random permutation of `range(count)` sends these positions, without storing it.

    Each round permutes the numbers below the next power of two. Values that land outside the range
    go round again, which keeps the whole a permutation.
    """
    size = count.astype(jnp.uint32)
    bits = 32 - jax.lax.clz(size)
    mask = (np.uint32(1) << bits) - 1

    def permute(x: UInt32[Array, " batch"]) -> UInt32[Array, " batch"]:
        for key in keys:
            x = ((x + key) * np.uint32(0x9E3779B1)) & mask
            x ^= x >> ((bits + 1) // 2)
        return x

    return jax.lax.while_loop(
        lambda x: (x >= size).any(),
        lambda x: jnp.where(x >= size, permute(x), x),
        permute(positions.astype(jnp.uint32)),
    ).astype(jnp.int32)
