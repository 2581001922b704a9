"""The variance schedule, and the steps that the reverse process takes through it."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from afjax.config import Settings


class ReverseSteps(NamedTuple):
    """Coefficients of `x <- (x - removed * predicted_noise) * gain + sigma * fresh_noise`."""

    step: Int[np.ndarray, " steps"]
    removed: Float[np.ndarray, " steps"]
    gain: Float[np.ndarray, " steps"]
    sigma: Float[np.ndarray, " steps"]


def alpha_bars(settings: Settings) -> Float[np.ndarray, " diffusion_steps"]:
    """The share of the signal's variance that is left after each forward step, from step 0."""
    betas = np.linspace(settings.beta_start, settings.beta_end, settings.diffusion_steps)
    return np.cumprod(1 - betas)


def reverse_steps(settings: Settings) -> ReverseSteps:
    """The steps from lambda down to the clean series, evenly strided if evaluations are capped."""
    first = settings.reverse_steps or settings.diffusion_steps
    count = min(first, settings.reverse_evaluations or first)
    step = np.linspace(first, 0, count + 1)[:-1].round().astype(np.int32) - 1
    alpha_bar = alpha_bars(settings)[step]
    alpha_bar_next = np.append(alpha_bar[1:], 1.0)
    alpha = alpha_bar / alpha_bar_next
    removed = (1 - alpha) / np.sqrt(1 - alpha_bar)
    sigma = np.sqrt((1 - alpha) * (1 - alpha_bar_next) / (1 - alpha_bar))
    return ReverseSteps(step, *np.array([removed, 1 / np.sqrt(alpha), sigma], np.float32))
