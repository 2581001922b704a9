"""Each fault is one event, as wide as itself and rightly explained, and there is no other."""

import warnings

import numpy as np
import pytest
from incidents import CASES

from afjax import AfjaxWarning, AnomalyFilter

# Now and then these have an excursion that no rule could tell from a fault.
NEARLY_SILENT = [
    "healthy_random_walk",
    "healthy_long_tails",
    "healthy_rain",
    "healthy_seasons_of_the_year",
]


def detect(name, seed, **settings):
    case = CASES[name](np.random.default_rng([seed, *name.encode()]))
    model, table = AnomalyFilter(**settings), case.table
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AfjaxWarning)
        if case.train_rows:
            return case, model.fit(table[: case.train_rows]).detect(table)
        return case, model.fit_detect(table)


def scored(found):
    return [event for event in found.events if event.kind != "missing"]


def check(case, found):
    events = sorted(scored(found), key=lambda event: event.start_row)
    assert len(events) == len(case.faults)
    for fault, event in zip(case.faults, events, strict=True):
        assert event.start_row <= fault.last
        assert event.end_row >= fault.first
        assert np.asarray(found.flags)[fault.first : fault.last + 1].mean() >= fault.covered
        overhang = max(0, fault.first - event.start_row) + max(0, event.end_row - fault.last)
        assert overhang <= max(2, (fault.last - fault.first) // 2)
        assert event.kind in fault.kinds or (event.kind, fault.last) == (
            "change",
            len(case.table) - 1,
        )
        assert fault.direction in (None, event.direction)
        assert fault.variable in (None, event.variables[0])
        if case.normal is not None:
            normal = case.normal[event.peak_row]
            assert abs(event.expected - normal) < 0.3 * abs(event.observed - normal)


FAULTS_OF_THE_WEIGHTS = {
    "healthy_fortnight": "Quiet days that are no weekend, and come only twice, can be an event.",
    "healthy_seasons_of_the_year": "A season that training never saw is often an event.",
}


def expecting(names):
    known = FAULTS_OF_THE_WEIGHTS
    return [
        pytest.param(name, marks=[pytest.mark.xfail(reason=known[name])] if name in known else [])
        for name in names
    ]


@pytest.mark.parametrize("name", expecting(name for name in CASES if name not in NEARLY_SILENT))
def test_the_default_tells_the_incident(name):
    check(*detect(name, 0))


@pytest.mark.parametrize("name", expecting(NEARLY_SILENT))
def test_wild_but_healthy_series_are_nearly_silent(name):
    assert sum(len(scored(detect(name, seed)[1])) for seed in range(4)) < 4
