"""Attention for small heads, with a gradient that stores no matrix of token pairs.

The backward pass computes the weights again, which is cheaper than keeping them for every block.
It holds them transposed, so that two of its three products read them row by row.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax.ad_checkpoint import checkpoint_name
from jaxtyping import Array, Float

from afjax.denoisers.dropout import Dropout, drop
from afjax.denoisers.target import on_cpu

Heads = Float[Array, "sequences heads length channels"]

ATTENDED = "attended"
_PAIRS_IN_CACHE = 320_000


@jax.custom_vjp
def attend(query: Heads, key: Heads, value: Heads, dropout: Dropout | None) -> Heads:
    """`softmax(query . key)` under dropout, applied to `value`. Each sequence has a seed."""
    return _forward(query, key, value, dropout)[0]


def _forward(
    query: Heads, key: Heads, value: Heads, dropout: Dropout | None
) -> tuple[Heads, tuple]:
    outputs = checkpoint_name(_in_blocks(_forward_block, dropout, query, key, value), ATTENDED)
    return outputs[0], (dropout, query, key, value, *outputs)


def _backward(saved: tuple, to_attended: Heads) -> tuple[Heads | None, ...]:
    return *_in_blocks(_backward_block, *saved, to_attended), None


attend.defvjp(_forward, _backward)


def _forward_block(dropout: Dropout | None, query: Heads, key: Heads, value: Heads) -> tuple:
    logits = jnp.einsum("shqd,shkd->shqk", query, key)
    peak = logits.max(-1)
    weights = jnp.exp(logits - peak[..., None])
    total = weights.sum(-1, keepdims=True)
    # Normalising after the product divides a head's few channels, not every pair of tokens.
    return jnp.einsum("shqk,shkd->shqd", drop(weights, dropout, 0), value) / total, peak, total


def _backward_block(dropout: Dropout | None, *arrays: Array) -> tuple[Heads, Heads, Heads]:
    query, key, value, attended, peak, total, to_attended = arrays
    # Rounding may put a recomputed logit above the peak, and far above it for wild inputs.
    weights = jnp.exp(jnp.minimum(jnp.einsum("shkd,shqd->shkq", key, query) - peak[:, :, None], 0))
    dropped = drop(weights, dropout, 0, transposed=True)
    to_sum = to_attended / total
    to_total = (to_sum * attended).sum(-1)[:, :, None]
    to_logits = dropped * jnp.einsum("shkd,shqd->shkq", value, to_sum) - weights * to_total
    return (
        jnp.einsum("shkq,shkd->shqd", to_logits, key),
        jnp.einsum("shkq,shqd->shkd", to_logits, query),
        jnp.einsum("shkq,shqd->shkd", dropped, to_sum),
    )


def _in_blocks(function: Callable[..., Any], dropout: Dropout | None, *arrays: Array) -> Any:
    """On a CPU, apply a function to as many sequences at a time as its cache holds."""
    sequences, heads, length, _ = arrays[0].shape
    most = max(1, _PAIRS_IN_CACHE // (heads * length**2))
    size = max(n for n in range(1, most + 1) if sequences % n == 0)
    if size == sequences or not on_cpu():
        return function(dropout, *arrays)

    def apply(block: tuple) -> Any:
        seeds, parts = block
        return function(dropout and dropout._replace(seeds=seeds), *parts)

    whole = dropout and dropout.seeds, arrays
    blocks = jax.tree.map(lambda x: x.reshape(-1, size, *x.shape[1:]), whole)
    return jax.tree.map(lambda x: x.reshape(-1, *x.shape[2:]), jax.lax.map(apply, blocks))
