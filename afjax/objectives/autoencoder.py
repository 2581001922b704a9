"""The paper's DAE: the same denoiser and mask, predicting the clean window in one step."""

from dataclasses import dataclass

import jax.numpy as jnp
from jaxtyping import Array, UInt32

from afjax.diffusion.forward import Predictor, masked_error
from afjax.diffusion.reverse import inference_noise
from afjax.objectives.base import Batch, Loss
from afjax.objectives.denoising import Denoising, Values


@dataclass(frozen=True)
class DenoisingAutoencoder(Denoising):
    """Its input is `x + noise_size * noise`."""

    noise_size: float = 0.1

    def loss(self, predict: Predictor, batch: Batch) -> Loss:
        values = batch.windows.values
        error = self._cleaned(predict, values, batch.noise.noise) - values
        return masked_error(error, batch.noise.mask, self.settings, batch.trusted)

    def filtered(
        self, predict: Predictor, values: Values, keys: UInt32[Array, "batch 2"]
    ) -> Values:
        noise = inference_noise(values, keys, self.settings.diffusion_steps, self.settings)
        return self._cleaned(predict, values, noise)

    def _cleaned(self, predict: Predictor, values: Values, noise: Values) -> Values:
        return predict(values + self.noise_size * noise, jnp.zeros(len(values), jnp.int32))
