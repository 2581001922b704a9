"""Examples close to the threshold: the wildest healthy series, and the mildest lasting faults."""

from collections.abc import Callable

import numpy as np

from experiments.pretrain import faults, healthy, real
from experiments.pretrain.draws import Rng, between, chance, noise, pick, wander
from experiments.pretrain.example import Example
from experiments.pretrain.faults import Fault, Site
from experiments.pretrain.healthy import Healthy
from experiments.pretrain.planting import blank, plant_apart, with_faults, with_flaws, write_fault

_DRAWS = 25


def wildest(rng: Rng) -> Example:
    """A file of many short groups, or of sparse counts, always has one that is unlucky."""
    rows = int(between(rng, 30, 400))
    if chance(rng, 0.7):
        family = pick(rng, {healthy.daily_counts: 5, healthy.counts: 2, healthy.steady: 2})
        columns = [_wildest_of(rng, family, rows)]
    else:
        rows = int(between(rng, 500, 7000))
        columns = [_wildest_of(rng, healthy.sparse, rows)]
        beside = {healthy.coarse: 1, healthy.switching: 1, healthy.steady: 1}
        columns += [pick(rng, beside)(rng, rows) for _ in range(rng.integers(3))]
    return with_faults(rng, columns) if chance(rng, 0.3) else blank(columns, None)


def restless(rng: Rng) -> Example:
    """The farthest that a wandering level, or the heaviest shower, goes by itself."""
    rows = int(between(rng, 1500, 8000))
    if chance(rng, 0.3):
        columns = [healthy.showers(rng, rows)]
    else:
        first = _wildest_of(rng, healthy.wandering, rows)
        twin = first.values + noise(rng, rows) * between(rng, 0.02, 0.3)
        columns = [first, first._replace(values=twin)][: rng.choice([1, 1, 2])]
    return blank(columns, rows // 2 if chance(rng, 0.3) else None)


def just_over(rng: Rng) -> Example:
    """A few normal rows lie between a fault and an end, where running medians follow the fault."""
    family = pick(rng, {healthy.steady: 3, healthy.traffic: 3, healthy.sensor: 1})
    series = family(rng, rows := int(between(rng, 500, 3000)))
    example = blank([series], rows // 2 if chance(rng, 0.4) else None)
    length, normal = int(between(rng, 8, rows / 8)), int(between(rng, 2, 100))
    first = rows - normal - length if example.reference or chance(rng, 0.7) else normal
    kind = pick(rng, {faults.outage: 2, faults.shift: 2, faults.scaled: 2})
    if fault := kind(rng, site := Site(series, slice(first, first + length))):
        write_fault(example, 0, site, fault)
    return example


def outgrown(rng: Rng) -> Example:
    """With no times, steady growth leaves the reference's range far behind."""
    series = healthy.growing(rng, rows := int(between(rng, 600, 5000)))
    example = blank([series], int(rows * rng.uniform(0.2, 0.65)))
    families = {faults.spike: 4, faults.shift: 2, faults.misshapen: 2, faults.louder: 1}
    for _ in range(rng.integers(4)):
        family = pick(rng, families)
        length = 1 if family is faults.spike else int(between(rng, 4, rows / 40))
        plant_apart(rng, example, series, family, length)
    return example


def noiseless(rng: Rng) -> Example:
    """With no noise, the least unevenness of the measures is far beyond their usual size."""
    family = pick(rng, {healthy.exact: 3, healthy.straight: 1, healthy.pure_wave: 2})
    series = family(rng, rows := int(between(rng, 900, 7000)))
    if chance(rng, 0.6):
        return blank([series], None) if chance(rng, 0.5) else with_faults(rng, [series])
    example = blank([series], rows // 2 if chance(rng, 0.6) else None)
    last = Site(series, slice(row := rows - int(rng.integers(1, 4)), row + 1))
    jump = series.values.std() * between(rng, 0.3, 4) * rng.choice([-1, 1])
    write_fault(example, 0, last, Fault(last.values + jump, "spike"))
    return example


def mild_and_lasting(rng: Rng) -> Example:
    """Errors that wander, and a stretch that lies only somewhat farther out than they ever do."""
    rows = int(between(rng, 2500, 14_000))
    if chance(rng, 0.6):
        series = healthy.traffic(rng, rows)
        usual, size = series.foreseeable, series.foreseeable * between(rng, 0.01, 0.12)
    else:
        series = healthy.steady(rng, rows)
        usual, size = series.foreseeable, np.full(rows, between(rng, 0.01, 0.08))
    course = wander(rng, rows, between(rng, 3, 60))
    course += wander(rng, rows, between(rng, 50, rows / 25)) * rng.uniform(0, 0.8)
    centre = usual + size * course
    values = centre + size * noise(rng, rows) * between(rng, 0.05, 1)
    return _with_mild_faults(rng, series._replace(values=values, centre=centre))


def mild_in_real(rng: Rng, files: list[list[Healthy]]) -> Example:
    """The same faults, in a real series."""
    while len((series := real.stretch(rng, files, 14_000)).values) < 2000:
        pass
    example = _with_mild_faults(rng, series)
    example.is_incomplete = True
    return example


def stuck_in_real(rng: Rng, files: list[list[Healthy]]) -> Example:
    """A real reading that stands still for only a few times as long as it ever does by itself."""
    while True:
        series = real.stretch(rng, files, 4000)
        length = int(max(10, faults.longest_still(series.values) * between(rng, 3.5, 12)))
        if length < (rows := len(series.values)) / 10:
            break
    example = blank([series], rows // 2 if chance(rng, 0.25) else None)
    example.is_incomplete = True
    for _ in range(rng.integers(1, 3)):
        plant_apart(rng, example, series, faults.stuck, int(length * between(rng, 1, 2)), apart=100)
    return example


def _with_mild_faults(rng: Rng, series: Healthy) -> Example:
    rows = len(series.values)
    reference = int(rows * rng.uniform(0.5, 0.75)) if chance(rng, 0.6) else None
    example = blank([series], reference)
    example.hides_reference = True
    for _ in range(rng.integers(4)):
        length = int(between(rng, 30, min(1200, rows / 12)))
        plant_apart(rng, example, series, faults.mild_shift, length, apart=200)
    return with_flaws(rng, example)


def _wildest_of(rng: Rng, family: Callable[[Rng, int], Healthy], rows: int) -> Healthy:
    def wildness(series: Healthy) -> float:
        errors = series.values - series.foreseeable
        return np.abs(errors).max() / (errors.std() + 1e-12)

    return max((family(rng, rows) for _ in range(rng.integers(1, _DRAWS))), key=wildness)
