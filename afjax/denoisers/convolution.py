"""The `fast` denoiser: gated, dilated convolutions, shared by all variables and resolutions."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from afjax.config import Settings
from afjax.denoisers.base import Denoiser
from afjax.denoisers.dropout import Dropout, drop
from afjax.denoisers.layers import Dense, gate, parameter
from afjax.diffusion.forward import DAE_NOISE
from afjax.diffusion.schedule import alpha_bars

PATCH = 2
"""Rows per token in the blocks. Two halve the cost and double the reach."""
DILATIONS = (1, 2, 4, 8, 16)
_FEATURES = 5
_STEP_RATES = (0.5, 1.0, 2.0, 4.0)
_CONDITION_WIDTH = 32
_HEAD_WIDTH = 16


class Tables(NamedTuple):
    """Each step's noise level and embedding."""

    sigma: Float[Array, " diffusion_steps"]
    step: Float[Array, "diffusion_steps condition"]


class ConvolutionDenoiser(Denoiser):
    """Filters each variable alone, told by an embedding which one it is."""

    def __init__(self, settings: Settings, tracks: int, rng: np.random.Generator) -> None:
        channels, blocks = settings.channels, settings.blocks
        self.settings = settings

        def dense(inputs: int, outputs: int, gain: float = 1.0) -> Dense:
            return Dense(inputs, outputs, rng, start="lecun", gain=gain, zero_bias=True)

        self.embed_step = dense(2 * len(_STEP_RATES), _CONDITION_WIDTH)
        self.track_embedding = parameter(rng.normal(0, 0.3, (tracks, _CONDITION_WIDTH)))
        self.condition = dense(_CONDITION_WIDTH, blocks * 2 * channels, gain=0.5)
        self.embed_patch = dense(PATCH * _FEATURES, channels)
        self.convolutions = parameter(
            rng.normal(0, (3 * channels) ** -0.5, (blocks, 3 * channels, 2 * channels))
        )
        self.projections = parameter(
            rng.normal(0, 0.5 / channels**0.5, (blocks, channels, channels))
        )
        self.unpatch = dense(channels, PATCH * _HEAD_WIDTH)
        self.shortcut = dense(_FEATURES, _HEAD_WIDTH)
        self.output = dense(_HEAD_WIDTH, 1, gain=0.0)

    def tables(self) -> Tables:
        sigma = np.sqrt(1 - alpha_bars(self.settings))
        if self.settings.objective == "signal":
            sigma = np.full_like(sigma, DAE_NOISE)
        angles = np.outer(np.log(sigma), _STEP_RATES)
        features = jnp.asarray(np.hstack([np.sin(angles), np.cos(angles)]), jnp.float32)
        return Tables(jnp.asarray(sigma, jnp.float32), self.embed_step(features))

    def __call__(
        self,
        windows: Float[Array, "batch variables time"],
        steps: Int[Array, " batch"],
        tracks: Int[Array, "batch variables"],
        tables: Tables,
        dropout: Dropout | None = None,
    ) -> Float[Array, "batch variables time"]:
        _, variables, time = windows.shape
        steps = jnp.repeat(steps, variables)
        condition = jax.nn.silu(tables.step[steps] + self.track_embedding[tracks.ravel()])
        level = windows.mean(-1, keepdims=True)
        centred = jnp.pad((windows - level).reshape(-1, time), ((0, 0), (0, -time % PATCH)), "edge")
        features = _local_features(centred, tables.sigma[steps][:, None])

        patches = self.embed_patch(features.reshape(len(features), -1, PATCH * _FEATURES))
        hidden = self._run_blocks(patches, self.condition(condition), dropout)
        head = self.unpatch(hidden).reshape(*centred.shape, -1) + self.shortcut(features)
        prediction = self.output(jax.nn.relu(head))[:, :time].reshape(windows.shape)
        return prediction + level if self.settings.objective == "signal" else prediction

    def _run_blocks(
        self,
        hidden: Float[Array, "series tokens channels"],
        condition: Float[Array, "series blocks*double"],
        dropout: Dropout | None,
    ) -> Float[Array, "series tokens channels"]:
        series, tokens, channels = hidden.shape
        precision = self.settings.precision
        hidden = hidden.astype(precision)
        biases = condition.reshape(series, 1, -1, 2 * channels).astype(precision)
        for block in range(self.settings.blocks):
            reach = DILATIONS[block % len(DILATIONS)]
            # Shifts and one product: lax.conv's gradient is ten times slower on a CPU.
            padded = jnp.pad(hidden, ((0, 0), (reach, reach), (0, 0)))
            taps = jnp.concatenate([padded[:, :tokens], hidden, padded[:, 2 * reach :]], axis=-1)
            mixed = taps.reshape(-1, 3 * channels) @ self.convolutions[block].astype(precision)
            gated = gate(mixed.reshape(series, tokens, -1) + biases[:, :, block])
            gated = drop(gated, dropout, block)
            update = gated.reshape(-1, channels) @ self.projections[block].astype(precision)
            hidden += update.reshape(hidden.shape)
        return hidden.astype(jnp.float32)


def _local_features(
    x: Float[Array, "series time"], sigma: Float[Array, "series 1"]
) -> Float[Array, "series time 5"]:
    """Each value, and how far it stands from its neighbours.

    The differences are scaled by the step's noise level and compressed, so that the faintest
    noise is as visible as the strongest.
    """
    padded = jnp.pad(x, ((0, 0), (2, 2)), mode="reflect")
    before, after = padded[:, 1:-3], padded[:, 3:-1]
    neighbours = (before, after, (before + after) / 2, (padded[:, :-4] + padded[:, 4:]) / 2)
    differences = (x - neighbour for neighbour in neighbours)
    compressed = (
        1.5 * d * jax.lax.rsqrt(sigma * jnp.abs(d) + 0.02 * sigma**2) for d in differences
    )
    return jnp.stack([4 * x, *compressed], axis=-1)
