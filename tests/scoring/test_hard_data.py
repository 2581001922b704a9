"""`full`, on data that misleads simpler rules."""

import numpy as np
import pandas as pd
import pytest
from incidents import cycle, dated, wandering

from afjax import AfjaxWarning, AnomalyFilter


def spans(found):
    return sorted((event.start_row, event.end_row) for event in found.events)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def test_a_job_keeps_the_local_clock_across_a_change_of_summer_time(rng):
    times = pd.date_range("2025-03-01", periods=24 * 45, freq="h", tz="Europe/Paris")
    load = pd.Series(10 + 60.0 * (times.hour == 6) + rng.normal(0, 1, len(times)), times)
    model = AnomalyFilter().fit(load[: 24 * 25])
    assert not model.detect(load).events
    load.iloc[1000] += 60
    assert spans(model.detect(load)) == [(1000, 1000)]


def test_rows_without_times_are_judged_by_their_range_with_a_warning(rng):
    table = dated("h", load=50 * cycle(600, 24) + rng.normal(0, 1, 600))
    values = table["load"].to_numpy().copy()
    values[300:330] += 200
    with pytest.warns(AfjaxWarning, match="no times"):
        flags = AnomalyFilter().fit(table).predict(values)
    assert flags[300:330].all()
    assert flags.sum() < 36


def test_an_export_with_fewer_digits_is_no_incident(rng):
    common = wandering(rng, 4000, 0.95)
    values = np.c_[3 + 0.006 * common, 50 + 9 * common] + rng.normal(0, [2e-4, 0.3], (4000, 2))
    model, later = AnomalyFilter().fit(values[:2000]), values[2000:].round(2)
    assert not model.detect(later).events
    later[700, 1] += 60
    assert spans(model.detect(later)) == [(700, 700)]


def test_one_outage_in_training_does_not_make_a_shift_fade(rng):
    values = rng.normal(50, 1, 12_000)
    values[1000:1200], values[9000:] = 0, values[9000:] - 12
    (shift,) = AnomalyFilter().fit(values[:6000]).detect(values[6000:]).events
    assert (shift.start_row, shift.end_row) == pytest.approx((3000, 5999), abs=1)
    assert (shift.direction, shift.expected) == ("down", pytest.approx(50, abs=3))


def test_noise_stays_silent_for_two_hundred_times_its_training_rows(rng):
    values = rng.normal(size=200_000)
    model = AnomalyFilter().fit(values[:1000])
    values[150_000] = 9
    assert spans(model.detect(values)) == [(150_000, 150_000)]


@pytest.mark.parametrize("train_rows", [250, 600])
def test_twelve_deviations_are_always_an_event(rng, train_rows):
    for values in rng.normal(size=(12, 1000)):
        values[660] = 12
        assert AnomalyFilter(evidence="level").fit(values[:train_rows]).predict(values)[660]


def test_a_fault_that_is_over_does_not_reach_the_last_row(rng):
    values = rng.normal(50, 1, 2000)
    values[1920:1982] = 0
    ((_, end),) = spans(AnomalyFilter().fit(values[:1000]).detect(values))
    assert 1981 <= end <= 1983


def test_sensitivity_moves_the_threshold_and_no_score(rng):
    values = rng.normal(size=6000)
    values[[3000, 4000]] = 4.5, 40
    model = AnomalyFilter().fit(values[:2000])
    scores = model.decision_function(values)
    flagged = [model.set_params(sensitivity=s).predict(values).sum() for s in (0.001, 1, 4)]
    assert flagged[0] < flagged[1] == 1 < flagged[2]
    assert np.array_equal(model.decision_function(values), scores)


def test_the_band_holds_nearly_all_healthy_rows_and_narrows_at_night(rng):
    table = dated("15min", calls=rng.poisson(20 + 900 * cycle(96 * 40, 96)))
    found = AnomalyFilter().fit(table[: 96 * 20]).detect(table[96 * 20 :])
    lower, upper = np.ravel(found.lower), np.ravel(found.upper)
    calls = table["calls"][96 * 20 :].to_numpy()
    assert 0.98 < ((lower <= calls) & (calls <= upper)).mean() < 0.999
    assert (upper - lower)[0] < (upper - lower)[48] / 2
