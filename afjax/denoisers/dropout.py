"""Dropout from hashed counters, which cost a few instructions where Threefry costs a hundred."""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int, UInt32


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


def drop(values: Float[Array, "*shape"], dropout: Dropout | None, site: int) -> Float[Array, "*shape"]:
    """Inverted dropout of an array whose leading axis runs over the windows, in order."""
    if (dropout := branch(dropout, site)) is None:
        return values
    seeds, rate = dropout
    counter = jax.lax.iota(jnp.uint32, math.prod(values.shape) // len(seeds))
    bits = _hash(seeds[:, None] + counter[None] * np.uint32(0x9E3779B9))
    kept = (bits >= (rate * 2.0**32).astype(jnp.uint32)).reshape(values.shape)
    return jnp.where(kept, values * (1 / (1 - rate)).astype(values.dtype), 0)


def _hash(bits: UInt32[Array, "*shape"]) -> UInt32[Array, "*shape"]:
    bits = (bits ^ (bits >> 16)) * np.uint32(0x21F0AAAD)
    return (bits ^ (bits >> 15)) * np.uint32(0x735A2D97)
