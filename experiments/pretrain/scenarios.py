"""Kinds of generated examples. To add one, write a function and list it in `sources.py`."""

from typing import Any

import numpy as np

from experiments.pretrain import faults, healthy
from experiments.pretrain.draws import Rng, between, chance, noise, pick, wander
from experiments.pretrain.example import NORMAL, UNSURE, Example
from experiments.pretrain.faults import Fault, Site
from experiments.pretrain.healthy import FAMILIES, Healthy
from experiments.pretrain.planting import (
    CLEARANCE,
    blank,
    broken_relation,
    keep_rows,
    plant,
    rounded,
    strike_again,
    with_faults,
    with_flaws,
    with_many_faults,
    write_fault,
)

_LEAST_ROWS = {"wave": 300, "traffic": 100, "bursty": 300}


def one_variable(rng: Rng) -> Example:
    """Of any family, and of 24 to 5,000 rows."""
    family = pick(rng, FAMILIES)
    shortest = _LEAST_ROWS.get(family.__name__, 24)
    rows = int(between(rng, shortest, 500) if chance(rng, 0.25) else between(rng, 500, 5000))
    return with_faults(rng, [rounded(rng, family(rng, rows))])


def troubled(rng: Rng) -> Example:
    """A series in which things go wrong again and again, each time to another degree."""
    families = {healthy.traffic: 4, healthy.calendar: 2, healthy.steady: 2, healthy.counts: 1}
    series = pick(rng, families)(rng, int(between(rng, 300, 4000)))  # type: ignore[operator]
    example, rows = blank([series], None), len(series.values)
    for _ in range(int(between(rng, 4, min(30, rows / 35)))):
        length = int(between(rng, 1, 12))
        site = Site(series, slice(first := int(rng.integers(rows - length)), first + length))
        family = faults.spike if length <= 3 and chance(rng, 0.3) else faults.flare
        is_free = not example.labels[max(0, first - 6) : site.rows.stop + 6].any()
        if is_free and (fault := family(rng, site)):
            write_fault(example, 0, site, fault)
    return with_flaws(rng, example)


def long_and_troubled(rng: Rng) -> Example:
    """Months of rows, with stops and shortfalls so many that no part of them is without one."""
    families = {healthy.traffic: 4, healthy.steady: 3, healthy.sensor: 1}
    series = pick(rng, families)(rng, int(between(rng, 3000, 16_000)))  # type: ignore[operator]
    return with_many_faults(rng, series)


def after_a_change(rng: Rng) -> Example:
    """A lasting change, as a deploy makes, and often a fault on top of it that ends the series."""
    rows = int(between(rng, 1200, 4500))
    families = {healthy.traffic: 5, healthy.steady: 3, healthy.wave: 1}
    columns = [pick(rng, families)(rng, rows)]  # type: ignore[operator]
    if chance(rng, 0.25):
        columns.append(healthy.steady(rng, rows))
    has_reference = chance(rng, 0.8)
    first = int(rows * (rng.uniform(0.35, 0.7) if has_reference else rng.uniform(0.68, 0.8)))
    example = blank(columns, int(first * rng.uniform(0.75, 1)) if has_reference else None)
    site = Site(columns[0], slice(first, rows))
    family = pick(rng, {faults.scaled: 5, faults.shift: 4, faults.swell: 1})
    if not (change := family(rng, site)):
        return after_a_change(rng)
    write_fault(example, 0, site, change)
    if chance(rng, 0.85):
        strike_again(rng, example, 0, site)
    assert example.nested is not None
    if len(struck := np.flatnonzero(example.nested[:, 0])) and chance(rng, 0.3):
        example = keep_rows(example, np.arange(min(rows, struck[0] + rng.integers(3, 24))))
    return example


