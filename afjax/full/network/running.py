"""Runs the network that reads both sides on one series, in NumPy."""

import functools
from collections.abc import Callable

import numpy as np

from afjax.full.measures.reference import Channels, Readings
from afjax.full.measures.robust import Tracks
from afjax.full.network import layers
from afjax.full.network.layers import STRIDE, Encoded, Outputs, Weights
from afjax.system.threads import in_threads

_VALUES_AT_ONCE = 2**13


def run_network(
    weights: Weights,
    measured: Readings,
    position: int,
    direct: Callable[[Channels, int], Tracks],
    is_apart: bool = False,
) -> Outputs:
    """`direct` is added to the nearness. `position` and `is_apart` are as in `Signals`.

    A few variables go through at a time, to save memory.
    """
    variables, length = measured.spread.shape
    rows = slice(position % STRIDE, position % STRIDE + length)
    padded_rows = rows.stop + STRIDE + -rows.stop % STRIDE
    at_once, embed = max(1, _VALUES_AT_ONCE // padded_rows), weights["embed"]

    def encode(first: int) -> tuple[Encoded, Tracks]:
        channels = measured.channels_of(slice(first, first + at_once))
        embedded = np.zeros((channels.shape[1], padded_rows, len(embed["bias"])), np.float32)
        np.matmul(channels.transpose(1, 2, 0), embed["kernel"], out=embedded[:, rows])
        embedded += embed["bias"]
        return layers.encode(np, weights, embedded), direct(channels, 1 if is_apart else variables)

    def decode(first: int) -> None:
        part, added = encoded.pop(first)
        outputs = layers.decode(np, weights, part, *(pooled or (part.shared, part.shared)))
        for every, some in zip(found, outputs, strict=True):
            every[first : first + at_once] = some[:, rows]
        found.nearness[first : first + at_once] += added

    size, firsts, pooled = variables * length, range(0, variables, at_once), None
    encoded = dict(zip(firsts, in_threads(encode, firsts, size), strict=True))
    if not is_apart:
        shared = [part.shared for part, _ in encoded.values()]
        mean = sum(part.sum(axis=0, dtype=float) for part in shared) / variables
        pooled = np.float32(mean), functools.reduce(np.maximum, (p.max(axis=0) for p in shared))
    one = layers.as_outputs(np.zeros(layers.OUTPUTS))
    found = Outputs(*(np.empty((variables, length, *np.shape(part)), "f") for part in one))
    list(in_threads(decode, firsts, size))
    return found
