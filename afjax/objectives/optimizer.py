"""The optimiser of the filter, and its learning rate."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from afjax.config import Settings

if TYPE_CHECKING:
    import optax


@dataclass(frozen=True, kw_only=True)
class Optimizer:
    """The numbers of it that are not settings."""

    warm_up_steps: int = 30
    most_warm_up_share: float = 0.25
    decay_share: float = 0.7
    muon_iterations: int = 4
    muon_momentum: float = 0.9
    muon_size: float = 0.3
    muon_adam_b2: float = 0.99

    def build(
        self, settings: Settings, total_steps: Int[Array, ""]
    ) -> "optax.GradientTransformation":
        """Clipping, then AdamW or Muon. A decaying rate fits itself to `total_steps`."""
        import optax  # Scoring never needs it.

        def learning_rate(step: Int[Array, ""]) -> Float[Array, ""] | float:
            if not settings.learning_rate_decay:
                return settings.learning_rate
            done, total = jnp.float32(step), jnp.float32(total_steps)
            warming = (done + 1) / jnp.minimum(self.warm_up_steps, total * self.most_warm_up_share)
            decaying = (1 - done / total) / self.decay_share
            return settings.learning_rate * jnp.minimum(jnp.minimum(warming, decaying), 1)

        if settings.optimizer == "adamw":
            update = optax.adamw(learning_rate, weight_decay=settings.weight_decay)
        else:
            # Muon takes the blocks' stacked matrices, and Adam the rest.
            stacked = optax.contrib.MuonDimensionNumbers(reduction_axis=1, output_axis=2)
            update = optax.contrib.muon(
                learning_rate,
                ns_steps=self.muon_iterations,
                beta=self.muon_momentum,
                consistent_rms=self.muon_size,
                weight_decay=settings.weight_decay,
                adam_weight_decay=settings.weight_decay,
                adam_b2=self.muon_adam_b2,
                muon_weight_dimension_numbers=lambda weights: jax.tree.map(
                    lambda array: stacked if array.ndim == 3 else None, weights
                ),
            )
        return optax.chain(optax.clip_by_global_norm(settings.clip_norm), update)
