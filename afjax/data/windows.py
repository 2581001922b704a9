"""Training windows, gathered from a series that stays on the device."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int, UInt32

_USUAL_ROWS = 2**18
_USUAL_VALUES = 2**23


class ResidentSeries(NamedTuple):
    """A scaled training part in a buffer of fixed size. A track is a variable at a resolution."""

    values: Float[Array, "tracks capacity"]
    trusted: Bool[Array, "tracks capacity"]
    """The values that count in the loss."""
    extras: Float[Array, "extras capacity"]
    """Further columns that an objective wants beside its windows."""
    spacing: Int[Array, " tracks"]
    """Rows between a window's neighbouring values."""
    stride: Int[Array, ""]
    train_rows: Int[Array, ""]
    rows: Int[Array, ""]
    """Rows from `train_rows` up to here are held out."""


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
    groups = len(series.spacing) // width
    first_track = indices % groups * width
    tracks = first_track[:, None] + jnp.arange(width)[None]
    spacing = series.spacing[first_track]
    last_start = jnp.where(held_out, series.rows, series.train_rows) - 1 - (window - 1) * spacing
    first_start = jnp.where(held_out, jnp.minimum(series.train_rows, last_start), 0)
    starts_available = (last_start - first_start) // series.stride + 1
    start = first_start + indices // groups % starts_available * series.stride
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
