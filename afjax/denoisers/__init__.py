"""Flax NNX networks behind one call signature."""

from collections.abc import Mapping

from afjax.denoisers.base import Design
from afjax.denoisers.designs import Convolution, Transformer

DENOISERS: Mapping[str, Design] = {"transformer": Transformer(), "convolution": Convolution()}
"""By the setting `denoiser`."""
