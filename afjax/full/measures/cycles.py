"""Cycles of the local clock: the hour, the day, weekends, the week, the month and the year."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from afjax.data.rows import DAY, HOUR, WEEK, Seconds
from afjax.full.measures import robust
from afjax.full.measures.robust import PerVariable, Tracks

Profile = Float[np.ndarray, "variables groups phases"]
Profiles = dict[str, Profile]

MONTH, YEAR = 30.4375 * DAY, 365.25 * DAY
_DAYS_OF_A_MONTH = {"month": 31, "working_day": 7, "last_weekday": 8, "nth_weekday": 29}
"""The ways in which a month's days are counted, with their phases."""
_PERIODS = {"hour": HOUR, "day": DAY, "weekend": WEEK, "week": WEEK, "year": YEAR}
_PERIODS |= dict.fromkeys(_DAYS_OF_A_MONTH, MONTH)
_THURSDAY = 3  # The first day of 1970.
_DAYS_BEFORE_MONTH = np.cumsum([0, 31, 29, 31, 30, 31, 30, 31, 31, 30, 31, 30])
_DAYS_FROM_MONTH_END = 4
_SMOOTHINGS = (243, 81, 27, 9, 3, 1)


class Position(NamedTuple):
    """Where each row lies in a cycle. Groups, such as weekends, have profiles of their own."""

    repeat: Int[np.ndarray, " time"]
    group: Int[np.ndarray, " time"] | int
    phase: Int[np.ndarray, " time"]


class Cycles(NamedTuple):
    """Profiles that add up, and how many numbers were fitted for each variable."""

    profiles: Profiles
    parameters: PerVariable


def fit_cycles(tracks: Tracks, local: Seconds, step: float, least_repeats: int = 0) -> Cycles:
    """Each cycle is fitted to what the shorter ones leave, and keeps only what repeats."""
    profiles, parameters = Profiles(), np.zeros((len(tracks), 1))
    span = np.ptp(local) + step
    for rivals in _possible(step, span, len(local)):
        rivals = [rival for rival in rivals if span >= least_repeats * _PERIODS[rival[0]]]
        is_left = np.ones((len(rivals), len(tracks)), bool)
        while is_left.any():
            left = np.flatnonzero(is_left.any(axis=1))
            fits = [_fit_cycle(tracks, local, step, *rivals[place]) for place in left]
            is_left[left] &= [fit.profile.any(axis=(1, 2)) for fit in fits]
            best = np.where(is_left[left], [fit.gain[:, 0] for fit in fits], -1).argmax(axis=0)
            for number, (place, fit) in enumerate(zip(left, fits, strict=True)):
                if (takes := ((best == number) & is_left[place])[:, None]).any():
                    name, is_left[place, takes[:, 0]] = rivals[place][0], False
                    profiles[name] = profiles.get(name, 0) + takes[..., None] * fit.profile
                    tracks = tracks - takes * fit.values
                    parameters += takes * fit.parameters
    return Cycles(profiles, parameters)


class _FittedCycle(NamedTuple):
    profile: Profile
    parameters: PerVariable
    values: Tracks
    gain: PerVariable
    """How much smaller it makes the errors."""


