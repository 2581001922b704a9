"""A holiday is expected to look like the same holiday in other years, like others, or a day off."""

import collections
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from jaxtyping import Float

from afjax.context.calendars import (
    SpecialDay,
    day_off,
    first_occurrences,
    special_days,
)
from afjax.data.rows import Clock, usual_step
from afjax.errors import DataError
from afjax.full.effects.adjusting import Adjustment
from afjax.full.measures import robust
from afjax.full.measures.cycles import DAY, HOUR, weekday_of
from afjax.full.measures.forecast import Forecast, resolution_of
from afjax.full.measures.robust import PerVariable, Tracks

_HOURS = 24
_LEAST_DAYS = 3
"""Of a role, such as eves. Fewer are expected to look like a day off, or like any other day."""
_LEVEL_DAYS = 21
_NOISIER = 1.5
_OVERSHOOT = 0.3
"""A holiday may be quieter than expected by this share of its effect. It may also be ordinary."""
_USUAL_ERRORS = 3
"""Typical errors, to which the allowed part of an effect is shrunk."""

DayProfile = Float[np.ndarray, "variables hours"]


@dataclass(frozen=True, eq=False)
class HolidayEffects:
    """What special days did to each variable, hour by hour."""

    calendar: str
    forecast: Forecast
    """Of ordinary days."""
    error: PerVariable
    kinds: Sequence[SpecialDay]
    """Each knows its holiday by a day on which that fell, since its name may change."""
    profiles: Float[np.ndarray, "kinds variables hours"]

    @classmethod
    def fit(cls, calendar: str, values: Tracks, clock: Clock | None) -> Self:
        """One bad holiday cannot teach its own profile: it takes two that agree."""
        if not clock or not 0 < (step := usual_step(clock.elapsed)) < 1.5 * DAY:
            raise DataError(
                "Holidays need rows with dates, at least one a day. Name the time column with "
                "--time-column, or leave out holidays."
            )
        days, hours = _days_and_hours(clock)
        special = special_days(calendar, np.unique(days).tolist())
        is_special = np.isin(days, list(special))
        ordinary = values if is_special.mean() > 0.7 else np.where(is_special, np.nan, values)
        resolution = resolution_of(values)
        forecast, _ = Forecast.fit(ordinary, clock, resolution, screens=False)
        errors = forecast.scale.apply(values) - forecast.baseline(clock, len(days))
        errors -= robust.block_level(errors + 0 * ordinary, int(_LEVEL_DAYS * DAY / step))
        floor = resolution * forecast.scale.slope(robust.known_or(robust.median(values)))
        seen: dict[SpecialDay, list[DayProfile]] = collections.defaultdict(list)
        for day, kind in zip(special, _comparable(calendar, [*special.values()]), strict=True):
            rows = np.flatnonzero(days == day)
            by_hour = [errors[:, rows[hours[rows] == hour]] for hour in range(_HOURS)]
            profile = np.hstack([robust.mean(part) / _is_known(part) for part in by_hour])
            seen[kind].append(profile)
            seen[kind._replace(holiday=None)].append(profile)
        learned = _learned(seen)
        stacked = np.reshape([*learned.values()], (len(learned), len(values), _HOURS))
        error = robust.typical_size(errors + 0 * ordinary) + floor
        return cls(calendar, forecast, error, list(learned), stacked)

    def adjustment(self, clock: Clock | None) -> Adjustment:
        """For the rows at these times."""
        if not clock:
            raise DataError("This model knows holidays, so its rows need dates. Give them a time.")
        days, hours = _days_and_hours(clock)
        ordinary = self.forecast.baseline(clock, len(days))
        special = special_days(self.calendar, np.unique(days).tolist())
        until_off = np.zeros(len(days))
        for day in special:
            rows = np.flatnonzero(days == day)
            until_off[rows] = DAY * (day_off(self.calendar, day) - weekday_of(clock.local[rows]))
        as_day_off = self.forecast.baseline(
            Clock(clock.elapsed, clock.local + until_off), len(days)
        )
        effect, slack = np.zeros((2, *ordinary.shape))
        is_special = np.zeros(ordinary.shape, bool)
        kinds = _comparable(self.calendar, [*self.kinds, *special.values()])
        profiles = dict([*zip(kinds, self.profiles, strict=False)][::-1])  # The earliest counts.
        for day, kind in zip(special, kinds[len(self.kinds) :], strict=True):
            rows = np.flatnonzero(days == day)
            rest = (as_day_off - ordinary)[:, rows] * (
                kind.role in ("holiday", "bridge", "between")
            )
            guess = rest * (kind.role == "holiday")
            for known in (kind._replace(holiday=None), kind):
                if (profile := profiles.get(known)) is not None:
                    guess = robust.known_or(profile[:, hours[rows]], guess)
            effect[:, rows], slack[:, rows], is_special[:, rows] = guess, rest - guess, True
        # Anything between an ordinary day, a day off and the expected is unremarkable.
        beyond = _OVERSHOOT * np.abs(effect)
        allowed = [np.maximum(beyond, np.maximum(-s * effect, s * slack)) for s in (-1, 1)]
        spreads = np.hypot(_NOISIER, np.array(allowed) / (_USUAL_ERRORS * self.error))
        none, spreads = np.zeros_like(is_special), np.where(is_special, spreads, 1)
        return Adjustment(self.forecast.scale, ordinary, effect, spreads, none, is_special, none)


def _learned(seen: Mapping[SpecialDay, list[DayProfile]]) -> dict[SpecialDay, DayProfile]:
    """The profile of each role, and that of each holiday which has come twice.

    What sets a holiday apart from its role is taken to be the same on weekdays and at weekends.
    """
    roles = {k: _median(p) for k, p in seen.items() if k.holiday is None and len(p) >= _LEAST_DAYS}
    learned, nothing = dict(roles), np.zeros(1)

    def usual(kind: SpecialDay) -> DayProfile:
        return roles.get(kind._replace(holiday=None), nothing)

    for holiday in dict.fromkeys(
        k._replace(is_weekend=False) for k in seen if k.holiday is not None
    ):
        both = holiday, holiday._replace(is_weekend=True)
        apart = {kind: [profile - usual(kind) for profile in seen.get(kind, ())] for kind in both}
        pooled = [profile for profiles in apart.values() for profile in profiles]
        for kind, own in apart.items():
            if len(own) >= 2 or (len(pooled) >= 2 and usual(kind) is not nothing):
                profiles = own if len(own) >= 2 else pooled
                learned[kind] = usual(kind) + _median([*profiles, np.zeros_like(profiles[0])])
    return learned


def _comparable(calendar: str, kinds: Sequence[SpecialDay]) -> list[SpecialDay]:
    """Give the days of one holiday in different years the same `holiday`."""
    first = first_occurrences(calendar, {k.holiday for k in kinds if k.holiday is not None})
    return [k if k.holiday is None else k._replace(holiday=first[k.holiday]) for k in kinds]


def _days_and_hours(clock: Clock) -> tuple[np.ndarray, np.ndarray]:
    return np.divmod((clock.local // HOUR).astype(int), _HOURS)


def _is_known(errors: Tracks) -> PerVariable:
    return np.where(np.isnan(errors).all(axis=1, keepdims=True), np.nan, 1)


def _median(profiles: list[DayProfile]) -> DayProfile:
    return robust.median(np.stack(profiles, axis=-1))[..., 0]
