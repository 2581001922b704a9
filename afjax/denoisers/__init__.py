"""Flax NNX networks behind one call signature."""

from collections.abc import Mapping

from afjax.denoisers.base import Design
from afjax.denoisers.convolution import Convolution
from afjax.denoisers.transformer import Transformer

DENOISERS: Mapping[str, Design] = {"transformer": Transformer(), "convolution": Convolution()}
"""By the setting `denoiser`."""
