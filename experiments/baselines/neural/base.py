"""What the baselines share: a network bound to weights, a reduced size, and validation."""

import abc
import dataclasses
import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from flax import nnx
from jaxtyping import Array, Bool, Float, UInt32

from afjax.denoisers.base import Traits, Weights
from afjax.denoisers.dropout import Dropout
from afjax.objectives.base import STATISTICS, Batch, Loss, Objective

Values = Float[Array, "batch variables time"]
Measure = Callable[[Weights, Batch], Loss]


class Reduction(NamedTuple):
    """How a baseline is made small enough for one core."""

    steps: int
    fields: Mapping[str, Any]
    batch_size: int = 16


@dataclass(frozen=True)
class NeuralBaseline(Objective):
    """The defaults of a subclass's fields are its published size."""

    title: ClassVar[str]
    """Its name in the paper's tables."""
    reduction: ClassVar[Reduction]
    windows_per_pass: ClassVar[int] = 16
    """On a CPU."""

    @abc.abstractmethod
    def build(self, rng: np.random.Generator) -> nnx.Module:
        """The network, with fresh weights."""

    @property
    def traits(self) -> Traits:
        window = self.settings.window
        tokens = self.windows_per_pass * self.variables * window
        return Traits(
            width=self.variables,
            least_rows=window,
            cpu_tokens=tokens,
            passes_per_call=4,
            compiles_quickly=True,
        )

    def published(self) -> Self:
        """With whatever it needs changed in the protocol that all share."""
        return self

    def reduced(self) -> Self:
        """At its reduced size. The setting `steps` replaces that size's own count."""
        settings, reduction = self.settings, self.reduction
        steps = settings.steps or reduction.steps
        settings = settings.replace(
            batch_size=min(settings.batch_size, reduction.batch_size),
            steps=None,
            max_steps=min(steps, settings.max_steps or steps),
        )
        return dataclasses.replace(self, settings=settings, **reduction.fields)

    def initial_weights(self, rng: np.random.Generator) -> Weights:
        return nnx.to_pure_dict(nnx.state(self.build(rng)))

    def bind(self, weights: Weights) -> Any:
        """The network that computes with these weights."""
        learned = {name: part for name, part in weights.items() if name != STATISTICS}
        return nnx.merge(graph_of(self), learned)

    def validation(self) -> Measure | None:
        """The error of the reconstruction, since several of the losses change with the epoch."""

        def error(weights: Weights, batch: Batch) -> Loss:
            rebuilt = self.reconstruct(weights, batch.windows, batch.shared)
            rows = slice(-rebuilt.shape[-1], None)
            return squared_error(rebuilt, batch.windows.values[..., rows], batch.trusted[..., rows])

        return error


@functools.cache
def graph_of(baseline: NeuralBaseline) -> nnx.GraphDef[Any]:
    """Its network without the weights."""
    return nnx.graphdef(baseline.build(np.random.default_rng(0)))


def trusted_mean(errors: Values, trusted: Bool[Array, "batch variables time"]) -> Loss:
    """The mean over all elements, in which missing and suspect values count as 0."""
    return jnp.where(trusted, errors, 0).mean()


def squared_error(
    rebuilt: Values, values: Values, trusted: Bool[Array, "batch variables time"]
) -> Loss:
    """The mean squared error of the trusted values."""
    return trusted_mean((rebuilt - values) ** 2, trusted)


def dropout_for(batch: Batch, rate: float) -> Dropout | None:
    """Masks that drop nothing from held-out windows."""
    return Dropout(batch.seeds, jnp.where(batch.training, jnp.float32(rate), 0)) if rate else None


def normal_by_window(
    keys: UInt32[Array, "batch 2"], shape: tuple[int, ...]
) -> Float[Array, "batch ..."]:
    """Standard normal noise of this shape for each window, whatever its batch mates are."""
    return jax.vmap(lambda key: jax.random.normal(key, shape))(keys)
