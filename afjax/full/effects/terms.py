"""The columns of the regression on drivers: curves, lags, categories and the calendar."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from jaxtyping import Float

from afjax.data.rows import Clock, Row
from afjax.errors import DataError
from afjax.full.measures import robust
from afjax.full.measures.cycles import DAY, WEEK, YEAR, weekday_of

Terms = Float[np.ndarray, "time terms"]
Driver = Mapping[str, Any]
"""What is known of one driver: its `knots`, its `lag`, the `memories` of its means, and more."""

LONGEST_MEMORY = 288
_MOST_CATEGORIES = 12
_MOST_TEXTS = 50
_ROWS_A_KNOT = 60
_MOST_KNOTS = 16
_LAGS = (*range(25), 30, 36, 48)
_RANGE_SLACK = 0.03
_ROWS_FOR_MORE = 1500
"""With fewer, a driver's effect is the same at all hours."""


def describe_driver(values: Row, errors: robust.Tracks, is_text: bool, step: float) -> Driver:
    """`errors` are what the calendar leaves of the other variables, in their typical sizes."""
    known = values[~np.isnan(values)]
    levels = np.unique(known)
    is_category = is_text or (len(levels) <= _MOST_CATEGORIES and not (levels % 1).any())
    if is_text and len(levels) > _MOST_TEXTS:
        raise DataError(
            f"A driver holds {len(levels):,} different texts, and at most {_MOST_TEXTS} can be "
            "learned. Merge its categories, or leave it out."
        )
    if not is_category:
        shares = np.linspace(0, 1, np.clip(len(known) // _ROWS_A_KNOT, 3, _MOST_KNOTS))
        even = np.interp(shares, [0, 1], np.quantile(known, [0.001, 0.999]))
        levels = np.unique((np.quantile(known, shares) + even) / 2)
        levels[[0, -1]] = known.min(), known.max()
    a_day = int(np.clip(DAY / step, 7, LONGEST_MEMORY)) if step else 24
    return {
        "knots": levels,
        "is_category": np.array(is_category),
        "lag": np.array(_best_lag(values, levels, errors)),
        "memories": np.array([] if is_category else [max(3, a_day // 6), a_day], int),
        "by_hour": np.array(0 < step < DAY / 3 and len(known) >= _ROWS_FOR_MORE),
    }


def lagged(driver: Driver, values: Row) -> Row:
    """NaN where it is missing, of a new category, or beyond its range in training."""
    values, knots = _delayed(values, int(driver["lag"])), driver["knots"]
    if driver["is_category"]:
        return np.where(np.isin(values, knots), values, np.nan)
    slack = _RANGE_SLACK * np.ptp(knots)
    return np.where((values >= knots[0] - slack) & (values <= knots[-1] + slack), values, np.nan)


def driver_terms(driver: Driver, values: Row, clock: Clock | None) -> tuple[Terms, Terms]:
    """The driver's main curve, and its lesser ones: of its recent means, and by time of day."""
    knots, now = driver["knots"], _delayed(values, int(driver["lag"]))
    main, fewer = hats(now, knots), knots if driver["is_category"] else _thinned(knots)
    means = [robust.known_or(_trailing_mean(values, rows), now) for rows in driver["memories"]]
    lesser = [hats(mean, fewer) for mean in means]
    if driver["by_hour"]:
        hours = np.zeros((len(values), 5))
        if clock:
            hours = np.c_[_harmonics(clock.local / DAY, 2), (weekday_of(clock.local) >= 5) - 2 / 7]
        for source in (now, *means[-1:]):
            lesser.append(
                (hats(source, fewer)[:, :, None] * hours[:, None]).reshape(len(values), -1)
            )
    return main, np.hstack([np.zeros((len(values), 0)), *lesser])


def calendar_terms(clock: Clock | None, rows: int, step: float) -> Terms:
    """They keep a driver from taking the credit for the time of day or of the year."""
    terms = [np.ones((rows, 1))]
    if clock and step:
        span, weekday = np.ptp(clock.elapsed), weekday_of(clock.local)
        terms.append((clock.elapsed[:, None] - clock.elapsed.mean()) / span)
        if step < DAY / 2 and span > 2.5 * DAY:
            hours = _harmonics(clock.local / DAY, int(min(8, DAY / step / 2)))
            terms += [hours, hours * (weekday >= 5)[:, None]]
        if step < 1.5 * DAY and span > 2 * WEEK:
            terms.append(np.eye(7)[weekday])
        if span > 1.9 * YEAR:
            terms.append(_harmonics(clock.local / YEAR, 3))
    return np.hstack(terms)


def hats(values: Row, knots: Row) -> Terms:
    """Columns whose sums are all lines that bend only at the knots. They are 0 for NaN."""
    places = np.interp(values, knots, np.arange(len(knots)))
    return robust.known_or(np.maximum(0, 1 - np.abs(places[:, None] - np.arange(len(knots)))))


def _thinned(knots: Row) -> Row:
    return knots[np.unique(np.linspace(0, len(knots) - 1, 6).round().astype(int))]


def _harmonics(cycles: Row, count: int) -> Terms:
    angles = 2 * np.pi * (cycles[:, None] % 1) * np.arange(1, count + 1)
    return np.hstack([np.cos(angles), np.sin(angles)])


def _delayed(values: Row, lag: int) -> Row:
    return np.r_[np.full(lag, np.nan), values][: len(values)]


def _trailing_mean(values: Row, rows: int) -> Row:
    padded = np.r_[np.full(rows, np.nan), values]
    return robust.running_mean(padded, rows)[rows - (rows - 1) // 2 :][: len(values)]


def _best_lag(values: Row, knots: Row, errors: robust.Tracks) -> int:
    """The delay at which the driver's level tells most about the errors."""
    bins = np.searchsorted(knots, values)
    sizes, explained = robust.known_or(errors.clip(-4, 4)), {}
    for lag in (lag for lag in _LAGS if lag <= len(values) // 10):
        earlier = bins[: len(bins) - lag]
        counts = np.maximum(np.bincount(earlier), 1)
        explained[lag] = sum((np.bincount(earlier, row[lag:]) ** 2 / counts).sum() for row in sizes)
    best = max(explained, key=lambda lag: explained[lag])
    return best if explained[best] > 1.1 * explained[0] + 4 * len(knots) * len(errors) else 0
