"""From a table of training rows to a model for each of its series."""

import itertools
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from afjax.config import Settings
from afjax.errors import AfjaxError, DataError
from afjax.events.words import count, group_name
from afjax.scoring.fitting import Fitted, Lesson, fit_models
from afjax.scoring.groups import Key, Member, Models
from afjax.scoring.timing import clock_of
from afjax.tables import Table
from afjax.tables.options import listed, warn

LARGEST_VALUE = 1e150


class Learned(NamedTuple):
    """Models, and the `steps` and `train_seconds` that they took."""

    models: Models
    costs: Mapping[str, float]


def learn(table: Table, settings: Settings, seed: int, is_own: bool, show: bool) -> Learned:
    """A group that cannot be learned is named in a warning. `is_own` is as in `Lesson.of`."""
    if table.by:
        return _learn_groups(table, settings, seed, is_own, show)
    (outcome,) = fit_models([lesson_of(table, settings, is_own)], seed, show)
    if isinstance(outcome, AfjaxError):
        raise outcome
    return alone(outcome, table, settings)


def lesson_of(table: Table, settings: Settings, is_own: bool) -> Lesson:
    """For a table of one series."""
    check_values(table)
    _require_every_variable(table)
    return Lesson.of(table.in_time_order, clock_of(table), settings, is_own)


def alone(fitted: Fitted, table: Table, settings: Settings) -> Learned:
    """What was learned from a table of one series."""
    if (trained := fitted.model.filter) and trained.settings.window != settings.window:
        warn(
            f"There are only {len(table.values)} training rows, so the window is "
            f"{trained.settings.window} rows, not {settings.window}."
        )
    return Learned(Models({(): Member(fitted.model)}), fitted.costs)


def check_values(table: Table) -> None:
    """Refuse what can be neither learned nor scored."""
    if np.isnan(table.values).all():
        raise DataError("Every value is missing. Give rows that hold numbers.")
    if (np.abs(table.values) > LARGEST_VALUE).any():
        raise DataError(
            f"Some values exceed {LARGEST_VALUE:g}. Rescale them, or replace them with NaN if "
            "they mark missing readings."
        )


def explain_left_out(reasons: Mapping[str, str], action: str) -> str:
    """Names the groups, with the first one's reason."""
    name, why = next(iter(reasons.items()))
    others = f" The others: {listed(list(reasons)[1:])}." if len(reasons) > 1 else ""
    return f"{count(len(reasons), 'group')} could not be {action}. {name}: {why}{others}"


def _learn_groups(table: Table, settings: Settings, seed: int, is_own: bool, show: bool) -> Learned:
    _require_every_variable(table)
    lessons: dict[Key, Lesson] = {}
    unseen, refused = {}, {}
    for group, _, own in table.split():
        key = tuple(group.values())
        try:
            check_values(own)
            unseen[key] = np.isnan(own.values).all(axis=0)
            values = np.where(unseen[key], 0, own.in_time_order)
            lessons[key] = Lesson.of(values, clock_of(own), settings, is_own)
        except AfjaxError as error:
            refused[key] = str(error)
    members, costs = {}, {"steps": 0.0, "train_seconds": 0.0}
    outcomes = fit_models([*lessons.values()], seed, show, shares_network=True)
    for key, outcome in zip(lessons, outcomes, strict=True):
        if isinstance(outcome, AfjaxError):
            refused[key] = str(outcome)
        else:
            members[key] = Member(outcome.model, unseen[key] if unseen[key].any() else None)
            costs = {name: max(most, outcome.costs[name]) for name, most in costs.items()}
    named = {group_name(dict(zip(table.by, key, strict=True))): why for key, why in refused.items()}
    if not members:
        raise DataError(explain_left_out(named, "learned"))
    if named and not is_own:  # Scoring the same rows names them.
        warn(explain_left_out(named, "learned"))
    return Learned(Models(members, table.by, refused), costs)


def _require_every_variable(table: Table) -> None:
    if (empty := np.isnan(table.values).all(axis=0)).any():
        names = listed(itertools.compress(table.columns, empty))
        raise DataError(f"There are no training values in {names}. Leave them out.")
