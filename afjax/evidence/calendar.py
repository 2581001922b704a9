"""The cycles of the clock on the wall. Each gives a row a slot, which recurs, and a turn."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

Numbers = Int[np.ndarray, " time"]
HOUR, DAY = 3600, 86_400
_THURSDAY = 3  # The first day of 1970, with Monday as 0.


class Ticks(NamedTuple):
    """Times rounded to a grid that divides the day."""

    day: Numbers
    tick: Numbers
    per_day: int
    step: float


class Slots(NamedTuple):
    """Where in a cycle each row lies."""

    slot: Numbers
    turn: Numbers
    size: int


class Cycle(NamedTuple):
    """`seconds` is the time after which it has been through all of its slots."""

    seconds: float
    slots: Callable[[Ticks], Slots]


def fit_grid(local: Float[np.ndarray, " time"], step: float, most_ticks: int) -> np.ndarray:
    """The ticks in a day, and how far into a tick the rows usually come."""
    per_day = int(np.clip(round(DAY / step), 1, most_ticks))
    turns = np.angle(np.exp(2j * np.pi * (local * per_day / DAY % 1)).sum()) / (2 * np.pi)
    # Where a tick holds many rows, its edges are the clock's own.
    phase = (turns + 0.05) % 1 - 0.05 if step * per_day > 0.6 * DAY else 0.5 - 1e-6
    return np.array([per_day, phase, step])


def ticks_of(local: Float[np.ndarray, " time"], grid: np.ndarray) -> Ticks:
    """`grid` is from `fit_grid`."""
    per_day, phase, step = grid
    ticks = np.floor(local * per_day / DAY - phase + 0.5).astype(np.int64)
    day, tick = np.divmod(ticks, int(per_day))
    return Ticks(day, tick, int(per_day), float(step))


def _hour(at: Ticks) -> Slots:
    count = at.per_day // 24 if at.per_day % 24 == 0 else 1
    return Slots(at.tick % count, (at.day * at.per_day + at.tick) // count, count)


def _day(at: Ticks) -> Slots:
    return Slots(at.tick, at.day, at.per_day)


def _workday_or_weekend(at: Ticks) -> Slots:
    return Slots(at.tick + at.per_day * ((at.day + _THURSDAY) % 7 >= 5), at.day, 2 * at.per_day)


def _week(at: Ticks) -> Slots:
    week, weekday = np.divmod(at.day + _THURSDAY, 7)
    return Slots(at.tick + at.per_day * weekday, week, 7 * at.per_day)


def _month(at: Ticks) -> Slots:
    month = at.day.astype("M8[D]").astype("M8[M]")
    day = at.day - month.astype("M8[D]").astype(np.int64)
    is_last = (at.day + 1).astype("M8[D]").astype("M8[M]") != month
    return Slots(np.where(is_last, 30, day), month.astype(np.int64), 31)


def _year(at: Ticks) -> Slots:
    dates = at.day.astype("M8[D]")
    year, month = np.divmod(dates.astype("M8[M]").astype(np.int64), 12)
    if at.step > 20 * DAY:
        return Slots(month, year, 12)
    day = at.day - dates.astype("M8[Y]").astype("M8[D]").astype(np.int64)
    return Slots(np.minimum(day // 7, 51), year, 52)


# Stored models name these, so an entry never changes its meaning.
CYCLES: Mapping[str, Cycle] = {
    "hour": Cycle(HOUR, _hour),
    "day": Cycle(DAY, _day),
    "weekend": Cycle(7 * DAY, _workday_or_weekend),
    "week": Cycle(7 * DAY, _week),
    "month": Cycle(30.44 * DAY, _month),
    "year": Cycle(365.25 * DAY, _year),
}
