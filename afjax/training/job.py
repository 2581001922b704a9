"""One model to train: its scaled series, its plan and its starting state."""

import functools
import hashlib
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np
from jaxtyping import Bool, Float, UInt32

from afjax.config import Settings
from afjax.data.missing import fill_missing
from afjax.data.profile import Profile
from afjax.data.windows import Parts, ResidentSeries, capacity_for, count_windows, paper_stride
from afjax.denoisers.base import Weights
from afjax.errors import DataError, DivergenceError
from afjax.objectives.base import Objective, Plan
from afjax.objectives.checking import check_outside_code
from afjax.training.compiling import Compiled
from afjax.training.history import empty_history
from afjax.training.state import DIVERGED, LaneState, initial_progress
from afjax.training.step import Program, moved_part

_WINDOWS_WANTED = 2
_USUAL_PARTS = 256


@dataclass(frozen=True, eq=False)
class Job:
    """What a lane needs to train one series."""

    objective: Objective
    """As asked for, but with the window that fits the series."""
    program: Program
    profiles: Sequence[Profile]
    """One for each series that shares the network."""
    series: ResidentSeries
    plan: Plan
    state: LaneState
    seconds: float = 0.0
    """Of training before `state`."""


def series_key(seed: int, name: str) -> UInt32[np.ndarray, "2"]:
    """The root of a series' random numbers. It depends on nothing but its arguments."""
    return np.frombuffer(hashlib.sha256(f"{seed}/{name}".encode()).digest()[:8], "<u4").copy()


def held_out_rows(settings: Settings, rows: int) -> int:
    """The rows at the end of the training part that validate and calibrate."""
    return max(1, round(rows * settings.validation_fraction))


def fit_window(objective: Objective, rows: int) -> Objective:
    """Halve the window for a short series, if the network allows it."""
    settings, least_window = objective.settings, objective.traits.least_window
    train_rows = rows - held_out_rows(settings, rows)
    window = settings.window
    if least_window:
        while train_rows < _WINDOWS_WANTED * window and window >= 2 * least_window:
            window //= 2
    if train_rows < window:
        least = math.floor(window / (1 - settings.validation_fraction)) - 1
        while least - held_out_rows(settings, least) < window:
            least += 1
        raise DataError(
            f"The training data is too short: {rows} rows, where a window of {window} needs at "
            f"least {least}. Give more rows, or set a smaller window."
        )
    return objective.with_settings(settings.replace(window=window))


def program_for(objective: Objective, rows: int) -> Program:
    """The program that trains a series of this length."""
    settings = fit_window(objective, rows).settings.for_training()
    # The plan carries these counts, so they need no compilation of their own.
    settings = settings.replace(
        max_steps=None, steps=None, budget_variables=None, max_epochs=1, train_stride=None
    )
    tracks = objective.variables * settings.resolutions
    return Program(objective.with_settings(settings), capacity_for(rows, tracks))


def plan_for(objective: Objective, rows: int, sharing: int = 1) -> Plan:
    """How long so many series of this length train one network, if it does not stop early."""
    settings, variables = fit_window(objective, rows).settings, objective.variables * sharing
    held_out = held_out_rows(settings, rows)
    groups = settings.resolutions * variables // objective.traits.width
    train, validation = (
        min(groups * count_windows(part, settings.window, _stride(settings, rows)), 2**30)
        for part in (rows - held_out, held_out)
    )
    steps_per_epoch = math.ceil(train / settings.batch_size)
    counted = min(variables, (settings.budget_variables or variables) * sharing)
    budget = settings.steps and round(settings.steps * counted ** (1 / 3))
    limits = (settings.max_epochs * steps_per_epoch, budget, settings.max_steps, 2**30)
    batches = math.ceil(validation / settings.batch_size) if settings.patience else 0
    counts: Any = np.array(
        [train, validation, steps_per_epoch, batches, min(filter(None, limits))], np.int32
    )
    return Plan(*counts)


def make_job(
    train: Float[np.ndarray, "time variables"],
    objective: Objective,
    key: UInt32[np.ndarray, "2"],
    suspect: Bool[np.ndarray, " time"] | None = None,
) -> Job:
    """Scale a training part and draw its first weights.

    Missing values and `suspect` rows are seen as context, but not learned.
    """
    return make_shared_job([(train, suspect)], objective, key)


def make_shared_job(
    members: Sequence[tuple[Float[np.ndarray, "time variables"], Bool[np.ndarray, " time"] | None]],
    objective: Objective,
    key: UInt32[np.ndarray, "2"],
) -> Job:
    """One network for several training parts, each with its suspect rows and its own profile.

    Each part gives equally many windows. The shortest decides the window's length.
    """
    lengths = [len(train) for train, _ in members]
    objective = fit_window(objective, min(lengths))
    program = program_for(objective, sum(lengths))
    plan = plan_for(objective, max(lengths), len(members))
    profiles, series = _resident(members, objective, program.capacity)
    weights = objective.initial_weights(np.random.default_rng(key))
    weights = objective.adapted(
        weights, np.asarray(series.values[: objective.variables, : sum(lengths)])
    )
    start = _start_optimizers(program.objective)
    optimizers = start(*jax.tree.map(lambda x: np.asarray(x)[None], (weights, plan)))
    state = LaneState(
        weights=weights,
        best_weights=weights if objective.settings.patience else {},
        optimizers=jax.tree.map(lambda x: np.asarray(x)[0], optimizers),
        key=key,  # type: ignore[arg-type]
        progress=initial_progress(int(plan.validation_batches)),
        history=empty_history(),
    )
    return Job(objective, program, profiles, series, plan, state)


def _resident(
    members: Sequence[tuple[np.ndarray, np.ndarray | None]], objective: Objective, capacity: int
) -> tuple[list[Profile], ResidentSeries]:
    settings, profiles, columns, places, first = objective.settings, [], [], [], 0
    for train, suspect in members:
        trust = ~np.isnan(train) if suspect is None else ~np.isnan(train) & ~suspect[:, None]
        filled, rows = fill_missing(train), len(train)
        train_rows = rows - held_out_rows(settings, rows)
        profiles.append(profile := objective.profiler.fit(filled, settings, train_rows))
        scaled = profile.apply(filled)[:, profile.order]
        trusted = np.tile(trust.T[profile.order], (settings.resolutions, 1))
        extras = objective.extra_columns(scaled[0], 0).astype(np.float32)
        columns.append((scaled.reshape(-1, rows), trusted, extras))
        places.append(
            (first, first + train_rows, first + rows, _stride(settings, rows), profile.spacings)
        )
        first += rows
    buffers: Any = (
        np.pad(np.hstack(pieces), ((0, 0), (0, capacity - first)))
        for pieces in zip(*columns, strict=True)
    )
    places += places[-1:] * (-len(places) % _USUAL_PARTS)
    parts: Any = (np.array(field, np.int32) for field in zip(*places, strict=True))
    count: Any = np.int32(len(members))
    return profiles, ResidentSeries(*buffers, Parts(*parts), count)  # type: ignore[call-arg]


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
def _start_optimizers(objective: Objective) -> Compiled:
    def start(weights: Weights, plan: Plan) -> tuple[Any, ...]:
        updates = objective.updates(plan)
        return tuple(update.optimizer.init(moved_part(weights, update)) for update in updates)

    check_outside_code(objective)
    return Compiled(start, 1, objective)
