"""Families of series in which nothing is wrong. To add one, write a function and list it."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter1d
from scipy.signal import lfilter

from afjax.full.measures.cycles import DAY, HOUR, WEEK, YEAR, weekday_of
from experiments.pretrain.draws import Rng, Row, between, chance, cycle, noise, wander


class Healthy(NamedTuple):
    """One variable."""

    values: Row
    foreseeable: Row
    """The part that someone who knew the series could foretell."""
    seconds: Row | None = None
    period: float | None = None
    """In rows."""
    centre: Row | None = None
    """The values without their noise, if that is not `foreseeable`."""


def times(rng: Rng, rows: int, step: float) -> Row:
    """From some midnight, or some hour, of recent years."""
    start = DAY * rng.integers(15_000, 20_000) + HOUR * rng.integers(24) * (step < DAY)
    return float(start) + step * np.arange(rows)


def traffic(rng: Rng, rows: int, seconds: Row | None = None) -> Healthy:
    """A daily cycle, with quiet weekends, scheduled jobs, good and bad days, and growth."""
    if seconds is None:
        steps = [s for s in (60, 300, 600, 900, 1800, HOUR, HOUR, 4 * HOUR) if rows * s >= 4 * DAY]
        seconds = times(rng, rows, rng.choice(steps or [4 * HOUR]))
    step = seconds[1] - seconds[0]
    period = DAY / step
    busy = cycle(rng, seconds / DAY, chance(rng, 0.7)) * between(rng, 0.1, 12)
    if chance(rng, 0.45) and rows * step >= 1.5 * WEEK:
        busy = busy * np.where(weekday_of(seconds) < 5, 1, rng.uniform(0.15, 0.9))
    mean = 1 + busy if chance(rng, 0.92) else np.maximum(busy - np.median(busy), 0)
    if chance(rng, 0.3) and rows * step > YEAR:
        mean = mean * (1 + cycle(rng, seconds / YEAR, True) * between(rng, 0.2, 3))
    if chance(rng, 0.25) and period >= 24:
        every = HOUR if step <= 300 and chance(rng, 0.4) else DAY
        offset = (seconds + rng.integers(period) * step) % every / step
        mean = mean * rng.choice([0.1, 1]) + (offset < rng.integers(1, 5)) * between(rng, 0.5, 10)
    mean = mean * _growth(rng, rows)
    centre = mean
    if chance(rng, 0.55):
        centre = mean * np.exp(
            wander(rng, rows, period * between(rng, 0.05, 10)) * between(rng, 0.01, 0.2)
        )
    if chance(rng, 0.15) and period >= 24:
        starts = np.arange(rng.integers(period), rows, int(period))
        starts = (
            starts + rng.integers(-1, 2, len(starts)) * rng.integers(0, 4, len(starts))
        ) % rows
        centre = centre.copy()
        centre[starts] += mean.mean() * between(rng, 2, 80) * rng.lognormal(0, 0.08, len(starts))
    return _observed(rng, mean, centre, seconds, period)


def calendar(rng: Rng, rows: int) -> Healthy:
    """Daily, weekly or monthly figures, with a week, a year, month ends and growth."""
    frequency = "D" if rows > 300 else rng.choice(["D", "D", "W", "MS", "MS"])
    start = pd.Timestamp("1990-01-01") + pd.Timedelta(days=int(rng.integers(9000)))
    dates = pd.date_range(start, periods=rows, freq=frequency)
    seconds = dates.to_numpy().astype("datetime64[s]").astype(float)
    mean, period = np.ones(rows), {"D": 7, "W": 52, "MS": 12}[frequency]
    if frequency == "D" and chance(rng, 0.7):
        week = np.exp(rng.normal(0, between(rng, 0.01, 0.2), 7))
        week[5:] *= rng.choice([1, rng.uniform(0.3, 0.9), rng.uniform(1, 1.5)])
        mean = mean * week[dates.day_of_week]
    if chance(rng, 0.6) and (frequency != "D" or rows > 700):
        mean = mean * (1 + cycle(rng, seconds / YEAR, chance(rng, 0.7)) * between(rng, 0.1, 2))
    if frequency == "D" and rows > 150 and chance(rng, 0.2):
        is_due = dates.is_month_end if chance(rng, 0.6) else dates.day == rng.choice([1, 15, 25])
        mean = mean * np.where(is_due, between(rng, 1.4, 5), 1)
    growth = _growth(rng, rows, 0.6)
    mean = mean * growth if chance(rng, 0.6) else mean + growth
    centre = mean
    if chance(rng, 0.5):
        centre = mean * np.exp(wander(rng, rows, between(rng, 3, 200)) * between(rng, 0.01, 0.3))
    return _observed(rng, mean, centre, seconds, period if np.ptp(mean / growth) > 0.01 else None)


def wave(rng: Rng, rows: int) -> Healthy:
    """A beat that keeps to no clock, with a pace, a height and a form that may vary."""
    period, is_steady = between(rng, 8, min(400, rows / 12)), chance(rng, 0.3)
    looseness = 0.0 if is_steady else 1.0
    pace = wander(rng, rows, period * between(rng, 0.5, 8)) * between(rng, 0.003, 0.12)
    phase = np.cumsum(np.exp(looseness * pace)) / period
    mean = cycle(rng, phase)
    height = wander(rng, rows, period * between(rng, 1, 10)) * between(rng, 0.01, 0.2)
    form = wander(rng, rows, period * between(rng, 1, 5)) * between(rng, 0.01, 0.2)
    centre = mean + looseness * ((mean - mean.mean()) * height + cycle(rng, phase) * form)
    if not is_steady and chance(rng, 0.5):
        drift = gaussian_filter1d(wander(rng, rows, period * between(rng, 2, 50)), period / 3)
        centre = centre + drift * between(rng, 0.01, 0.3)
    values = centre + noise(rng, rows) * between(rng, 0.002, 0.15)
    offset = rng.choice([-0.5, 0, 3])
    return Healthy(
        values + offset, mean + offset, _any_times(rng, rows, 0.3), period, centre + offset
    )


def steady(rng: Rng, rows: int) -> Healthy:
    """Noise around a level that may grow, or move by a little."""
    mean = _growth(rng, rows, 0.2)
    centre, size = mean, between(rng, 0.003, 0.25)
    if chance(rng, 0.25):
        centre = mean + size * wander(rng, rows, between(rng, 50, 3000)) * between(rng, 0.1, 1)
    if chance(rng, 0.15):
        centre = centre + size * rng.uniform(-1.3, 1.3) * (np.arange(rows) > rng.integers(rows))
    if chance(rng, 0.25):
        values = centre * rng.lognormal(0, rng.uniform(0.2, 0.7), rows)
    else:
        values = centre + size * noise(rng, rows) * (centre if chance(rng, 0.5) else 1)
    offset = rng.choice([0, 0, 1]) * (np.ptp(mean) == 0)
    seconds = _any_times(rng, rows, 0.7 if np.ptp(mean) == 0 else 0.9)
    return Healthy(values - offset, mean - offset, seconds, None, centre - offset)


def sensor(rng: Rng, rows: int) -> Healthy:
    """A wandering reading, perhaps with a daily swing whose height varies."""
    centre = gaussian_filter1d(wander(rng, rows, between(rng, 5, 10_000)), between(rng, 0.3, 10))
    mean, seconds, period = np.zeros(rows), _any_times(rng, rows, 0.7), None
    if chance(rng, 0.25):
        centre = centre + rng.normal(0, 3) * (1 - np.exp(-np.arange(rows) / between(rng, 200, 1e4)))
    if chance(rng, 0.25):  # Such as a temperature, which changes its course now and then.
        pace = wander(rng, rows, between(rng, 20, 300))
        course = np.cumsum(pace * np.exp(wander(rng, rows, between(rng, 100, 1000))))
        centre = 0.2 * centre + (course - course.mean()) / course.std()
    if rows > 600 and chance(rng, 0.3):
        seconds, period = times(rng, rows, 900), 96
        mean = cycle(rng, seconds / DAY, True) * between(rng, 0.2, 4)
        centre = centre + mean * np.exp(wander(rng, rows, between(rng, 100, 2000)) * 0.4)
    values = centre + noise(rng, rows) * between(rng, 0.003, 0.7)
    offset = rng.choice([0, 8, 40, 150])
    return Healthy(values + offset, mean + offset, seconds, period, centre + offset)


def wandering(rng: Rng, rows: int) -> Healthy:
    """A level that comes back to its mean many times."""
    centre = 20 + wander(rng, rows, between(rng, 5, rows / 20))
    values = centre + noise(rng, rows, is_plain=True) * between(rng, 0.02, 0.5)
    return Healthy(values, np.full(rows, 20.0), _any_times(rng, rows, 0.8), None, centre)


def switching(rng: Rng, rows: int) -> Healthy:
    """A machine that moves among a few states, and may stand still in one."""
    levels = np.r_[0, rng.uniform(0.3, 1, rng.integers(1, 4))]
    switches = np.cumsum(rng.random(rows) < 1 / between(rng, 6, max(7, rows / 40)))
    state = np.cumsum(rng.integers(1, len(levels), switches[-1] + 1))[switches] % len(levels)
    speed = rng.choice([1, between(rng, 0.1, 1)])
    centre = lfilter([speed], [1, speed - 1], levels[state])
    size = between(rng, 0.003, 0.1) * rng.choice([0, 1, 1, 1]) * (centre if chance(rng, 0.5) else 1)
    values = centre + size * noise(rng, rows)
    return Healthy(values, np.full(rows, centre.mean()), _any_times(rng, rows), None, centre)


def bursty(rng: Rng, rows: int) -> Healthy:
    """Peaks, or noisy spells, that come too often to be news."""
    base = (traffic if rows > 200 and chance(rng, 0.4) else steady)(rng, rows)
    size = np.std(base.values - base.foreseeable) + 1e-3 * np.abs(base.values).mean()
    starts = np.zeros(rows)
    count = int(between(rng, 22, rows / 10))
    starts[rng.integers(rows, size=count)] = rng.lognormal(0, rng.uniform(0.03, 0.25), count)
    if chance(rng, 0.3):
        spells = np.convolve(starts, np.ones(int(between(rng, 2, max(3, rows / count / 4)))))[:rows]
        bursts = np.minimum(spells, 1.3) * (rng.normal(size=rows) / 2 if chance(rng, 0.5) else 1)
    else:
        bursts = lfilter([1], [1, -rng.choice([0, 0, 0.5, 0.8])], starts)
    return base._replace(values=base.values + bursts * size * between(rng, 3, 25))


def counts(rng: Rng, rows: int) -> Healthy:
    """Few events a row, alone or in clumps, or none at all."""
    seconds = times(rng, rows, rng.choice([60, 300, HOUR, HOUR, DAY]))
    mean = np.full(rows, between(rng, 0.001, 30))
    if seconds[1] - seconds[0] < DAY and rows > 200 and chance(rng, 0.5):
        mean = mean * (0.1 + 2 * cycle(rng, seconds / DAY, True))
    shape = between(rng, 1, 20)
    rate = mean * (rng.gamma(shape, 1 / shape, rows) if chance(rng, 0.5) else 1)
    return Healthy(rng.poisson(rate).astype(float), mean, seconds if chance(rng, 0.8) else None)


def sparse(rng: Rng, rows: int) -> Healthy:
    """Counts that are nearly always 0, with a 1 now and then and at times a little more."""
    mean = np.full(rows, between(rng, 0.005, 0.3))
    return Healthy(rng.poisson(mean).astype(float), mean, _any_times(rng, rows, 0.8))


def showers(rng: Rng, rows: int) -> Healthy:
    """Nothing for most of the time, and then spells of very uneven strength, as rain has."""
    is_wet = wander(rng, rows, between(rng, 1, 12)) > rng.uniform(0.7, 1.7)
    values = is_wet * rng.gamma(rng.uniform(0.8, 3), between(rng, 0.5, 50), rows)
    values = values.round(rng.integers(3))
    return Healthy(values, np.full(rows, values.mean()), _any_times(rng, rows, 0.8))


def growing(rng: Rng, rows: int) -> Healthy:
    """Growth that has no times, and so no forecast."""
    series = (wave if chance(rng, 0.6) else steady)(rng, rows)
    rise = np.linspace(0, series.values.std() * between(rng, 2, 60), rows) * rng.choice([1, 1, -1])
    centre = series.foreseeable if series.centre is None else series.centre
    return Healthy(
        series.values + rise, series.foreseeable + rise, None, series.period, centre + rise
    )


def coarse(rng: Rng, rows: int) -> Healthy:
    """A slow reading in steps as large as its moves, or one that never moves."""
    course = wander(rng, rows, between(rng, 10, 300)) * between(rng, 0.3, 2) * chance(rng, 0.7)
    level, step = rng.choice([0, 1, 20, 300]) + rng.random(), rng.choice([1, 1, 0.1])
    values = (level + course).round() * step
    return Healthy(values, np.full(rows, np.median(values)), _any_times(rng, rows))


def straight(rng: Rng, rows: int) -> Healthy:
    """A line that falls or rises by far more than its noise, as free space on a disk does."""
    mean = between(rng, 1.2, 10) + np.linspace(0, rng.choice([-1, -1, 1]), rows)
    size = between(rng, 0.1, 30) / rows
    values = mean + size * noise(rng, rows) * chance(rng, 0.85)
    return Healthy(values, mean, _any_times(rng, rows, 0.9))


def exact(rng: Rng, rows: int) -> Healthy:
    """A schedule with no noise, which is the same each day."""
    step = rng.choice([step for step in (300, 900, HOUR, 4 * HOUR) if rows * step > 3 * DAY])
    seconds, speed = times(rng, rows, step), rng.choice([1, between(rng, 0.05, 1)])
    form = cycle(rng, np.r_[seconds[0] - step * np.arange(500, 0, -1), seconds] / DAY)
    values = lfilter([speed], [1, speed - 1], form.round() if chance(rng, 0.6) else form)[500:]
    values = between(rng, 0.1, 3) + values
    return Healthy(values, values, seconds, DAY / step)


def pure_wave(rng: Rng, rows: int) -> Healthy:
    """A smooth wave with no noise and no clock."""
    values = cycle(rng, np.arange(rows) / (period := between(rng, 12, 120)), is_gentle=True)
    return Healthy(values, values, None, period)


def archived(rng: Rng, rows: int) -> Healthy:
    """A historian keeps few values, and draws straight lines between them or repeats each."""
    series = (sensor if chance(rng, 0.7) else traffic)(rng, rows)
    pauses = (
        rng.geometric(1 / between(rng, 2, 40), rows) if chance(rng, 0.75) else rng.integers(2, 20)
    )
    kept = np.cumsum(np.broadcast_to(pauses, rows))
    kept = np.r_[0, kept[kept < rows]]
    values = series.values[kept][np.searchsorted(kept, np.arange(rows), "right") - 1]
    values = np.interp(range(rows), kept, series.values[kept]) if chance(rng, 0.7) else values
    return series._replace(values=values, centre=gaussian_filter1d(values, 2))


def daily_counts(rng: Rng, rows: int) -> Healthy:
    """A few months of counts by day, of any size."""
    seconds = times(rng, int(between(rng, 40, 250)), DAY)
    mean = between(rng, 1, 5000) * np.where(weekday_of(seconds) < 5, 1, rng.uniform(0.4, 1.1))
    rate = mean * rng.lognormal(0, between(rng, 0.01, 0.15), len(mean))
    return Healthy(rng.poisson(rate).astype(float), mean, seconds, 7)


def rate(rng: Rng, rows: int) -> Healthy:
    """The share of requests that fail, which is wild at night, when there are few."""
    seconds = times(rng, rows, rng.choice([300, 900, HOUR]))
    busy = cycle(rng, seconds / DAY, True) ** 2 + between(rng, 0.003, 0.1)
    requests, share = 1 + rng.poisson(between(rng, 100, 3000) * busy), between(rng, 0.01, 0.3)
    share = share if chance(rng, 0.7) else 1 - share
    return Healthy(rng.binomial(requests, share) / requests, np.full(rows, share), seconds)


def eras(rng: Rng, rows: int) -> Healthy:
    """A level that is now higher and now lower for years, by a few times its noise."""
    series = (calendar if chance(rng, 0.5) else traffic)(rng, rows)
    centre = series.foreseeable if series.centre is None else series.centre
    size = np.std(series.values - centre) / np.abs(centre).mean() * between(rng, 0.7, 4)
    knots = np.sort(rng.uniform(0, rows, rng.integers(3, 8)))
    drift = np.exp(np.interp(range(rows), knots, rng.uniform(-1, 1, len(knots))) * min(size, 0.3))
    drift = gaussian_filter1d(drift, rows / 40)
    return series._replace(values=series.values * drift, centre=centre * drift)


def sawtooth(rng: Rng, tops: Row) -> Healthy:
    """Something fills at an uneven pace, and is emptied at each of these heights."""
    floor, pace = rng.uniform(0, 0.6), 1 / between(rng, 12, 150)
    centre = np.concatenate([np.arange(floor, top, pace * rng.uniform(0.7, 1.3)) for top in tops])
    values = centre + noise(rng, len(centre)) * pace * between(rng, 0.02, 1)
    return Healthy(
        values, np.full(len(centre), centre.mean()), _any_times(rng, len(centre)), None, centre
    )


def _growth(rng: Rng, rows: int, share: float = 0.25) -> Row:
    if not chance(rng, share):
        return np.ones(rows)
    factor, time = between(rng, 1.1, 8), np.linspace(0, 1, rows)
    growth = factor**time if chance(rng, 0.45) else 1 + (factor - 1) * time
    return growth if chance(rng, 0.8) else growth[::-1]


def _any_times(rng: Rng, rows: int, share: float = 0.6) -> Row | None:
    step = rng.choice([1, 1, 10, 60, 60, 300, 900, HOUR, DAY])
    return times(rng, rows, step) if chance(rng, share) else None


def _observed(rng: Rng, mean: Row, centre: Row, seconds: Row, period: float | None) -> Healthy:
    """With counting, proportional or constant noise."""
    style, rows = rng.random(), len(mean)
    if style < 0.3 and mean.any():  # A few rows may all lie in closed hours.
        rate = between(rng, 2, 1000) / mean.mean()
        mean, centre = rate * mean, rate * centre
        values = rng.poisson(centre).astype(float)
    elif style < 0.7:
        values = centre * np.exp(noise(rng, rows) * between(rng, 0.01, 0.35))
    else:
        values = centre + noise(rng, rows) * between(rng, 0.005, 0.15) * mean.mean()
        values = np.maximum(values, 0) if chance(rng, 0.5) else values
    return Healthy(values, mean, seconds if chance(rng, 0.85) else None, period, centre)


FAMILIES: Mapping[Callable[[Rng, int], Healthy], float] = {
    traffic: 0.27,
    calendar: 0.15,
    wave: 0.12,
    steady: 0.16,
    sensor: 0.14,
    switching: 0.04,
    bursty: 0.06,
    counts: 0.06,
}
"""With their shares."""
