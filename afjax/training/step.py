"""The compiled training loop of one lane."""

from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import optax
from jaxtyping import Array, Bool, Float, Int

from afjax.config import Settings
from afjax.data.windows import ResidentSeries, gather_windows, shuffle
from afjax.denoisers import Weights, bind, window_width
from afjax.denoisers.dropout import Dropout, spread_seed
from afjax.diffusion.forward import denoising_loss, draw_corruption
from afjax.training import devices
from afjax.training.optimizer import make_optimizer
from afjax.training.state import RUNNING, LaneState, Plan, record_tick

_SHUFFLE_ROUNDS = 3


@dataclass(frozen=True)
class Program:
    """All that compilation depends on. Series with equal programs can share a pool of lanes."""

    settings: Settings
    variables: int
    capacity: int

    @property
    def width(self) -> int:
        """Variables in one window."""
        return window_width(self.settings, self.variables)

    @property
    def passes(self) -> int:
        """The equal micro-batches into which a batch is cut."""
        batch = self.settings.batch_size
        most = devices.windows_per_pass(self.settings, self.width)
        return batch // max(size for size in range(1, most + 1) if batch % size == 0)


def run_lane(
    program: Program,
    sharers: int,
    state: LaneState,
    series: ResidentSeries,
    plan: Plan,
    ticks: Int[Array, ""],
) -> LaneState:
    """Advance by `ticks`, or until training ends. `sharers` devices split each batch."""
    until = state.progress.ticks + ticks
    return jax.lax.while_loop(
        lambda state: (state.progress.status == RUNNING) & (state.progress.ticks < until),
        lambda state: _tick(program, sharers, state, series, plan),
        state,
    )


def _tick(
    program: Program, sharers: int, state: LaneState, series: ResidentSeries, plan: Plan
) -> LaneState:
    # Stacked lanes end their epochs at different times, and a branch would cost every lane both
    # sides. So a validation batch is a training step with no dropout, whose update is discarded.
    settings = program.settings
    validating = state.progress.batches_to_validate > 0
    batch = _draw_batch(program, state, series, plan, validating)
    rate = jnp.where(validating, 0, jnp.float32(settings.dropout))
    loss, gradients = _loss_and_gradients(program, sharers, state.weights, batch, rate)

    optimizer = make_optimizer(settings, plan.total_steps)
    updates, optimizer_state = optimizer.update(gradients, state.optimizer, state.weights)
    weights = optax.apply_updates(state.weights, updates)
    progress, is_best = record_tick(state.progress, loss, plan, settings.patience)
    state_after = state._replace(weights=weights, optimizer=optimizer_state, progress=progress)
    if settings.patience is None:
        return state_after
    return state_after._replace(
        weights=optax.tree.where(validating, state.weights, weights),
        optimizer=optax.tree.where(validating, state.optimizer, optimizer_state),
        best_weights=optax.tree.where(is_best, state.weights, state.best_weights),
    )


def _draw_batch(
    program: Program,
    state: LaneState,
    series: ResidentSeries,
    plan: Plan,
    validating: Bool[Array, ""],
) -> tuple[Any, ...]:
    settings, progress = program.settings, state.progress
    size = settings.batch_size
    epoch, step_in_epoch = jnp.divmod(progress.step, plan.steps_per_epoch)
    # Validation counts down through its own keys, so its noise is the same in every epoch.
    key = jax.random.fold_in(
        state.key, jnp.where(validating, -progress.batches_to_validate, progress.step)
    )
    # The last batch of an epoch is filled from its first, to keep shapes fixed.
    first = size * jnp.where(validating, progress.batches_to_validate - 1, step_in_epoch)
    count = jnp.where(validating, plan.validation_windows, plan.train_windows)
    order = spread_seed(state.key, jnp.where(validating, -1, epoch), _SHUFFLE_ROUNDS)
    indices = shuffle((first + jnp.arange(size)) % count, count, order)
    windows, tracks, trusted = gather_windows(
        series, indices, validating, program.width, settings.window
    )
    corruption = draw_corruption(key, (size, program.width, settings.window), settings)
    return windows, tracks, trusted, corruption, spread_seed(key, 0, size)


def _loss_and_gradients(
    program: Program, sharers: int, weights: Weights, batch: tuple[Any, ...], rate: Float[Array, ""]
) -> tuple[Float[Array, ""], Weights]:
    """Sums over micro-batches, which share the denoiser's tables."""
    settings, passes = program.settings, program.passes

    def part_loss(weights: Weights, tables: Any, part: tuple[Any, ...]) -> Float[Array, ""]:
        windows, tracks, trusted, corruption, seeds = part
        denoiser = bind(settings, program.variables, weights)
        dropout = Dropout(seeds, rate) if settings.dropout else None
        loss = denoising_loss(
            lambda x, steps: denoiser(x, steps, tracks, tables, dropout),
            windows,
            corruption,
            settings,
            trusted,
        )
        return loss / passes

    def make_tables(weights: Weights) -> Any:
        return bind(settings, program.variables, weights).tables()

    if passes == 1:
        return jax.value_and_grad(lambda w: part_loss(w, make_tables(w), batch))(weights)

    def add_part(total: Any, part: tuple[Any, ...]) -> tuple[Any, None]:
        return optax.tree.add(
            total, jax.value_and_grad(part_loss, (0, 1))(weights, tables, part)
        ), None

    tables, through_tables = jax.vjp(make_tables, weights)
    share = devices.this_device() if sharers > 1 else 0
    parts = jax.tree.map(
        lambda x: x.reshape(sharers, passes // sharers, -1, *x.shape[1:])[share], batch
    )
    zero = optax.tree.zeros_like((jnp.float32(0), (weights, tables)))
    (loss, (gradients, table_gradients)), _ = jax.lax.scan(add_part, zero, parts)
    result = loss, optax.tree.add(gradients, through_tables(table_gradients)[0])
    return devices.sum_over_devices(result) if sharers > 1 else result
