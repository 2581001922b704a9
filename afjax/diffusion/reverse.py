"""Inference: the reverse process, noiseless when `inference_noise` is 0."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float, UInt32

from afjax.config import Settings
from afjax.diffusion.forward import Predictor, Windows, corrupt
from afjax.diffusion.schedule import ReverseSteps, reverse_steps


def reconstruct(
    predict: Predictor, windows: Windows, keys: UInt32[Array, "batch 2"], settings: Settings
) -> Windows:
    """Filter windows: start from `sqrt(alpha_bar) * x` and remove the predicted noise stepwise.

    This is the paper's Algorithm 4, and its Algorithm 2 when `inference_noise` is 1. Each window
    has its own key, so its noise does not depend on how windows are batched.
    """

    def noise(draw: ArrayLike) -> Float[Array, "batch variables time"]:
        return inference_noise(windows, keys, draw, settings)

    def denoise(state: Windows, at: ReverseSteps) -> tuple[Windows, None]:
        predicted = predict(state, jnp.full(len(state), at.step))
        return (state - at.removed * predicted) * at.gain + at.sigma * noise(at.step), None

    steps = reverse_steps(settings)
    first_step = jnp.full(len(windows), steps.step[0])
    start = corrupt(windows, noise(settings.diffusion_steps), first_step, settings)
    return jax.lax.scan(denoise, start, steps)[0]


def inference_noise(
    like: Windows, keys: UInt32[Array, "batch 2"], draw: ArrayLike, settings: Settings
) -> Windows:
    """Gaussian noise of deviation e. Each number `draw` gives other noise."""
    if not settings.inference_noise:
        return jnp.zeros_like(like)
    return settings.inference_noise * jax.vmap(
        lambda key: jax.random.normal(jax.random.fold_in(key, draw), like.shape[1:], like.dtype)
    )(keys)
