"""First weights, drawn by NumPy on the host, so that starting a series compiles nothing."""

import math
from typing import Literal

import numpy as np
from jaxtyping import Float

Start = Literal["uniform", "kaiming", "lecun", "xavier", "zero"]


def draw_dense(
    inputs: int,
    outputs: int,
    rng: np.random.Generator,
    start: Start = "uniform",
    gain: float = 1.0,
    zero_bias: bool = False,
    stack: tuple[int, ...] = (),
) -> dict[str, Float[np.ndarray, "..."]]:
    """A `kernel` and a `bias`. The default start is PyTorch's."""
    shape = (*stack, inputs, outputs)
    bound = 1 / math.sqrt(inputs)
    if start in ("uniform", "xavier"):
        limit = bound if start == "uniform" else math.sqrt(6 / (inputs + outputs))
        kernel = rng.uniform(-limit, limit, shape)
    else:
        variance = {"kaiming": 2, "lecun": 1, "zero": 0}[start] / inputs
        kernel = rng.normal(0, math.sqrt(variance), shape)
    bias = rng.uniform(-bound, bound, (*stack, outputs)) * (not zero_bias)
    return {"kernel": (gain * kernel).astype(np.float32), "bias": bias.astype(np.float32)}
