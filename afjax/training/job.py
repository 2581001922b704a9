"""One model to train: its scaled series, its plan and its starting state."""

import dataclasses
import functools
import hashlib
import math
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np
from jaxtyping import Bool, Float, UInt32

from afjax.config import Settings
from afjax.data.missing import fill_missing
from afjax.data.scaling import Scaling, fit_scaling
from afjax.data.windows import ResidentSeries, capacity_for, count_windows, paper_stride
from afjax.denoisers import Weights, initial_weights
from afjax.errors import DataError, DivergenceError
from afjax.training.optimizer import make_optimizer
from afjax.training.state import DIVERGED, LaneState, Plan, initial_progress
from afjax.training.step import Program

_SMALLEST_AUTOMATIC_WINDOW = 16
_WINDOWS_WANTED = 2


@dataclass(frozen=True, eq=False)
class Job:
    """What a lane needs to train one series."""

    program: Program
    scaling: Scaling
    series: ResidentSeries
    plan: Plan
    state: LaneState


def series_key(seed: int, name: str) -> UInt32[np.ndarray, "2"]:
    """The root of a series' random numbers. It depends on nothing but its arguments."""
    return np.frombuffer(hashlib.sha256(f"{seed}/{name}".encode()).digest()[:8], "<u4").copy()


def held_out_rows(settings: Settings, rows: int) -> int:
    """The rows at the end of the training part that validate and calibrate."""
    return max(1, round(rows * settings.validation_fraction))


def fit_window(settings: Settings, rows: int) -> Settings:
    """Halve the convolution's window for a short series. The paper's window never changes."""
    train_rows = rows - held_out_rows(settings, rows)
    window = settings.window
    if settings.denoiser == "convolution":
        while train_rows < _WINDOWS_WANTED * window and window >= 2 * _SMALLEST_AUTOMATIC_WINDOW:
            window //= 2
    if train_rows < window:
        least = math.floor(window / (1 - settings.validation_fraction)) - 1
        while least - held_out_rows(settings, least) < window:
            least += 1
        raise DataError(
            f"The training data is too short: {rows} rows, where a window of {window} needs at "
            f"least {least}. Give more rows, or set a smaller window."
        )
    return settings.replace(window=window)


def program_for(settings: Settings, rows: int, variables: int) -> Program:
    """The program that trains a series of this shape."""
    # The plan carries these counts, so they need no compilation of their own.
    compiled = (
        fit_window(settings, rows)
        .for_training()
        .replace(max_steps=None, steps=None, max_epochs=1, train_stride=None)
    )
    return Program(compiled, variables, capacity_for(rows, variables * settings.resolutions))


def plan_for(settings: Settings, rows: int, variables: int) -> Plan:
    """How long a series of this shape trains, if it does not stop early."""
    program = program_for(settings, rows, variables)
    held_out = held_out_rows(settings, rows)
    groups = settings.resolutions * variables // program.width
    train, validation = (
        groups * count_windows(part, program.settings.window, _stride(settings, rows))
        for part in (rows - held_out, held_out)
    )
    steps_per_epoch = math.ceil(train / settings.batch_size)
    budget = settings.steps and round(settings.steps * variables ** (1 / 3))
    limits = (settings.max_epochs * steps_per_epoch, budget, settings.max_steps, 2**30)
    batches = math.ceil(validation / settings.batch_size) if settings.patience else 0
    counts: Any = np.array(
        [train, validation, steps_per_epoch, batches, min(filter(None, limits))], np.int32
    )
    return Plan(*counts)


def make_job(
    train: Float[np.ndarray, "time variables"],
    settings: Settings,
    key: UInt32[np.ndarray, "2"],
    suspect: Bool[np.ndarray, " time"] | None = None,
) -> Job:
    """Scale a training part and draw its first weights.

    Missing values and `suspect` rows are seen as context, but not learned.
    """
    trust = ~np.isnan(train) if suspect is None else ~np.isnan(train) & ~suspect[:, None]
    train = fill_missing(train)
    rows, variables = train.shape
    program = program_for(settings, rows, variables)
    train_rows = rows - held_out_rows(settings, rows)
    scaling = fit_scaling(train, program.settings, train_rows)
    values = np.zeros((settings.resolutions * variables, program.capacity), np.float32)
    values[:, :rows] = scaling.apply(train)[:, scaling.order].reshape(-1, rows)
    trusted = np.zeros(values.shape, bool)
    trusted[:, :rows] = np.tile(trust.T[scaling.order], (settings.resolutions, 1))
    fields: Any = (
        values,
        trusted,
        np.repeat(scaling.spacings, variables).astype(np.int32),
        *np.array([_stride(settings, rows), train_rows, rows], np.int32),
    )
    weights = initial_weights(program.settings, variables, np.random.default_rng(key))
    state = LaneState(
        weights=weights,
        best_weights=weights if settings.patience else {},
        optimizer=_initial_optimizer(program),
        key=key,  # type: ignore[arg-type]
        progress=initial_progress(),
    )
    plan = plan_for(settings, rows, variables)
    return Job(program, scaling, ResidentSeries(*fields), plan, state)


def resumed(job: Job, state: LaneState) -> Job:
    """The same job, going on from a checkpoint."""
    return dataclasses.replace(job, state=state)


def trained_weights(state: LaneState) -> Weights:
    """The best weights of a lane that has ended."""
    weights = state.best_weights or state.weights
    finite = all(np.isfinite(leaf).all() for leaf in jax.tree.leaves(weights))
    if state.progress.status == DIVERGED or not finite:
        raise DivergenceError(
            f"Training diverged: the loss was {state.progress.loss:.3g} at step "
            f"{state.progress.step}. Lower learning_rate, and do not use scaling=none on large "
            "values."
        )
    return weights


def _stride(settings: Settings, rows: int) -> int:
    return settings.train_stride or paper_stride(rows)


@functools.cache
def _initial_optimizer(program: Program) -> Any:
    weights = initial_weights(program.settings, program.variables, np.random.default_rng(0))
    return jax.device_get(jax.jit(make_optimizer(program.settings, 1).init)(weights))
