"""DiffAD's network: a U-Net along time that is told the level of noise."""

from collections.abc import Sequence
from itertools import pairwise

import jax
import jax.numpy as jnp
import numpy as np
from flax import nnx
from jaxtyping import Array, Float

from afjax.denoisers.layers import parameter
from experiments.baselines.neural.layers import (
    NORM_EPSILON,
    Conv1d,
    Layers,
    Tokens,
    head_logits,
    mix_heads,
)

Level = Float[Array, "batch 1 channels"]


class GroupNorm(nnx.Module):
    """Normalises each group of channels over all of a window's rows."""

    def __init__(self, channels: int, groups: int) -> None:
        self.groups = groups
        self.scale, self.bias = parameter(np.ones(channels)), parameter(np.zeros(channels))

    def __call__(self, x: Tokens) -> Tokens:
        def group_mean(values: Tokens) -> Level:
            means = values.mean(1).reshape(len(x), self.groups, -1).mean(-1)
            return jnp.repeat(means, x.shape[-1] // self.groups, axis=-1)[:, None]

        centred = x - group_mean(x)
        gain = jax.lax.rsqrt(group_mean(centred**2) + NORM_EPSILON) * self.scale[...][None, None]
        return centred * gain + self.bias[...][None, None]


class UNetStage(nnx.Module):
    """Group norm, SiLU and a convolution."""

    def __init__(self, inputs: int, outputs: int, groups: int, rng: np.random.Generator) -> None:
        self.norm = GroupNorm(inputs, groups)
        self.convolution = _orthogonal(3, inputs, outputs, rng)

    def __call__(self, x: Tokens) -> Tokens:
        return self.convolution(jax.nn.silu(self.norm(x)))


class UNetBlock(nnx.Module):
    """Two stages with the level of noise added between them, and a residual."""

    def __init__(
        self, inputs: int, outputs: int, level: int, groups: int, rng: np.random.Generator
    ) -> None:
        self.first = UNetStage(inputs, outputs, groups, rng)
        self.second = UNetStage(outputs, outputs, groups, rng)
        self.project_level = _orthogonal(1, level, outputs, rng)
        self.shortcut = _orthogonal(1, inputs, outputs, rng) if inputs != outputs else None

    def __call__(self, x: Tokens, level: Level) -> Tokens:
        hidden = self.second(self.first(x) + self.project_level(level))
        return hidden + (x if self.shortcut is None else self.shortcut(x))


class SelfAttention(nnx.Module):
    """One head after a group norm, with a residual."""

    def __init__(self, channels: int, groups: int, rng: np.random.Generator) -> None:
        self.norm = GroupNorm(channels, groups)
        self.query_key_value = _orthogonal(1, channels, 3 * channels, rng)
        self.output = _orthogonal(1, channels, channels, rng)

    def __call__(self, x: Tokens) -> Tokens:
        query, key, value = jnp.split(self.query_key_value(self.norm(x)), 3, axis=-1)
        return x + self.output(mix_heads(jax.nn.softmax(head_logits(query, key, 1)), value))


class UNet(nnx.Module):
    """One block a level on the way down, and two on the way up."""

    def __init__(
        self,
        inputs: int,
        outputs: int,
        widths: Sequence[int],
        groups: int,
        rng: np.random.Generator,
    ) -> None:
        top, bottom = widths[0], widths[-1]

        def block(inputs: int, outputs: int) -> UNetBlock:
            return UNetBlock(inputs, outputs, top, groups, rng)

        self.embed_level = _orthogonal(1, top, 4 * top, rng)
        self.refine_level = _orthogonal(1, 4 * top, top, rng)
        self.embed = _orthogonal(3, inputs, top, rng)
        steps = list(pairwise([top, *widths]))
        self.down = Layers(block(above, width) for above, width in steps)
        self.halvings = Layers(_orthogonal(3, width, width, rng, stride=2) for width in widths[:-1])
        self.before_attention, self.after_attention = block(bottom, bottom), block(bottom, bottom)
        self.attention = SelfAttention(bottom, groups, rng)
        rising = list(zip([*widths[1:], bottom], steps, strict=True))[::-1]
        self.first_up = Layers(block(below + width, width) for below, (_, width) in rising)
        self.second_up = Layers(block(width + above, width) for _, (above, width) in rising)
        self.doublings = Layers(_orthogonal(3, width, width, rng) for width in widths[:0:-1])
        self.output = UNetStage(top, outputs, groups, rng)

    def __call__(self, x: Tokens, signal: Float[Array, " batch"]) -> Tokens:
        time, level = x.shape[1], self._level(signal)
        x = jnp.pad(x, ((0, 0), (0, -time % 2**self.halvings.count), (0, 0)), "edge")
        saved = [self.embed(x)]
        for block, halving in zip(self.down, [*self.halvings, None], strict=True):
            saved.append(block(saved[-1], level))
            if halving is not None:
                saved.append(halving(saved[-1]))
        x = self.after_attention(self.attention(self.before_attention(saved[-1], level)), level)
        for *blocks, doubling in zip(
            self.first_up, self.second_up, [*self.doublings, None], strict=True
        ):
            for block in blocks:
                x = block(jnp.concatenate([x, saved.pop()], axis=-1), level)
            if doubling is not None:
                x = doubling(jnp.repeat(x, 2, axis=1))
        return self.output(x)[:, :time]

    def _level(self, signal: Float[Array, " batch"]) -> Level:
        half = self.embed_level.kernel.shape[1] // 2
        rates = 10_000 ** -(np.arange(half, dtype=np.float32) / half)
        angles = signal[:, None, None] * rates[None, None]
        features = jnp.concatenate([jnp.sin(angles), jnp.cos(angles)], axis=-1)
        return self.refine_level(jax.nn.silu(self.embed_level(features)))


def _orthogonal(
    taps: int, inputs: int, outputs: int, rng: np.random.Generator, stride: int = 1
) -> Conv1d:
    """A convolution whose kernel, as one matrix, has orthonormal rows or columns."""
    shape = taps * inputs, outputs
    basis, triangle = np.linalg.qr(rng.standard_normal((max(shape), min(shape)), np.float32))
    basis *= np.sign(np.diag(triangle))
    kernel = (basis if basis.shape == shape else basis.T).reshape(taps, inputs, outputs)
    return Conv1d(kernel, stride=stride, padding=taps // 2, bias=True)
