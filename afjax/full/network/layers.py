"""The network's arithmetic: a U-Net along time, whose variables hear of each other once.

`xp` is NumPy or `jax.numpy`, so Flax trains it, and scoring needs no compiler.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float

from afjax.full.measures.views import EXPECTATIONS, WHOLE
from afjax.scoring import scores

KINDS = scores.KINDS[:-1]
"""A network sees too few rows to tell a change from a lasting fault."""
WIDTHS = (40, 56, 64, 64)
FACTOR = 4
"""Each level has so many times fewer rows than the one before."""
STRIDE = FACTOR ** (len(WIDTHS) - 1)
CONTEXT = 384
"""The rows on each side that one row's output depends on, rounded up."""
SHARED_WIDTH = 16
_CHANCES = 3
OUTPUTS = _CHANCES + len(KINDS) + len(EXPECTATIONS)
_PRIOR_LOGIT = -4.0

Features = Float[Any, "variables time features"]
Weights = Mapping[str, Mapping[str, Any]]
"""The `kernel` and the `bias` of each layer in `SHAPES`."""


class Outputs(NamedTuple):
    """Logits, for each variable and row."""

    anomaly: Float[Any, "variables time"]
    nested: Float[Any, "variables time"]
    """That a second fault lies on top of a lasting one."""
    nearness: Float[Any, "variables time"]
    """That the row lies in or near a fault, however small. It ranks the rows."""
    kind: Float[Any, "variables time kinds"]
    choice: Float[Any, "variables time expectations"]
    """Which of the measures' expectations is what the value would have been."""


def _shapes() -> dict[str, tuple[int, int]]:
    shapes = {"embed": (WHOLE.channels, WIDTHS[0]), "down_0": (3 * WIDTHS[0], WIDTHS[0])}
    for level in range(1, len(WIDTHS)):
        below, width = WIDTHS[level - 1], WIDTHS[level]
        shapes[f"shrink_{level}"] = 2 * below, width
        shapes[f"down_{level}"] = shapes[f"wide_{level}"] = 3 * width, width
        shapes[f"grow_{level}"] = width, below
        shapes[f"up_{level - 1}"] = 3 * below, below
    return shapes | {
        "share": (WIDTHS[1], SHARED_WIDTH),
        "hear": (2 * SHARED_WIDTH + WIDTHS[1], WIDTHS[1]),
        "mix": (WIDTHS[0], WIDTHS[0]),
        "read": (WIDTHS[0], OUTPUTS),
    }


SHAPES = _shapes()
"""The inputs and outputs of each layer. A convolution is a product with three rows side by side."""


class Encoded(NamedTuple):
    """Each variable by itself, at the first two levels, and what it tells the others."""

    fine: Features
    coarse: Features
    shared: Features


def encode(xp: Any, weights: Weights, embedded: Features) -> Encoded:
    """From the output of the layer `embed`, for a multiple of `STRIDE` rows."""
    fine = _convolve(xp, weights["down_0"], _positive(xp, embedded))
    coarse = _descend(xp, weights, 1, fine)
    return Encoded(fine, coarse, dense(weights["share"], coarse))


def decode(xp: Any, weights: Weights, encoded: Encoded, mean: Features, most: Features) -> Outputs:
    """`mean` and `most` pool `shared` over the variables, whatever their number and order."""
    heard = [xp.broadcast_to(pooled, encoded.shared.shape) for pooled in (mean, most)]
    heard = dense(weights["hear"], xp.concatenate([encoded.coarse, *heard], axis=-1))
    levels = [encoded.fine, encoded.coarse + _positive(xp, heard)]
    for level in range(2, len(WIDTHS)):
        levels.append(_descend(xp, weights, level, levels[-1]))
    hidden = levels.pop()
    for level in range(len(levels), 0, -1):
        grown = xp.repeat(dense(weights[f"grow_{level}"], hidden), FACTOR, axis=1)
        hidden = _convolve(xp, weights[f"up_{level - 1}"], levels.pop() + grown)
    return as_outputs(dense(weights["read"], _positive(xp, dense(weights["mix"], hidden))))


def as_outputs(out: Features) -> Outputs:
    """The last layer's features, by name."""
    chances = (out[..., place] + _PRIOR_LOGIT for place in range(_CHANCES))
    first_choice = _CHANCES + len(KINDS)
    return Outputs(*chances, out[..., _CHANCES:first_choice], out[..., first_choice:])  # type: ignore[call-arg]


def dense(layer: Mapping[str, Any], features: Features) -> Features:
    """One layer, for all rows in one product."""
    flat = features.reshape(-1, features.shape[-1]) @ layer["kernel"]
    flat += layer["bias"]
    return flat.reshape(*features.shape[:-1], -1)


def _convolve(xp: Any, layer: Mapping[str, Any], features: Features, apart: int = 1) -> Features:
    padded = xp.pad(features, ((0, 0), (apart, apart), (0, 0)))
    beside = [padded[:, : -2 * apart], features, padded[:, 2 * apart :]]
    hidden = _positive(xp, dense(layer, xp.concatenate(beside, axis=-1)))
    hidden += features
    return hidden


def _positive(xp: Any, features: Features) -> Features:
    """In place in NumPy, which compares with an array three times as quickly as with a number."""
    if xp is np:
        return np.maximum(features, np.zeros_like(features), out=features)
    return xp.maximum(features, 0)


def _descend(xp: Any, weights: Weights, level: int, features: Features) -> Features:
    grouped = features.reshape(len(features), -1, FACTOR, features.shape[-1])
    a, b, c, d = (grouped[:, :, place] for place in range(FACTOR))
    pooled = [(a + b + c + d) / FACTOR, xp.maximum(xp.maximum(a, b), xp.maximum(c, d))]
    hidden = _positive(xp, dense(weights[f"shrink_{level}"], xp.concatenate(pooled, axis=-1)))
    hidden = _convolve(xp, weights[f"down_{level}"], hidden)
    return _convolve(xp, weights[f"wide_{level}"], hidden, apart=2)
