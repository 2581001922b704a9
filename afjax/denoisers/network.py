"""The call signature of a denoiser."""

import abc

from flax import nnx
from jaxtyping import Array, Float, Int, PyTree

from afjax.denoisers.dropout import Dropout


class Denoiser(nnx.Module, abc.ABC):
    """Predicts the noise in windows of a series. A track is one variable at one resolution.

    A subclass is built as `Subclass(design, settings, tracks, rng)`, with a NumPy generator.
    """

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
