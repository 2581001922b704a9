"""The shipped weights. `card.md` beside them says what they were trained on."""

import functools
import hashlib
import io
from importlib import resources

import numpy as np

from afjax.full.network.layers import Weights


@functools.cache
def shipped_weights(view: str) -> Weights:
    """Of the network that reads the view of this name. Every model shares them."""
    return read_weights(resources.files(__package__).joinpath(f"{view}.npz").read_bytes())


def read_weights(content: bytes) -> Weights:
    """Read an .npz file, whose arrays are named LAYER/PART."""
    weights: dict[str, dict[str, np.ndarray]] = {}
    with np.load(io.BytesIO(content)) as stored:
        for path, array in stored.items():
            layer, part = path.split("/")
            weights.setdefault(layer, {})[part] = array.astype("f")
    return weights


def fingerprint(weights: Weights) -> str:
    """Tells one pretraining's weights from another's."""
    digest = hashlib.sha256()
    for name in sorted(weights):
        for part in ("kernel", "bias"):
            digest.update(np.ascontiguousarray(weights[name][part]).data)
    return digest.hexdigest()[:16]
