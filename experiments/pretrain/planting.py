"""Plants faults in healthy series, and adds the flaws of real exports."""

from collections.abc import Sequence

import numpy as np

from afjax.data.rows import Clock
from afjax.full.network.layers import KINDS
from experiments.pretrain import faults
from experiments.pretrain.draws import Rng, between, chance, pick
from experiments.pretrain.example import NORMAL, UNSURE, Example
from experiments.pretrain.faults import FAULTS, Family, Fault, Site
from experiments.pretrain.healthy import Healthy

_ATTEMPTS = 12
CLEARANCE = 12
"""The normal rows between two faults."""
_LEAST_LASTING = 200


def with_faults(rng: Rng, columns: Sequence[Healthy], related: int = 0) -> Example:
    """The first `related` columns can be foretold from each other."""
    rows, period = len(columns[0].values), columns[0].period or 0
    reference = None
    if rows >= 120 and chance(rng, 0.45 if len(columns) == 1 else 0.7):
        least = min(max(50, 0.12 * rows, 4 * period), 0.6 * rows)
        reference = int(rng.uniform(least, 0.7 * rows))
    example, planted = blank(columns, reference), []
    if reference and reference > 600 and chance(rng, 0.18):
        _trouble_the_reference(rng, example, columns)
    wanted = rng.choice([0, 1, 1, 1, 2, 2, 3, 4, 7]) if rows > 200 else rng.choice([0, 1, 1, 2])
    for _ in range(wanted + len(columns) // 3):
        variable = int(rng.integers(len(columns)))
        if found := plant(rng, example, columns, variable, variable < related):
            planted.append(found)
    if planted and chance(rng, 0.25):
        site, fault = max(planted, key=lambda pair: pair[0].rows.start)
        shown = min(fault.shows_after, site.length)
        delays = np.array([0, 0, rng.integers(30), site.length - shown + rng.integers(12)])
        later = int(rng.choice(delays))
        if (stop := site.rows.start + shown + later) >= max(24, (reference or 0.5 * rows) + 1):
            example = keep_rows(example, np.arange(min(stop, rows)))
    return with_flaws(rng, example)


def with_many_faults(rng: Rng, series: Healthy) -> Example:
    """Up to 80, of two kinds."""
    example, rows = blank([series], None), len(series.values)
    kinds = {faults.outage: 2, faults.scaled: 3, faults.shift: 2, faults.surge: 2, faults.swell: 2}
    usual, longest = [pick(rng, kinds) for _ in range(2)], between(rng, 10, 200)
    for _ in range(int(between(rng, 8, min(80, rows / longest / 2)))):
        length = int(between(rng, 1, longest))
        site = Site(series, slice(first := int(rng.integers(rows - length)), first + length))
        is_free = not example.labels[max(0, first - CLEARANCE) : site.rows.stop + CLEARANCE].any()
        if is_free and (fault := usual[rng.integers(2)](rng, site)):
            write_fault(example, 0, site, fault)
    if chance(rng, 0.2):
        example.reference = rows // 2
        example.labels[: rows // 2][example.labels[: rows // 2] != NORMAL] = UNSURE
    return with_flaws(rng, example)


def with_flaws(rng: Rng, example: Example) -> Example:
    """Missing values, gaps and uneven times are no faults."""
    rows, variables = example.values.shape
    if rows > 100 and chance(rng, 0.15):
        missing = rng.random((rows, variables)) < rng.choice([0, 0.003, 0.03, 0.3])
        for _ in range(rng.integers(4)):
            first = rng.integers(rows)
            missing[first : first + int(between(rng, 2, rows / 8)), rng.integers(variables)] = True
        example.values[missing & ((example.labels == NORMAL) | chance(rng, 0.3))] = np.nan
    if example.clock and rows > 200 and chance(rng, 0.22):
        absent = rng.random(rows) < rng.choice([0, 0, 0.02, 0.2])
        for first in rng.integers(rows, size=rng.integers(4)):
            absent[first : first + int(between(rng, 4, rows / 10))] = True
        example = keep_rows(example, np.flatnonzero(~absent | example.labels.any(axis=1)))
    return example


def rounded(rng: Rng, series: Healthy) -> Healthy:
    """Now and then, as a coarse instrument would give it."""
    if not chance(rng, 0.14) or not (step := series.values.std() * between(rng, 0.02, 2)):
        return series
    return series._replace(values=(series.values / step).round() * step)


def blank(columns: Sequence[Healthy], reference: int | None) -> Example:
    """The columns with no fault. `reference` is the number of reference rows."""
    values, seconds = np.array([column.values for column in columns]).T, columns[0].seconds
    return Example(
        values=values,
        clock=None if seconds is None else Clock(seconds, seconds),
        labels=np.zeros(values.shape, np.int8),
        reference=reference,
        nested=np.zeros(values.shape, bool),
        unseen=np.zeros(values.shape, bool),
        restored=np.array([c.foreseeable if c.centre is None else c.centre for c in columns]).T,
    )


def keep_rows(example: Example, rows: np.ndarray) -> Example:
    """Drops the other rows, in place."""
    for name in ("values", "labels", "nested", "unseen", "restored"):
        setattr(example, name, getattr(example, name)[rows])
    example.clock = example.clock and Clock(*(seconds[rows] for seconds in example.clock))
    example.reference = example.reference and int((rows < example.reference).sum())
    return example


def _trouble_the_reference(rng: Rng, example: Example, columns: Sequence[Healthy]) -> None:
    """What comes again and again in rows that the user calls normal, is normal. Once is a fault."""
    assert example.reference
    variable, repeats = int(rng.integers(len(columns))), rng.choice([1, 3, 3, 4, 6])
    family = rng.choice([faults.louder, faults.louder, faults.shift, faults.spike])  # type: ignore[arg-type]
    length = 1 if family is faults.spike else int(between(rng, 12, example.reference / 25))
    seed = rng.integers(2**32)
    for first in rng.integers(example.reference - length, size=repeats):
        site = Site(columns[variable], slice(first, first + length))
        if fault := family(np.random.default_rng(seed), site):
            example.values[site.rows, variable] = fault.values
            example.labels[site.rows, variable] = UNSURE if repeats == 1 else NORMAL


def _site(rng: Rng, example: Example, series: Healthy, family: Family) -> Site:
    rows, first = len(series.values), example.reference or 0
    room = (rows - first) // (3 if example.reference else 12)
    if family is faults.spike or (family in (faults.scaled, faults.outage) and chance(rng, 0.25)):
        length = int(rng.choice([1, 1, 1, 1, 2, 3]))
    elif family in faults.MAY_LAST and chance(rng, 0.3):
        length = int((rows - first) * rng.uniform(0.08, 0.85 if example.reference else 0.33))
    elif series.period and chance(rng, 0.5):
        length = int(min(room, series.period * rng.choice([0.5, 1, between(rng, 0.03, 4)])))
    else:
        length = int(between(rng, 4, room))
    length = min(max(1, length), rows - first)
    start = int(rng.integers(first, rows - length + 1))
    if chance(rng, 0.45 if length > room else 0.06):
        start = rows - length if first or length > 3 or chance(rng, 0.5) else 0
    return Site(series, slice(start, start + length))


def plant(
    rng: Rng, example: Example, columns: Sequence[Healthy], variable: int, is_related: bool
) -> tuple[Site, Fault] | None:
    """A fault of any family in this variable, if one can be found that shows."""
    for _ in range(_ATTEMPTS):
        family, series = pick(rng, FAULTS), columns[variable]
        breaks_relation = is_related and chance(rng, 0.5)
        site = _site(rng, example, series, faults.shift if breaks_relation else family)
        around = slice(max(0, site.rows.start - CLEARANCE), site.rows.stop + CLEARANCE)
        if example.labels[around, variable].any():
            continue
        fault = broken_relation(rng, site, columns) if breaks_relation else family(rng, site)
        if fault:
            write_fault(example, variable, site, fault)
            _accompany(rng, example, columns, variable, site, fault)
            return site, fault
    return None


def plant_apart(
    rng: Rng,
    example: Example,
    series: Healthy,
    family: Family,
    length: int,
    apart: int = CLEARANCE,
) -> None:
    """A fault of this family after the reference, unless it lands near another or does not show."""
    first = int(rng.integers(example.reference or 0, len(series.values) - length))
    site = Site(series, slice(first, first + length))
    is_free = not example.labels[max(0, first - apart) : site.rows.stop + apart].any()
    if is_free and (fault := family(rng, site)):
        write_fault(example, 0, site, fault)


def broken_relation(rng: Rng, site: Site, columns: Sequence[Healthy]) -> Fault | None:
    """An offset that only the other variables give away."""
    others = np.array([column.values for column in columns if column is not site.series]).T
    others = np.c_[others, np.ones(len(others))]
    errors = site.series.values - others @ np.linalg.lstsq(others, site.series.values)[0]
    size = errors.std() * between(rng, 5, 25) * rng.choice([-1, 1])
    if site.length < 12 or abs(size) > 3 * site.series.values.std():
        return None
    form = np.minimum(1, rng.choice([3, 1000]) * np.hanning(site.length + 2)[1:-1])
    return Fault(site.values + size * form, "relation", 12, np.abs(size * form) < 3 * errors.std())


def _accompany(
    rng: Rng, example: Example, columns: Sequence[Healthy], variable: int, site: Site, fault: Fault
) -> None:
    """A fault may have a twin, may strike other variables too, or may be struck by a second one."""
    rows = site.rows
    if site.length == 1 and rows.stop + 4 < len(example.values) and chance(rng, 0.1):
        twin = Site(site.series, slice(first := rows.stop + int(rng.integers(1, 4)), first + 1))
        write_fault(example, variable, twin, fault)
    if len(columns) > 2 and chance(rng, 0.3):
        for other in rng.choice(len(columns), rng.integers(1, len(columns)), replace=False):
            beside = Site(columns[other], rows)
            family = faults.spike if site.length <= 3 else rng.choice(faults.MAY_LAST)  # type: ignore[arg-type]
            if not example.labels[rows, other].any() and (also := family(rng, beside)):
                write_fault(example, other, beside, also)
    if site.length >= _LEAST_LASTING and fault.kind == "level" and chance(rng, 0.6):
        strike_again(rng, example, variable, site)


def strike_again(rng: Rng, example: Example, variable: int, site: Site) -> None:
    """A second fault on top of the lasting one at this site."""
    assert example.nested is not None and example.restored is not None
    rows, series = site.rows, site.series
    moved = (example.values[:, variable] - series.values)[rows]
    moved = np.convolve(np.pad(moved, 2, "edge"), np.ones(5) / 5, "valid")
    centre = example.restored[rows, variable] + moved
    during = Healthy(
        example.values[rows, variable], series.foreseeable[rows] + moved, centre=centre
    )
    for _ in range(_ATTEMPTS):
        family = rng.choice([faults.spike, faults.outage, faults.scaled, faults.shift])  # type: ignore[arg-type]
        length = 1 if family is faults.spike else int(between(rng, 3, min(100, site.length / 5)))
        first = int(rng.integers(60, site.length - length - 20))
        inner = family(rng, Site(during, slice(first, first + length)))
        place = slice(rows.start + first, rows.start + first + length)
        # A return to the usual values is no second fault.
        if inner and Site(series, place).shows(inner.values):
            write_fault(example, variable, Site(series, place), inner._replace(faint=None))
            example.nested[place, variable] = True
            example.restored[place, variable] = centre[first : first + length]
            break


def write_fault(example: Example, variable: int, site: Site, fault: Fault) -> None:
    """Its values and its labels."""
    example.values[site.rows, variable] = fault.values
    label = 1 + KINDS.index(fault.kind)
    plain = np.ones(site.length, bool) if fault.faint is None else ~fault.faint
    # Faint rows between plain ones belong to the same incident.
    inside = np.maximum.accumulate(plain) & np.maximum.accumulate(plain[::-1])[::-1]
    example.labels[site.rows, variable] = np.where(inside, label, UNSURE)
    assert example.unseen is not None
    unseen = min(fault.shows_after, site.length) - 1
    example.unseen[site.rows.start : site.rows.start + unseen, variable] = True
