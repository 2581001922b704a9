"""D3R (Wang et al., 2023): splits off a trend, drowns the rest in noise, and rebuilds it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pandas as pd
from flax import nnx
from jaxtyping import Array, Float, PyTree, UInt32

from afjax.denoisers.base import Weights
from afjax.denoisers.dropout import Dropout, branch
from afjax.objectives.base import STATISTICS, Batch, Loss, OptimizerStep, Plan, Tracks, Windows
from experiments.baselines.neural.base import (
    NeuralBaseline,
    Reduction,
    Values,
    dropout_for,
    normal_by_window,
    squared_error,
)
from experiments.baselines.neural.d3r_blocks import Decomposition, Reconstruction, Size

Trend = Float[Array, "batch variables 1"]

_CLOCK = ((1, 60), (60, 24), (1440, 7))
"""Minute, hour and weekday: the rows in one of each, and how many make a round."""


class D3rNetwork(nnx.Module):
    """The two halves, which share no weights."""

    def __init__(self, size: Size, rng: np.random.Generator) -> None:
        self.decomposition = Decomposition(size, rng)
        self.reconstruction = Reconstruction(size, rng)


class D3rNoise(NamedTuple):
    """A false trend for each window and variable, and the noise of all its values."""

    shift: Trend
    values: Values


@dataclass(frozen=True)
class D3r(NeuralBaseline):
    """Works on standardised values, since its noise would drown those between 0 and 1."""

    title = "D3R"
    reduction = Reduction(
        1800,
        {"width": 16, "hidden": 32, "heads": 1, "blocks": 1, "learning_rate": 3e-3},
        batch_size=8,
    )
    windows_per_pass = 8

    width: int = 512
    hidden: int = 2048
    heads: int = 8
    blocks: int = 2
    dropout: float = 0.6
    """In every block of a stack but its last."""
    largest_offset: int = 30
    largest_shift: float = 10
    median_rows: int = 1440
    alpha_bar: float = 0.0778
    """At index 500 of 1,000 steps, with beta from 1e-4 to 0.02."""
    learning_rate: float = 1e-4
    l2: float = 1e-4

    def build(self, rng: np.random.Generator) -> D3rNetwork:
        inputs = self.settings.window, self.variables, len(_CLOCK)
        return D3rNetwork(Size(*inputs, self.width, self.hidden, self.heads, self.blocks), rng)

    def initial_weights(self, rng: np.random.Generator) -> Weights:
        return self.adapted(super().initial_weights(rng), np.zeros((self.variables, 1), np.float32))

    def adapted(self, weights: Weights, train: Tracks) -> Weights:
        deviation = np.where(np.ptp(train, axis=1) > 0, train.std(axis=1), np.float32(1))
        return weights | {STATISTICS: {"mean": train.mean(axis=1), "deviation": deviation}}

    def extra_columns(self, tracks: Tracks, first_row: int) -> Float[np.ndarray, "extras time"]:
        """A clock that counts rows as minutes, then running medians, which only the loss reads."""
        rows = first_row + np.arange(tracks.shape[1])
        clock = [rows // unit % count / (count - 1) - 0.5 for unit, count in _CLOCK]
        spans = pd.DataFrame(tracks.T).rolling(self.median_rows, center=True, min_periods=1)
        return np.vstack([*clock, spans.median().to_numpy().T], dtype=np.float32)

    def draw(self, key: UInt32[Array, "2"], shape: tuple[int, int, int]) -> D3rNoise:
        for_shift, for_values = jax.random.split(key)
        shift = jax.random.uniform(for_shift, (*shape[:2], 1), maxval=self.largest_shift)
        return D3rNoise(shift, jax.random.normal(for_values, shape))

    def updates(self, plan: Plan) -> Sequence[OptimizerStep]:
        optimizer = optax.chain(optax.add_decayed_weights(self.l2), optax.adam(self.learning_rate))
        return [OptimizerStep(self.loss, optimizer)]

    def validation(self) -> None:
        """Its loss, as for the other diffusion models."""
        return None

    def loss(self, weights: Weights, batch: Batch) -> Loss:
        """The mean of the errors of the stable part and of the reconstruction."""
        windows, (shift, noise) = batch.windows, batch.noise
        mean, deviation = _units(weights)
        values = (windows.values - mean) / deviation
        target = (windows.values - windows.extras[:, len(_CLOCK) :]) / deviation
        dropout = dropout_for(batch, self.dropout if self.blocks > 1 else 0)
        stable, rebuilt = self._run(weights, values + shift, windows, noise, dropout)
        of_stable = squared_error(stable, target, batch.trusted)
        return (of_stable + squared_error(rebuilt - shift, values, batch.trusted)) / 2

    def reconstruct(self, weights: Weights, windows: Windows, shared: PyTree[Array]) -> Values:
        mean, deviation = _units(weights)
        noise = normal_by_window(windows.keys, windows.values.shape[1:])
        _, rebuilt = self._run(weights, (windows.values - mean) / deviation, windows, noise, None)
        return rebuilt * deviation + mean

    def trend(self, values: Values, stable: Values) -> Trend:
        """The mean gap between each value and the nearest that the stable part has close by."""
        rows = np.arange(values.shape[-1])
        is_close = np.abs(np.subtract.outer(rows, rows)) <= self.largest_offset
        gaps = jnp.abs(values[..., None] - stable[:, :, None])
        nearest = jnp.where(is_close[None, None], gaps, jnp.inf).argmin(-1)
        return (values - jnp.take_along_axis(stable, nearest, axis=-1)).mean(-1, keepdims=True)

    def noised(self, values: Values, trend: Trend, noise: Values) -> Values:
        """One jump of a forward process that decays to the trend, and not to 0."""
        signal = self.alpha_bar**0.5
        return signal * values + (1 - signal) * trend + (1 - self.alpha_bar) ** 0.5 * noise

    def _run(
        self,
        weights: Weights,
        values: Values,
        windows: Windows,
        noise: Values,
        dropout: Dropout | None,
    ) -> tuple[Values, Values]:
        """The stable part and the reconstruction."""
        network, clock = self.bind(weights), windows.extras[:, : len(_CLOCK)].swapaxes(1, 2)
        stable = network.decomposition(values.swapaxes(1, 2), clock, branch(dropout, 0)).swapaxes(
            1, 2
        )
        trend = self.trend(values, stable)
        inputs = self.noised(values, trend, noise).swapaxes(1, 2), trend.swapaxes(1, 2), clock
        return stable, network.reconstruction(*inputs, branch(dropout, 1)).swapaxes(1, 2)


def _units(weights: Weights) -> tuple[Float[Array, "1 variables 1"], Float[Array, "1 variables 1"]]:
    statistics = weights[STATISTICS]
    return statistics["mean"][None, :, None], statistics["deviation"][None, :, None]
