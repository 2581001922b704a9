"""The optimiser and its learning rate."""

import jax
import jax.numpy as jnp
import optax
from jaxtyping import Array, Float, Int

from afjax.config import Settings

_WARM_UP_STEPS = 30
_DECAY_SHARE = 0.7


def make_optimizer(
    settings: Settings, total_steps: Int[Array, ""] | int
) -> optax.GradientTransformation:
    """Clipping, then AdamW or Muon. A decaying rate fits itself to `total_steps`."""

    def learning_rate(step: Int[Array, ""]) -> Float[Array, ""] | float:
        if not settings.learning_rate_decay:
            return settings.learning_rate
        done, total = jnp.float32(step), jnp.float32(total_steps)
        warming = (done + 1) / jnp.minimum(_WARM_UP_STEPS, total / 4)
        decaying = (1 - done / total) / _DECAY_SHARE
        return settings.learning_rate * jnp.minimum(jnp.minimum(warming, decaying), 1)

    if settings.optimizer == "adamw":
        update = optax.adamw(learning_rate, weight_decay=settings.weight_decay)
    else:
        # Muon takes the blocks' stacked matrices, and Adam the rest.
        stacked = optax.contrib.MuonDimensionNumbers(reduction_axis=1, output_axis=2)
        update = optax.contrib.muon(
            learning_rate,
            ns_steps=4,
            beta=0.9,
            consistent_rms=0.3,
            weight_decay=settings.weight_decay,
            adam_weight_decay=settings.weight_decay,
            adam_b2=0.99,
            muon_weight_dimension_numbers=lambda weights: jax.tree.map(
                lambda array: stacked if array.ndim == 3 else None, weights
            ),
        )
    return optax.chain(optax.clip_by_global_norm(settings.clip_norm), update)