def _fit_cycle(
    tracks: Tracks, local: Seconds, step: float, name: str, groups: int, phases: int
) -> _FittedCycle:
    position = position_in(name, local, phases)
    rows = np.median(np.unique(local // _PERIODS[name], return_counts=True)[1])
    rest = tracks - robust.block_level(tracks, max(rows, min(_PERIODS[name] / step, 2 * rows)))
    table = _tabulate(rest, position, groups, phases)
    profile, parameters = _repeating_part(table, is_smooth=name not in _DAYS_OF_A_MONTH)
    values, gain = profile[:, position.group, position.phase], np.ones_like(parameters)
    if name in _DAYS_OF_A_MONTH:
        gain = robust.mean(np.abs(rest)) / (robust.mean(np.abs(rest - values)) + 1e-300)
    return _FittedCycle(profile, parameters, values, gain)


def cycles_at(profiles: Mapping[str, Profile], local: Seconds) -> Tracks | float:
    """The sum of the profiles at these times."""
    total: Tracks | float = 0.0
    for name, profile in profiles.items():
        position = position_in(name, local, profile.shape[2])
        total = total + profile[:, position.group, position.phase]
    return total


def weekday_of(local: Seconds) -> Int[np.ndarray, " time"]:
    """Monday is 0."""
    return ((local // DAY).astype(int) + _THURSDAY) % 7


def position_in(name: str, local: Seconds, phases: int) -> Position:
    """Of a cycle with so many phases."""
    if _PERIODS[name] >= MONTH:
        return _position_by_date(name, (local // DAY).astype(int).astype("datetime64[D]"), phases)
    period = HOUR if name == "hour" else DAY
    # A row that is stamped a moment early stays in its phase.
    repeat, phase = np.divmod(np.floor(local * (phases / period) + 0.01).astype(int), phases)
    weekday = (repeat + _THURSDAY) % 7
    if name == "week":
        return Position((repeat + _THURSDAY) // 7, weekday, phase)
    return Position(repeat, (weekday >= 5).astype(int) if name == "weekend" else 0, phase)


def _position_by_date(name: str, dates: np.ndarray, phases: int) -> Position:
    months = dates.astype("datetime64[M]")
    day, number = (dates - months).astype(int), months.astype(int)
    if name in _DAYS_OF_A_MONTH:
        days, rows = np.unique(dates, return_inverse=True)
        return Position(number, 0, _day_of_month(name, days)[rows])
    year, month = np.divmod(number, 12)
    by_day = (_DAYS_BEFORE_MONTH[month] + day) * phases // 366
    return Position(year, 0, month * phases // 12 if phases <= 12 else by_day)


def _day_of_month(name: str, dates: np.ndarray) -> Int[np.ndarray, " dates"]:
    """The last phase of all but `month` holds the days that it does not count."""
    first, after = ((dates.astype("M8[M]") + later).astype("M8[D]") for later in (0, 1))
    day, left, other = (dates - first).astype(int), (after - dates).astype(int), -1
    weekday = (dates.astype(int) + _THURSDAY) % 7
    if name == "month":
        phase = np.where(left <= _DAYS_FROM_MONTH_END, -left, day)
    elif name == "working_day":
        done, to_do = np.busday_count(first, dates), np.busday_count(dates, after)
        phase = np.select([weekday >= 5, done < 3, to_do <= 3], [other, done, 2 + to_do], other)
    elif name == "last_weekday":
        phase = np.where(left <= 7, weekday, other)
    else:
        phase = np.where(day < 28, day // 7 * 7 + weekday, other)
    return phase % _DAYS_OF_A_MONTH[name]


def _possible(step: float, span: float, rows: int) -> Iterator[list[tuple[str, int, int]]]:
    """The name, groups and phases of each cycle that the rows repeat often enough.

    Those in one list are rivals, of which each variable's best is fitted first.
    """
    if not step:
        return
    a_day = int(np.clip(min(round(DAY / step), 4 * rows * DAY / span), 1, 1440))
    if step <= HOUR / 6 and span >= 8 * HOUR:
        yield [("hour", 1, min(round(HOUR / step), 360))]
    if a_day > 1 and span >= 2.5 * DAY:
        yield [("day", 1, a_day)]
    if step < 1.5 * DAY and span >= 0.95 * WEEK:
        yield [("weekend", 2, min(a_day, 288))]
    if step < 1.5 * DAY and span >= 2.9 * WEEK:
        yield [("week", 7, min(a_day, 288))]
    if step < 1.5 * DAY and span >= 3.9 * MONTH:
        yield [(name, 1, phases) for name, phases in _DAYS_OF_A_MONTH.items()]
    if step < YEAR / 3 and span >= 1.95 * YEAR:
        yield [("year", 1, 366 if step < 1.5 * DAY else round(YEAR / step))]


def _tabulate(
    tracks: Tracks, position: Position, groups: int, phases: int
) -> Float[np.ndarray, "variables groups phases repeats"]:
    """Each cell is the mean of its rows, so that rows which follow each other count once."""
    repeats, repeat = np.unique(position.repeat, return_inverse=True)
    shape = (len(tracks), groups, phases, len(repeats))
    variable = np.arange(len(tracks))[:, None]
    cells = ((variable * groups + position.group) * phases + position.phase) * shape[3] + repeat
    known = ~np.isnan(tracks)
    totals, counts = (np.bincount(cells[known], w, np.prod(shape)) for w in (tracks[known], None))
    return (totals / np.where(counts, counts, np.nan)).reshape(shape)


def _repeating_part(
    table: Float[np.ndarray, "variables groups phases repeats"], is_smooth: bool
) -> tuple[Profile, PerVariable]:
    """From broad to fine, detail is kept as far as odd and even repeats agree on it.

    A single phase that stands far out in every repeat, such as a nightly job, is kept whole.
    """
    counts = (~np.isnan(table)).sum(axis=-1)
    low, *middle, high = robust.quantiles(table, [0.25, 0.4, 0.5, 0.6, 0.75])[..., 0]
    centre = np.where(counts > 1, np.mean(middle, axis=0), np.nan)
    error = (high - low) / np.sqrt(np.maximum(counts - 1, 1))
    error = np.maximum(error, robust.median(error.reshape(len(table), 1, -1)))
    least = (3.5 + 8 / np.maximum(counts, 1)) * error
    halves = np.array([robust.median(table[..., first::2])[..., 0] for first in (0, 1)])
    profile, parameters = np.zeros(centre.shape), np.zeros((len(table), 1))
    phases = table.shape[2]
    widths = [phases] * (table.shape[1] > 1 and phases > 1)
    widths += [width for width in _SMOOTHINGS if width == 1 or (is_smooth and 3 * width <= phases)]
    for width in widths:
        parts = np.array([centre, *halves]) - profile
        detail, odd, even = robust.running_mean(parts, width, "wrap") if width > 1 else parts
        detail = robust.known_or(detail)
        freedom = np.maximum((~np.isnan(odd + even)).sum(axis=(1, 2))[:, None] / width, 1)
        gain = _agreement(odd, even, freedom)[..., None] * (is_smooth or 0)
        if width == 1 or width == phases:
            bar = least if width == 1 else robust.median(least)
            gain = np.maximum(gain, np.abs(detail) > bar)
        profile += gain * detail
        parameters += freedom * np.broadcast_to(gain, profile.shape).mean(axis=(1, 2))[:, None]
    return profile, parameters


def _agreement(odd: Profile, even: Profile, freedom: PerVariable) -> PerVariable:
    """The share of the detail that is no noise, or 0 if chance could give as much."""
    shared, apart = (
        robust.typical_size(np.reshape([odd + even, odd - even], (2, len(odd), -1))) ** 2
    )
    by_chance = np.exp(4.5 / np.sqrt(freedom))
    return np.where(shared > by_chance * apart, 1 - apart / np.where(shared > 0, shared, 1), 0)
