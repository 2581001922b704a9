"""The contract of a denoiser."""

import abc
import functools
from dataclasses import dataclass
from typing import Any

import numpy as np
from flax import nnx
from jaxtyping import Array, Float, Int, PyTree

from afjax.config import Settings
from afjax.denoisers.dropout import Dropout

Weights = dict[str, Any]
"""A network's arrays in nested dictionaries: what is trained, and what is stored."""


@dataclass(frozen=True, kw_only=True)
class Traits:
    """How a network wants to be fed. A token is one value of a window."""

    width: int
    """Variables in one window: all of them, or one for a network that they share."""
    least_rows: int
    """The shortest series that it scores. Below the window, it gets shorter windows."""
    least_window: int | None = None
    """For a short training part the window is halved, down to this. None: it never changes."""
    last_row_only: bool = False
    """Whether it reconstructs one row from the window that ends there."""
    splits_batch: bool = True
    """False if a batch must stay whole, as for batch statistics."""
    cpu_tokens: int = 2048
    """In one pass on a CPU, where the activations should stay in the cache."""
    passes_per_call: int = 16
    """In scoring on a CPU. A call should take at most a second, so that Ctrl-C is answered."""
    compiles_quickly: bool = False
    """Whether it runs as fast on a CPU with less of the compiler's effort."""


class Denoiser(nnx.Module, abc.ABC):
    """Predicts the noise in windows of a series. A track is one variable at one resolution."""

    @abc.abstractmethod
    def tables(self) -> PyTree[Array]:
        """Whatever depends on the weights alone, so that many calls can share it."""

    @abc.abstractmethod
    def __call__(
        self,
        windows: Float[Array, "batch variables time"],
        steps: Int[Array, " batch"],
        tracks: Int[Array, "batch variables"],
        tables: PyTree[Array],
        dropout: Dropout | None = None,
    ) -> Float[Array, "batch variables time"]:
        """The prediction in float32."""


@dataclass(frozen=True, kw_only=True)
class Design(abc.ABC):
    """A kind of denoiser. Its fields are the numbers that settings do not hold, and are stored."""

    @abc.abstractmethod
    def traits(self, settings: Settings, variables: int) -> Traits:
        """How it wants to be fed."""

    @abc.abstractmethod
    def build(self, settings: Settings, tracks: int, rng: np.random.Generator) -> Denoiser:
        """With fresh weights."""

    def initial_weights(
        self, settings: Settings, variables: int, rng: np.random.Generator
    ) -> Weights:
        """As NumPy arrays."""
        denoiser = self.build(settings, variables * settings.resolutions, rng)
        return nnx.to_pure_dict(nnx.state(denoiser))

    def bind(self, settings: Settings, variables: int, weights: Weights) -> Denoiser:
        """The denoiser that computes with these weights."""
        return nnx.merge(_graph(self, settings, variables * settings.resolutions), weights)


@functools.cache
def _graph(design: Design, settings: Settings, tracks: int) -> nnx.GraphDef[Denoiser]:
    return nnx.graphdef(design.build(settings, tracks, np.random.default_rng(0)))
