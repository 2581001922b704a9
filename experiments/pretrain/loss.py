"""What the pretrained filter learns: to flag faults, to name them, and to undo them."""

import jax
import jax.numpy as jnp
import optax
from jaxtyping import Array, Bool, Float

from afjax.full.network.layers import KINDS
from experiments.pretrain.batches import Crops
from experiments.pretrain.corpus import COSTS, DISTANCE, LABEL, LENGTH, NESTED, STEPS_A_UNIT
from experiments.pretrain.example import FAULT, NORMAL, SOMEWHERE, UNSURE
from experiments.pretrain.networks import PretrainedNetwork, WholeNetwork, largest_within

_NEAR_ROWS = 50
_CLEAR_ROWS = 8
_EDGE_ROWS = 4
_ROWS_A_UNIT = 64
_MISS_WEIGHTS = (1.0, 3.0)
"""Beside a false event: for a single row, and for a fault of 16 rows or more."""
_RELATION = 1 + KINDS.index("relation")
_OFFSET_SCALE = 8

Rows = Float[Array, "tracks rows"]


def pretraining_loss(
    network: PretrainedNetwork, offsets: Float[Array, " series"], crops: Crops
) -> Float[Array, " parts"]:
    """The parts of the loss: rows, events, ranks, second faults, kinds and values.

    People differ on how small a thing deserves a label. So each real series has an offset to its
    logits. That of a benchmark is nearly free, so it teaches only which rows rank first.
    """
    is_present = crops.channels[..., -1:] > 0
    outputs = network((crops.channels * crops.gain + crops.offset) * is_present, crops.pooling)
    label, distance = crops.targets[..., LABEL], crops.targets[..., DISTANCE].astype("f")
    is_fault, is_normal = (label > NORMAL) & (label <= FAULT), label == NORMAL
    offset = _OFFSET_SCALE * offsets.reshape(-1, 2)[crops.labelled] * (crops.labelled[:, None] > 0)
    is_lenient = crops.ranks_only
    apart = crops.names_variables[:, None]
    logits = jnp.where(apart, outputs.anomaly, largest_within(crops.pooling, outputs.anomaly))
    logits += offset[:, :1]
    nearness = jnp.where(apart, outputs.nearness, crops.pooling @ outputs.nearness) + offset[:, 1:]
    sharers = jnp.maximum((crops.pooling > 0).sum(axis=1), 1)
    share = jnp.where(crops.names_variables, 1, 3 / sharers)

    # A short fault counts nearly as much as a long one, and its edges as much as its rows.
    length = 2 ** (crops.targets[..., LENGTH].astype("f") / 8)
    brevity = 0.4 + 30 * length**-0.6
    weight = jnp.where(distance <= _EDGE_ROWS, brevity * crops.row_weight[:, None], 1)
    # Of two variables that are out of step, either may be the one at fault.
    is_broken = largest_within(crops.pooling, (label == _RELATION).astype("f")) > 0
    weight *= jnp.where(is_broken & is_normal, 0.15, 1)
    weight *= jnp.where(distance > _CLEAR_ROWS, crops.false_cost[:, None], 1)
    rows = optax.sigmoid_binary_cross_entropy(logits, is_fault.astype("f"))
    rows = ((is_fault | is_normal) * weight * rows).sum(axis=1) / _ROWS_A_UNIT
    is_clear = is_normal & (distance > _CLEAR_ROWS) & ~is_broken
    events = _event_loss(logits, is_fault | (label == SOMEWHERE), is_clear, crops.false_cost)
    flags = share * jnp.where(is_lenient, 0.3, 1)

    near = jnp.where(is_fault, 1, 0.9 * jnp.maximum(1 - distance / _NEAR_ROWS, 0) ** 0.7)
    ranks = optax.sigmoid_binary_cross_entropy(nearness, near)
    ranks *= (is_fault | is_normal) * jnp.where(near > 0, jnp.sqrt(100 / (50 + length)), 1)
    ranks = ranks.sum(axis=1) / (2 * _ROWS_A_UNIT)
    ranks += _event_loss(nearness, is_fault, is_normal & (distance > 1.5 * _NEAR_ROWS))
    ranks *= isinstance(network, WholeNetwork)  # The past cannot tell that a fault is near.

    is_nested, is_known = crops.targets[..., NESTED] > 0, label != UNSURE
    nested = optax.sigmoid_binary_cross_entropy(outputs.nested, is_nested.astype("f"))
    nested = (is_known * nested * jnp.where(is_nested, 5, 1)).sum(axis=1) / _ROWS_A_UNIT
    nested += _event_loss(outputs.nested, is_nested, is_known & ~is_nested)

    described = is_fault * (label < FAULT) * brevity / _ROWS_A_UNIT
    kind = optax.softmax_cross_entropy(outputs.kind, jax.nn.one_hot(label - 1, len(KINDS)))
    costs = crops.targets[..., COSTS:].astype("f") / STEPS_A_UNIT
    best = jax.nn.softmax(-6 * costs)
    choice = (jax.nn.softmax(outputs.choice) * (costs - costs.min(-1, keepdims=True))).sum(-1)
    choice += 0.2 * optax.softmax_cross_entropy(outputs.choice, best)
    parts = [
        flags * rows,
        flags * events,
        share * jnp.where(crops.restores, 0.25, 0.8) * ranks
        + jnp.where(is_lenient, 0.002, 0.03) * (offset**2).sum(axis=1),
        jnp.where(crops.restores, 0.5, 0.1) * nested,
        0.15 * (described * kind).sum(axis=1),
        0.25 * (described * choice).sum(axis=1),
    ]
    return jnp.array([part.mean() for part in parts])


def _event_loss(
    logits: Rows,
    is_fault: Bool[Array, "tracks rows"],
    is_normal: Bool[Array, "tracks rows"],
    false_cost: Float[Array, " tracks"] | float = 1.0,
) -> Float[Array, " tracks"]:
    """One row is enough to find a fault, and one to raise a false event."""
    cost = jnp.interp(is_fault.sum(axis=1), jnp.array([1, 16]), jnp.array(_MISS_WEIGHTS))
    found, false = (jnp.where(rows, logits, -30).max(axis=1) for rows in (is_fault, is_normal))
    missed = is_fault.any(axis=1) * jax.nn.softplus(-found)
    return cost * missed + false_cost * jax.nn.softplus(false)
