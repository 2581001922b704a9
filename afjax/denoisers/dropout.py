"""Dropout from hashed counters, which cost a few instructions where Threefry costs a hundred."""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int, UInt32

_GOLDEN = np.uint32(0x9E3779B9)


class Dropout(NamedTuple):
    """A seed for each window, so that masks do not depend on how a batch is split."""

    seeds: UInt32[Array, " batch"]
    rate: Float[Array, ""]
    """An array, so that one compiled step both trains and validates."""


def spread_seed(
    key: UInt32[Array, "2"], index: Int[Array, ""] | int, count: int
) -> UInt32[Array, " count"]:
    """Unrelated 32-bit numbers for each key and index."""
    base = _hash(key[0] + _hash(key[1] + jnp.asarray(index).astype(jnp.uint32)))
    return _hash(_hash(base + jax.lax.iota(jnp.uint32, count)))


def branch(dropout: Dropout | None, site: UInt32[Array, ""] | int) -> Dropout | None:
    """Independent masks for one part of a network."""
    if dropout is None:
        return None
    return dropout._replace(seeds=_hash(dropout.seeds + jnp.uint32(site)))


def subdivide(dropout: Dropout | None, parts: int) -> Dropout | None:
    """So many seeds, of which each window gets an equal run."""
    if dropout is None:
        return None
    offsets = jax.lax.iota(jnp.uint32, parts // len(dropout.seeds)) * _GOLDEN
    return dropout._replace(seeds=_hash(dropout.seeds[:, None] + offsets[None]).ravel())


def drop(
    values: Float[Array, "*shape"], dropout: Dropout | None, site: int, transposed: bool = False
) -> Float[Array, "*shape"]:
    """Inverted dropout of an array whose leading axis runs over the windows, in order.

    With `transposed`, square matrices get the transpose of the masks that they would get.
    """
    if (dropout := branch(dropout, site)) is None:
        return values
    seeds, rate = dropout
    rows, columns = values.shape[-2:] if values.ndim > 3 else (1, values.shape[-1])
    matrices = math.prod(values.shape) // (len(seeds) * rows * columns)
    matrix = jax.lax.iota(jnp.uint32, matrices)[None, :, None, None] * (rows * columns)
    row_gap, column_gap = (1, columns) if transposed else (columns, 1)
    row = jax.lax.iota(jnp.uint32, rows)[None, None, :, None] * row_gap
    column = jax.lax.iota(jnp.uint32, columns)[None, None, None] * column_gap
    # Seeds come first: a whole array of counters would be hoisted out of loops and kept in memory.
    bits = _hash(seeds[:, None, None, None] + (matrix + row) * _GOLDEN + column * _GOLDEN)
    kept = bits >= (rate * 2.0**32).astype(jnp.uint32)
    factor = (kept.astype(jnp.float32) * (1 / (1 - rate))).astype(values.dtype)
    return values * factor.reshape(values.shape)


def _hash(bits: UInt32[Array, "*shape"]) -> UInt32[Array, "*shape"]:
    bits = (bits ^ (bits >> 16)) * np.uint32(0x21F0AAAD)
    return (bits ^ (bits >> 15)) * np.uint32(0x735A2D97)
