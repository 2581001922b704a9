"""Flax NNX networks behind one call signature."""

import functools
from typing import Any

import numpy as np
from flax import nnx

from afjax.config import Settings
from afjax.denoisers.base import Denoiser
from afjax.denoisers.convolution import ConvolutionDenoiser
from afjax.denoisers.transformer import TransformerDenoiser

Weights = dict[str, Any]
"""A denoiser's arrays in nested dictionaries: what is trained, and what is stored."""

_DENOISERS = {"transformer": TransformerDenoiser, "convolution": ConvolutionDenoiser}


def window_width(settings: Settings, variables: int) -> int:
    """How many variables one window holds: all of them, or one for a denoiser that is shared."""
    return variables if settings.denoiser == "transformer" else 1


def initial_weights(settings: Settings, variables: int, rng: np.random.Generator) -> Weights:
    """Fresh weights, as NumPy arrays."""
    return nnx.to_pure_dict(nnx.state(_build(settings, variables, rng)))


def bind(settings: Settings, variables: int, weights: Weights) -> Denoiser:
    """The denoiser that computes with these weights."""
    return nnx.merge(_graph(settings, variables), weights)


def _build(settings: Settings, variables: int, rng: np.random.Generator) -> Denoiser:
    return _DENOISERS[settings.denoiser](settings, variables * settings.resolutions, rng)


@functools.cache
def _graph(settings: Settings, variables: int) -> nnx.GraphDef[Denoiser]:
    return nnx.graphdef(_build(settings, variables, np.random.default_rng(0)))
