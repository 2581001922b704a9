"""What the filter and the DAE share: a denoiser, masked noise and one optimiser."""

import abc
from collections.abc import Sequence
from dataclasses import dataclass, field

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, PyTree, UInt32

from afjax.denoisers.base import Design, Traits, Weights
from afjax.denoisers.dropout import Dropout
from afjax.diffusion.forward import Corruption, Predictor, draw_corruption
from afjax.diffusion.stretch import Stretch
from afjax.objectives.base import Batch, Loss, Objective, Plan, Update, Windows
from afjax.objectives.optimizer import Optimizer

Values = Float[Array, "batch width time"]


@dataclass(frozen=True)
class Denoising(Objective):
    """A subclass says what the denoiser predicts, and how that filters a window."""

    denoiser: Design
    stretch: Stretch = field(default_factory=Stretch)
    optimizer: Optimizer = field(default_factory=Optimizer)
    wild: float = 10
    """With `scaling="window"`, values so far from their window's median are cut off."""
    median_stride: int = 4

    @abc.abstractmethod
    def loss(self, predict: Predictor, batch: Batch) -> Loss:
        """`batch.noise` is a `Corruption`."""

    @abc.abstractmethod
    def filtered(
        self, predict: Predictor, values: Values, keys: UInt32[Array, "batch 2"]
    ) -> Values:
        """The windows without what the denoiser takes for noise."""

    @property
    def traits(self) -> Traits:
        return self.denoiser.traits(self.settings, self.variables)

    def initial_weights(self, rng: np.random.Generator) -> Weights:
        return self.denoiser.initial_weights(self.settings, self.variables, rng)

    def draw(self, key: UInt32[Array, "2"], shape: tuple[int, int, int]) -> Corruption:
        return draw_corruption(key, shape, self.settings, self.stretch)

    def shared(self, weights: Weights) -> PyTree[Array]:
        return self.denoiser.bind(self.settings, self.variables, weights).tables()

    def updates(self, plan: Plan) -> Sequence[Update]:
        def loss(weights: Weights, batch: Batch) -> Loss:
            rate = jnp.where(batch.training, jnp.float32(self.settings.dropout), 0)
            dropout = Dropout(batch.seeds, rate) if self.settings.dropout else None
            return self.loss(self._predictor(weights, batch.windows, batch.shared, dropout), batch)

        return [Update(loss, self.optimizer.build(self.settings, plan.total_steps))]

    def reconstruct(self, weights: Weights, windows: Windows, shared: PyTree[Array]) -> Values:
        values = windows.values
        if self.settings.scaling == "window":
            # A wild value would shift its whole window. What is cut off counts as removed.
            middle = jnp.median(values[..., :: self.median_stride], axis=-1, keepdims=True)
            values = values.clip(middle - self.wild, middle + self.wild)
        return self.filtered(self._predictor(weights, windows, shared, None), values, windows.keys)

    def _predictor(
        self, weights: Weights, windows: Windows, tables: PyTree[Array], dropout: Dropout | None
    ) -> Predictor:
        denoiser = self.denoiser.bind(self.settings, self.variables, weights)
        return lambda x, steps: denoiser(x, steps, windows.tracks, tables, dropout)
