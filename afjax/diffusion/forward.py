"""Training: masked Gaussian noise, the corruption that it drives, and the loss."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int, UInt32

from afjax.config import Settings
from afjax.diffusion.schedule import alpha_bars
from afjax.diffusion.stretch import DRAWS, Stretch, gaussian

Windows = Float[Array, "batch variables time"]
Predictor = Callable[[Windows, Int[Array, " batch"]], Windows]

_USUAL_STRETCH = Stretch()


class Corruption(NamedTuple):
    """The random part of a training batch."""

    steps: Int[Array, " batch"]
    noise: Float[Array, "batch variables time"]
    """Zero wherever the mask is."""
    mask: Bool[Array, "batch variables time"]


def draw_corruption(
    key: UInt32[Array, "2"],
    shape: tuple[int, int, int],
    settings: Settings,
    stretch: Stretch = _USUAL_STRETCH,
) -> Corruption:
    """A uniform step for each window, and Gaussian noise under a Bernoulli(p) mask."""
    time = shape[-1]
    # One call to the generator: each call site adds noticeably to the time to compile.
    draws = jax.random.uniform(key, (*shape[:2], 2 * time + DRAWS + 1), jnp.float32, minval=1e-7)
    for_noise, for_mask, for_stretch, for_step = jnp.split(
        draws, [time, 2 * time, 2 * time + DRAWS], axis=-1
    )
    noise, mask = gaussian(for_noise), for_mask <= settings.noise_ratio
    if settings.stretch_ratio:
        chosen, wave, inside = stretch.draw(for_stretch, time, settings)
        noise, mask = jnp.where(chosen, wave, noise), jnp.where(chosen, inside, mask)
    steps = (for_step[:, 0, 0] * settings.diffusion_steps).astype(jnp.int32)
    return Corruption(steps, jnp.where(mask, noise, 0), mask)


def corrupt(
    windows: Windows, noise: Windows, steps: Int[Array, " batch"], settings: Settings
) -> Windows:
    """`sqrt(alpha_bar) * x + sqrt(1 - alpha_bar) * noise`."""
    alpha_bar = alpha_bars(settings)[:, None, None]
    kept, added = jnp.asarray(np.sqrt([alpha_bar, 1 - alpha_bar]), jnp.float32)[:, steps]
    return kept * windows + added * noise


def denoising_loss(
    predict: Predictor,
    windows: Windows,
    corruption: Corruption,
    settings: Settings,
    trusted: Bool[Array, "batch variables time"] | bool = True,
) -> Float[Array, ""]:
    """The error of the predicted noise, which is zero wherever the mask is."""
    steps, noise, mask = corruption
    error = predict(corrupt(windows, noise, steps, settings), steps) - noise
    return masked_error(error, mask, settings, trusted)


def masked_error(
    error: Windows,
    mask: Bool[Array, "batch variables time"],
    settings: Settings,
    trusted: Bool[Array, "batch variables time"] | bool,
) -> Float[Array, ""]:
    """Mean absolute error, weighted by 2c on noised elements and 2(1 - c) on untouched ones."""
    weight = jnp.where(mask, 2 * settings.loss_weight, 2 * (1 - settings.loss_weight))
    return jnp.mean(jnp.where(trusted, weight, 0) * jnp.abs(error))
