"""Training: masked Gaussian noise, the corruption that it drives, and the loss."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int, UInt32

from afjax.config import Settings
from afjax.diffusion.schedule import alpha_bars

Windows = Float[Array, "batch variables time"]
Predictor = Callable[[Windows, Int[Array, " batch"]], Windows]

DAE_NOISE = 0.1
_STRETCH_DRAWS = 8


class Corruption(NamedTuple):
    """The random part of a training batch."""

    steps: Int[Array, " batch"]
    noise: Float[Array, "batch variables time"]
    """Zero wherever the mask is."""
    mask: Bool[Array, "batch variables time"]


def draw_corruption(
    key: UInt32[Array, "2"], shape: tuple[int, int, int], settings: Settings
) -> Corruption:
    """A uniform step for each window, and Gaussian noise under a Bernoulli(p) mask."""
    time = shape[-1]
    # One call to the generator: each call site adds noticeably to the time to compile.
    draws = jax.random.uniform(
        key, (*shape[:2], 2 * time + _STRETCH_DRAWS + 1), jnp.float32, minval=1e-7
    )
    for_noise, for_mask, for_stretch, for_step = jnp.split(
        draws, [time, 2 * time, 2 * time + _STRETCH_DRAWS], axis=-1
    )
    noise, mask = _gaussian(for_noise), for_mask <= settings.noise_ratio
    if settings.stretch_ratio:
        chosen, wave, inside = _stretch(for_stretch, time, settings)
        noise, mask = jnp.where(chosen, wave, noise), jnp.where(chosen, inside, mask)
    steps = (for_step[:, 0, 0] * settings.diffusion_steps).astype(jnp.int32)
    return Corruption(steps, jnp.where(mask, noise, 0), mask)


def corrupt(
    windows: Windows, noise: Windows, steps: Int[Array, " batch"], settings: Settings
) -> Windows:
    """`sqrt(alpha_bar) * x + sqrt(1 - alpha_bar) * noise`, or the DAE's `x + 0.1 * noise`."""
    if settings.objective == "signal":
        return windows + DAE_NOISE * noise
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
    """Mean absolute error, weighted by 2c on noised elements and 2(1 - c) on untouched ones."""
    steps, noise, mask = corruption
    noisy = corrupt(windows, noise, steps, settings)
    if settings.objective == "signal":
        error = predict(noisy, jnp.zeros_like(steps)) - windows
    else:
        error = predict(noisy, steps) - noise
    weight = jnp.where(mask, 2 * settings.loss_weight, 2 * (1 - settings.loss_weight))
    return jnp.mean(jnp.where(trusted, weight, 0) * jnp.abs(error))


def _gaussian(uniform: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
    return 2**0.5 * jax.lax.erf_inv(2 * uniform - 1)


def _stretch(
    draws: Float[Array, "batch variables 8"], time: int, settings: Settings
) -> tuple[Bool[Array, "batch variables 1"], Windows, Bool[Array, "batch variables time"]]:
    """Smooth Gaussian noise under a mask of one contiguous stretch, and the windows that get it.

    Independent noise teaches the filter to remove spikes. This teaches it to remove shapes.
    """
    choice, centre, size, *phases = jnp.split(draws[..., :5], 5, axis=-1)
    level, slow, quick = jnp.split(_gaussian(draws[..., 5:]), 3, axis=-1)
    length = 2 * (time / 5.6) ** size
    place = (jnp.arange(time, dtype=jnp.float32)[None, None] - centre * time) / length
    wave = (
        0.8 * level
        + 0.5 * slow * jnp.sin(jnp.pi * (place + 2 * phases[0]))
        + 0.4 * quick * jnp.sin(jnp.pi * (2.2 * place + 2 * phases[1]))
    )
    # With p = 1 there is no mask at all, as the ablations require.
    inside = (jnp.abs(place) < 0.5) | (settings.noise_ratio == 1)
    return choice < settings.stretch_ratio, wave, inside & (settings.noise_ratio > 0)
