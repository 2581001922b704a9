"""Anomaly Transformer (Xu et al., 2022): attention that is pushed away from a local prior."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
import optax
from flax import nnx
from jax.lax import stop_gradient
from jaxtyping import Array, Float, PyTree

from afjax.denoisers.base import Weights
from afjax.denoisers.layers import Dense
from afjax.objectives.base import Batch, Loss, OptimizerStep, Plan, Windows
from experiments.baselines.neural.base import NeuralBaseline, Reduction, Values, squared_error
from experiments.baselines.neural.layers import (
    Attention,
    Conv1d,
    FeedForward,
    Layers,
    Pairs,
    TokenNorm,
    Tokens,
    positions,
)

_LOG_FLOOR = 1e-4


class AnomalyTransformerLayer(nnx.Module):
    """A post-norm encoder layer that also proposes a prior for its attention."""

    def __init__(self, width: int, heads: int, rng: np.random.Generator) -> None:
        self.attention, self.attention_norm = Attention(width, heads, width, rng), TokenNorm(width)
        self.feed_forward = FeedForward(width, width, width, rng)
        self.output_norm = TokenNorm(width)
        self.reach = Dense(width, heads, rng)

    def __call__(self, x: Tokens) -> tuple[Tokens, tuple[Pairs, Pairs]]:
        """The tokens, and the prior beside the attention."""
        attended, series = self.attention(x, x)
        hidden = self.attention_norm(x + attended)
        associations = prior(self.reach(x).swapaxes(1, 2)), series
        return self.output_norm(hidden + self.feed_forward(hidden)), associations


class AnomalyTransformerNetwork(nnx.Module):
    """Embeds rows by a circular convolution, and rebuilds them through the layers."""

    def __init__(self, design: "AnomalyTransformer", rng: np.random.Generator) -> None:
        variables, width = design.variables, design.width
        kernel = rng.normal(0, math.sqrt(2 / (3 * variables)), (3, variables, width))
        self.embed = Conv1d(kernel, padding=1, circular=True)
        self.layers = Layers(
            AnomalyTransformerLayer(width, design.heads, rng) for _ in range(design.layers)
        )
        self.norm, self.output = TokenNorm(width), Dense(width, variables, rng)

    def __call__(self, values: Values) -> tuple[Values, list[tuple[Pairs, Pairs]]]:
        x = self.embed(values.swapaxes(1, 2))
        x += positions(*x.shape[1:])
        associations = []
        for layer in self.layers:
            x, pair = layer(x)
            associations.append(pair)
        return self.output(self.norm(x)).swapaxes(1, 2), associations


@dataclass(frozen=True)
class AnomalyTransformer(NeuralBaseline):
    """Both sides of the minimax are one update."""

    title = "Anomaly Transformer"
    reduction = Reduction(3000, {"width": 32, "heads": 2, "layers": 2, "learning_rate": 1e-3})
    windows_per_pass = 4

    width: int = 512
    heads: int = 8
    layers: int = 3
    discrepancy_weight: float = 3
    learning_rate: float = 1e-4

    def build(self, rng: np.random.Generator) -> AnomalyTransformerNetwork:
        return AnomalyTransformerNetwork(self, rng)

    def updates(self, plan: Plan) -> Sequence[OptimizerStep]:
        return [OptimizerStep(self.loss, optax.adam(self.learning_rate))]

    def loss(self, weights: Weights, batch: Batch) -> Loss:
        """The prior chases the attention, which flees it. In value the two terms cancel."""
        rebuilt, associations = self.bind(weights)(batch.windows.values)
        minimax = sum(
            discrepancy(local, stop_gradient(series)) - discrepancy(stop_gradient(local), series)
            for local, series in associations
        )
        error = squared_error(rebuilt, batch.windows.values, batch.trusted)
        return 2 * error + self.discrepancy_weight * minimax / self.layers

    def reconstruct(self, weights: Weights, windows: Windows, shared: PyTree[Array]) -> Values:
        return self.bind(weights)(windows.values)[0]


def prior(reach: Float[Array, "batch heads time"]) -> Pairs:
    """A Gaussian about each row, with a deviation between 0 and 2 rows."""
    deviation = jnp.expm1(math.log(3) * (jax.nn.sigmoid(5 * reach) + 1e-5))
    rows = np.arange(reach.shape[-1], dtype=np.float32)
    squares = np.subtract.outer(rows, rows)[None, None] ** 2
    # The largest logit of each row is 0, so the softmax needs no shift.
    density = jnp.exp(squares * (-0.5 / deviation**2)[..., None])
    return density / density.sum(-1, keepdims=True)


def discrepancy(local: Pairs, series: Pairs) -> Loss:
    """The sum of the two Kullback-Leibler divergences, averaged over rows and heads."""
    log_ratio = jnp.log((local + _LOG_FLOOR) / (series + _LOG_FLOOR))
    return ((local - series) * log_ratio).sum(-1).mean()
