"""AnomalyFilter: a diffusion model that learns to remove noise only where there is some."""

from dataclasses import dataclass

from jaxtyping import Array, UInt32

from afjax.diffusion.forward import Predictor, denoising_loss
from afjax.diffusion.reverse import reconstruct
from afjax.objectives.base import Batch, Loss
from afjax.objectives.denoising import Denoising, Values


@dataclass(frozen=True)
class SelectiveDenoising(Denoising):
    """With p = 1 and e = 1 it is a plain DDPM."""

    def loss(self, predict: Predictor, batch: Batch) -> Loss:
        values = batch.windows.values
        return denoising_loss(predict, values, batch.noise, self.settings, batch.trusted)

    def filtered(
        self, predict: Predictor, values: Values, keys: UInt32[Array, "batch 2"]
    ) -> Values:
        return reconstruct(predict, values, keys, self.settings)
