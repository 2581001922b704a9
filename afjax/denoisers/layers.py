"""Layers that both denoisers share.

A `stack` gives a layer one leading axis of weights per block, for `lax.scan` to slice.
"""

import jax
import jax.numpy as jnp
import numpy as np
from flax import nnx
from jaxtyping import Array, Float

from afjax.denoisers.drawing import Start, draw_dense
from afjax.denoisers.target import on_cpu


def parameter(values: Float[np.ndarray, "..."]) -> nnx.Param:
    """A learned float32 array."""
    return nnx.Param(values.astype(np.float32))


def as_tokens(x: Float[Array, "*rows channels"]) -> Float[Array, "*tokens channels"]:
    """One matrix on a CPU, which multiplies it fastest. A TPU would copy it to other tiles."""
    return x.reshape(-1, x.shape[-1]) if on_cpu() else x


def _for_each(vector: Float[Array, " channels"], x: Float[Array, "*rows channels"]) -> Array:
    return jnp.expand_dims(vector, range(x.ndim - 1))


class Affine(nnx.Module):
    """A map of the last axis."""

    def __init__(
        self,
        kernel: Float[np.ndarray, "*stack inputs outputs"],
        bias: Float[np.ndarray, "*stack outputs"],
    ) -> None:
        self.kernel, self.bias = parameter(kernel), parameter(bias)

    def __call__(self, x: Float[Array, "*rows inputs"]) -> Float[Array, "*rows outputs"]:
        """Computes in the precision of `x`."""
        kernel, bias = (jnp.asarray(p[...], x.dtype) for p in (self.kernel, self.bias))
        product = jnp.dot(as_tokens(x), kernel)
        return (product + _for_each(bias, product)).reshape(*x.shape[:-1], -1)


class Dense(Affine):
    """One that draws its own weights."""

    def __init__(
        self,
        inputs: int,
        outputs: int,
        rng: np.random.Generator,
        *,
        start: Start = "uniform",
        gain: float = 1.0,
        zero_bias: bool = False,
        stack: tuple[int, ...] = (),
    ) -> None:
        super().__init__(**draw_dense(inputs, outputs, rng, start, gain, zero_bias, stack))


class LayerNorm(nnx.Module):
    """Normalises each token, with the statistics in float32."""

    def __init__(self, channels: int, stack: tuple[int, ...], epsilon: float = 1e-5) -> None:
        self.epsilon = epsilon
        self.scale = parameter(np.ones((*stack, channels)))
        self.bias = parameter(np.zeros((*stack, channels)))

    def __call__(self, x: Float[Array, "*rows channels"]) -> Float[Array, "*rows channels"]:
        centred = x.astype(jnp.float32)
        centred -= centred.mean(-1, keepdims=True)
        normal = centred * jax.lax.rsqrt((centred**2).mean(-1, keepdims=True) + self.epsilon)
        scale, bias = (_for_each(p[...], x) for p in (self.scale, self.bias))
        return (normal * scale + bias).astype(x.dtype)


def gate(x: Float[Array, "*rows double"]) -> Float[Array, "*rows channels"]:
    """sigmoid(first half) * tanh(second half)."""
    # XLA's tanh is faster than its sigmoid, and needs no bounds to keep the gradient finite.
    switch, value = jnp.split(x.astype(jnp.float32), 2, axis=-1)
    return ((0.5 + 0.5 * jnp.tanh(switch / 2)) * jnp.tanh(value)).astype(x.dtype)