def with_recurring_moves(rng: Rng) -> Example:
    """What comes three times or more in rows that the user calls normal, is normal."""
    rows = int(between(rng, 1500, 5000))
    families = {healthy.steady: 5, healthy.traffic: 3, healthy.sensor: 1}
    columns = [pick(rng, families)(rng, rows)]  # type: ignore[operator]
    columns += [healthy.steady(rng, rows) for _ in range(rng.choice([0, 1, 1]))]
    reference, variable = int(rows * rng.uniform(0.45, 0.7)), int(rng.integers(len(columns)))
    example, repeats = blank(columns, reference), int(rng.choice([3, 3, 4, 5, 8]))
    family = pick(rng, {faults.louder: 4, faults.shift: 2, faults.spike: 2, faults.surge: 1})
    length = 1 if family is faults.spike else int(between(rng, 12, reference / repeats / 5))
    firsts = rng.choice(reference // (2 * length + 100), repeats) * (2 * length + 100)
    firsts, seed = np.unique(firsts), rng.integers(2**32)
    for first in [*firsts, *rng.integers(reference, rows - length, rng.integers(2))]:
        site = Site(columns[variable], slice(first, first + length))
        if recurring := family(np.random.default_rng(seed), site):
            # The seed gives each repeat the same size, but real ones are no exact copies.
            moves = (recurring.values - site.centre) * rng.uniform(0.85, 1.15)
            moves = rng.permutation(moves) if family is faults.louder else moves
            example.values[site.rows, variable] = site.centre + moves
            example.labels[site.rows, variable] = NORMAL if len(firsts) >= 3 else UNSURE
    columns[variable] = columns[variable]._replace(values=example.values[:, variable].copy())
    for _ in range(rng.integers(3)):
        plant(rng, example, columns, int(rng.integers(len(columns))), is_related=False)
    return example


def seldom_seen(rng: Rng) -> Example:
    """Kinds of series that are rare among the others, and easily mistaken."""
    family = pick(
        rng, {healthy.showers: 2, healthy.growing: 3, healthy.coarse: 3, healthy.switching: 2}
    )
    rows = int(between(rng, 1000, 6000))
    columns = [family(rng, rows)]
    if family is not healthy.growing and chance(rng, 0.3):
        columns.append(
            pick(rng, {healthy.coarse: 1, healthy.switching: 1, healthy.steady: 1})(rng, rows)
        )
    return with_faults(rng, columns)


def easily_mistaken(rng: Rng) -> Example:
    """Healthy series that look odd: with no noise, with uneven noise, or with slow eras."""
    families = {healthy.straight: 2, healthy.exact: 2, healthy.archived: 3, healthy.rate: 2}
    family = pick(rng, families | {healthy.daily_counts: 5, healthy.eras: 3, healthy.switching: 4})
    series = family(rng, int(between(rng, 400, 4000)))
    series = rounded(rng, series) if family is not healthy.straight else series
    return blank([series], None) if chance(rng, 0.3) else with_faults(rng, [series])


def overshooting(rng: Rng) -> Example:
    """A sawtooth, of which one tooth may grow far beyond the others."""
    tops = 1 + between(rng, 0.005, 0.06) * rng.normal(size=rng.integers(15, 50))
    usual = tops.max() + 2 * tops.std()
    tops[rng.integers(len(tops) // 2, len(tops))] = rng.choice([1, between(rng, 1.4, 3)])
    series = healthy.sawtooth(rng, tops)
    assert series.centre is not None
    if not len(high := np.flatnonzero(series.centre > usual)):
        return with_faults(rng, [series])
    calm = series._replace(centre=np.minimum(series.centre, 1))
    example = blank([calm], int(0.8 * high[0]) if chance(rng, 0.3) else None)
    site, over = Site(calm, slice(high[0], high[-1] + 1)), series.centre[high] - usual
    fault = Fault(site.values, "level", 1 + int(np.argmax(over > 0.15)), over < 0.05)
    write_fault(example, 0, site, fault)
    return example


def beats(rng: Rng) -> Example:
    """A long wave that has a reference, and a few beats that are misshapen."""
    series = healthy.wave(rng, rows := int(between(rng, 2500, 7000)))
    example = blank([series], reference := int(rows * rng.uniform(0.4, 0.65)))
    example.hides_reference = True
    for _ in range(6):
        length = int(min((series.period or 0) * between(rng, 0.15, 2), rows / 12)) + 6
        site = Site(
            series, slice(first := int(rng.integers(reference, rows - length)), first + length)
        )
        family = pick(rng, {faults.misshapen: 5, faults.quieter: 1, faults.louder: 1})
        if not example.labels[first - 300 : site.rows.stop + 300].any() and (
            fault := family(rng, site)
        ):
            write_fault(example, 0, site, fault)
    return example


def with_missing_runs(rng: Rng) -> Example:
    """Runs of missing values of every length, often only after the reference."""
    family = pick(rng, {healthy.wave: 3, healthy.traffic: 3, healthy.sensor: 1})  # type: ignore[misc]
    example = with_faults(rng, [family(rng, int(between(rng, 1200, 4000)))])  # type: ignore[operator]
    rows = len(example.values)
    start = (example.reference or 0) * chance(rng, 0.7)
    missing = (rng.random(rows) < rng.choice([0, 0.01, 0.06])) & (np.arange(rows) >= start)
    for first in rng.integers(min(start, rows - 1), rows, rng.integers(2, 8)):
        missing[first : first + int(between(rng, 1, min(500, rows / 6)))] = True
    example.values[missing & (example.labels[:, 0] == NORMAL)] = np.nan
    return example


def gone_quiet(rng: Rng) -> Example:
    """A sensor that is stuck or far steadier for long, while its logger may drop readings."""
    family = (healthy.steady, healthy.steady, healthy.sensor, healthy.traffic)[rng.integers(4)]
    series = family(rng, rows := int(between(rng, 800, 5000)))
    example = blank([series], int(0.4 * rows) if chance(rng, 0.3) else None)
    length = int(between(rng, 40, rows / 6))
    first = int(rng.integers(example.reference or 0, rows - length))
    kind = pick(rng, {faults.quieter: 5, faults.stuck: 3, faults.nearly_stuck: 1})
    if chance(rng, 0.85) and (
        fault := kind(rng, site := Site(series, slice(first, first + length)))
    ):
        write_fault(example, 0, site, fault)
    if chance(rng, 0.7 if kind is faults.stuck else 0.2):
        dropped = rng.random(rows) < rng.uniform(0.05, 0.45)
        example.values[dropped.repeat(rng.integers(1, 6))[:rows]] = np.nan
    return example


def repeated(rng: Rng) -> Example:
    """One fault up to a dozen times, in a series that is its own reference."""
    family = pick(
        rng, {healthy.steady: 4, healthy.traffic: 3, healthy.sensor: 2, healthy.counts: 1}
    )  # type: ignore[misc]
    series = family(rng, rows := int(between(rng, 800, 6000)))  # type: ignore[operator]
    kinds = {faults.spike: 5, faults.flare: 2, faults.nearly_stuck: 2, faults.stuck: 1}
    fault_family = pick(rng, kinds | {faults.scaled: 1, faults.louder: 1})
    length: Any = {"spike": 1, "flare": rng.integers(1, 6)}.get(
        fault_family.__name__, between(rng, 20, rows / 30)
    )
    example, seed, length = blank([series], None), rng.integers(2**32), int(length)
    error_value = series.values.mean() + series.values.std() * between(rng, 15, 500) * rng.choice(
        [-1, 1]
    )
    is_glitch = length == 1 and chance(rng, 0.35)
    for first in rng.integers(rows - length, size=rng.integers(4, 13) if length < 20 else 2):
        site = Site(series, slice(first, first + length))
        is_free = not example.labels[max(0, first - CLEARANCE) : site.rows.stop + CLEARANCE].any()
        if is_free and (fault := fault_family(np.random.default_rng(seed), site)):
            write_fault(
                example, 0, site, Fault(np.array([error_value]), "spike") if is_glitch else fault
            )
    if (
        length < 20
        and len(struck := np.flatnonzero(example.labels[:, 0] == 1))
        and chance(rng, 0.4)
    ):
        giant = rng.choice(struck)  # One that is far larger must not hide the others.
        example.values[giant] += (example.values[giant] - series.values[giant]) * between(
            rng, 10, 300
        )
    return example


def out_of_step(rng: Rng) -> Example:
    """Variables that move as one, until one parts from the others within its usual range."""
    rows, related = int(between(rng, 1500, 5000)), int(rng.choice([2, 2, 2, 3, 4]))
    swing = np.sin(np.arange(rows) / between(rng, 5, 100)) * rng.choice([0, 1, 3])
    cause = swing + wander(rng, rows, between(rng, 10, 500))
    seconds = healthy.times(rng, rows, rng.choice([1, 10, 60])) if chance(rng, 0.7) else None
    columns, size = [], between(rng, 0.01, 0.12)
    for _ in range(related):
        centre = rng.choice([0, 10, 10]) + rng.choice([1, 1, -1]) * cause / cause.std()
        values = centre + noise(rng, rows) * size * rng.uniform(0.6, 1.5)
        columns.append(Healthy(values, np.full(rows, centre.mean()), seconds, None, centre))
    columns += [healthy.sensor(rng, rows) for _ in range(rng.choice([0, 1, 1, 2]))]
    example = blank(columns, int(rows * rng.uniform(0.3, 0.65)) if chance(rng, 0.65) else None)
    for _ in range(rng.integers(4)):
        variable, length = int(rng.integers(related)), int(between(rng, 20, rows / 15))
        first = int(rng.integers(example.reference or 0, rows - length))
        site = Site(columns[variable], slice(first, first + length))
        if not example.labels[site.rows].any() and (fault := broken_relation(rng, site, columns)):
            for partner in range(related if related == 2 else 0):  # Nothing tells which moved.
                write_fault(
                    example,
                    partner,
                    site,
                    fault._replace(values=columns[partner].values[site.rows]),
                )
            write_fault(example, variable, site, fault)
    return example


def slow_or_switched(rng: Rng) -> Example:
    """A slow swing far beyond a sensor's range, or a switch that is long in the wrong state."""
    rows, style = int(between(rng, 2000, 8000)), rng.random()
    seconds, length = healthy.times(rng, rows, 900), int(between(rng, 100, rows / 10))
    if style < 0.55:
        centre = rng.choice([0, 40]) + wander(rng, rows, between(rng, 5, 150))
        values = centre + noise(rng, rows) * between(rng, 0.03, 0.5)
        moves = np.hanning(length) * between(rng, 8, 40) * rng.choice([-1, 1])
    elif style < 0.8:
        values = centre = (seconds / 86400 % 1 < rng.uniform(0.2, 0.7)) * rng.choice([1.0, 100])
        length = int(between(rng, 4, 60))
    else:
        values = centre = np.cumsum(rng.random(rows) < 1 / between(rng, 4, length / 12)) % 2.0
    series = Healthy(values, np.full(rows, values.mean()), seconds, None, centre)
    example = blank([series], rows // 2 if chance(rng, 0.4) else None)
    first = int(rng.integers(example.reference or 0, rows - length))
    site = Site(series, slice(first, first + length))
    if style < 0.55:
        fault = Fault(site.values + moves, "level", faint=np.abs(moves) < 3.5)
    elif style < 0.8:
        fault = Fault(values.max() - site.values, "level")
    else:
        fault = Fault(np.full(length, site.values[0]), "flat")
    write_fault(example, 0, site, fault)
    return example


def few_variables(rng: Rng) -> Example:
    """Two to four, and longer."""
    return many_variables(rng, int(between(rng, 1000, 6000)), int(rng.integers(2, 5)))


def long_and_healthy(rng: Rng) -> Example:
    """Far more rows than the reference has, so that rare healthy extremes come up."""
    family = pick(rng, {k: v for k, v in FAMILIES.items() if k is not healthy.calendar})
    series = family(rng, 16_000)
    if np.ptp(series.foreseeable) and not series.period:
        series = healthy.counts(rng, 16_000)
    reference = int(between(rng, max(300, 12 * (series.period or 0)), 6000))
    return blank([series], reference if reference < 10_000 and chance(rng, 0.75) else None)


def many_variables(rng: Rng, rows: int = 0, count: int = 0) -> Example:
    """Variables that share a day or some hidden causes, beside others that share nothing."""
    rows, count = rows or int(between(rng, 600, 2500)), count or int(between(rng, 4, 14))
    seconds = healthy.times(rng, rows, rng.choice([1, 60, 900, 3600]))
    causes = [
        (healthy.wave if chance(rng, 0.25) else healthy.sensor)(rng, rows).centre
        for _ in range(rng.integers(1, 2 + count // 3))
    ]
    if seconds[1] - seconds[0] >= 900 and chance(rng, 0.6):
        causes[0] = healthy.traffic(rng, rows, seconds).centre
    if chance(rng, 0.4):
        causes[-1] = wander(rng, rows, between(rng, 1, 30))
    hidden = np.array([(cause - cause.mean()) / cause.std() for cause in causes])  # type: ignore[operator, union-attr]
    related = rng.choice([0, 2, max(2, count // 2), count])
    columns = []
    for _ in range(related):
        weights = rng.normal(size=len(hidden)) * (rng.random(len(hidden)) < 0.6)
        centre = 10 + (weights @ hidden if weights.any() else hidden[0])
        values = centre + noise(rng, rows) * between(rng, 0.01, 0.5)
        columns.append(Healthy(values, np.full(rows, 10.0), seconds, None, centre))
    while len(columns) < count:
        family = pick(rng, {k: v for k, v in FAMILIES.items() if k is not healthy.calendar})
        is_daily = family is healthy.traffic and seconds[1] - seconds[0] >= 900
        family = healthy.steady if family in (healthy.traffic, healthy.counts) else family
        series = healthy.traffic(rng, rows, seconds) if is_daily else family(rng, rows)
        columns.append(rounded(rng, series))
    columns[0] = columns[0]._replace(seconds=seconds if chance(rng, 0.6) else None)
    return with_faults(rng, columns, related if related > len(hidden) else 0)
