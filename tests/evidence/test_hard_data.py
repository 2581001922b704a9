"""The closed-form evidence of `full`, on data that misleads simpler rules."""

import numpy as np
import pandas as pd
import pytest
from incidents import CLOSED_FORM, cycle, dated, wandering

from afjax import AfjaxWarning, AnomalyFilter
from afjax.evidence.bank import find_nearest
from afjax.scoring.joining import Joining
from afjax.scoring.limits import TailLimit


def detector(**options):
    return AnomalyFilter(evidence=CLOSED_FORM, **options)


def spans(found):
    return sorted((event.start_row, event.end_row) for event in found.events)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def test_a_job_keeps_the_local_clock_across_a_change_of_summer_time(rng):
    times = pd.date_range("2025-03-01", periods=24 * 45, freq="h", tz="Europe/Paris")
    load = pd.Series(10 + 60.0 * (times.hour == 6) + rng.normal(0, 1, len(times)), times)
    model = detector().fit(load[: 24 * 25])
    assert not model.detect(load).events
    load.iloc[1000] += 60
    assert spans(model.detect(load)) == [(1000, 1000)]


def test_rows_without_times_are_judged_by_their_range_with_a_warning(rng):
    table = dated("h", load=50 * cycle(600, 24) + rng.normal(0, 1, 600))
    values = table["load"].to_numpy().copy()
    values[300:330] += 200
    with pytest.warns(AfjaxWarning, match="no times"):
        flags = detector().fit(table).predict(values)
    assert flags[300:330].all()
    assert flags.sum() < 36


def test_an_export_with_fewer_digits_is_no_incident(rng):
    common = wandering(rng, 4000, 0.95)
    values = np.c_[3 + 0.006 * common, 50 + 9 * common] + rng.normal(0, [2e-4, 0.3], (4000, 2))
    model, later = detector().fit(values[:2000]), values[2000:].round(2)
    assert not model.detect(later).events
    later[700, 1] += 60
    assert spans(model.detect(later)) == [(700, 700)]


def test_a_shift_fades_only_on_a_machine_that_shifted_in_training(rng):
    noise = rng.normal(size=(12_000, 3))
    noise[9000:, 0] *= 12
    restless = noise.copy()
    restless[np.r_[3500:3600, 4300:4400, 5000:5100], 1] *= 8
    steady, fading = (detector().fit(own[:6000]).predict(own) for own in (noise, restless))
    assert steady[9020:].all()
    assert fading[9020:9200].all()
    assert fading[10_000:].mean() < 0.01


def test_one_outage_in_training_does_not_make_a_shift_fade(rng):
    values = rng.normal(50, 1, 12_000)
    values[1000:1200], values[9000:] = 0, values[9000:] - 12
    assert detector().fit(values[:6000]).predict(values)[9000:].all()


def test_noise_stays_silent_for_two_hundred_times_its_training_rows(rng):
    values = rng.normal(size=200_000)
    model = detector().fit(values[:1000])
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
    ((_, end),) = spans(detector().fit(values[:1000]).detect(values))
    assert 1981 <= end <= 1983


def test_sensitivity_moves_the_threshold_and_no_score(rng):
    values = rng.normal(size=6000)
    values[[3000, 4000]] = 4.5, 40
    model = detector().fit(values[:2000])
    scores = model.decision_function(values)
    flagged = [model.set_params(sensitivity=s).predict(values).sum() for s in (0.001, 1, 4)]
    assert flagged[0] < flagged[1] == 1 < flagged[2]
    assert np.array_equal(model.decision_function(values), scores)


def test_the_band_holds_nearly_all_healthy_rows_and_narrows_at_night(rng):
    table = dated("15min", calls=rng.poisson(20 + 900 * cycle(96 * 40, 96)))
    found = detector().fit(table[: 96 * 20]).detect(table[96 * 20 :])
    lower, upper = np.ravel(found.lower), np.ravel(found.upper)
    calls = table["calls"][96 * 20 :].to_numpy()
    assert 0.98 < ((lower <= calls) & (calls <= upper)).mean() < 0.999
    assert (upper - lower)[0] < (upper - lower)[48] / 2


@pytest.mark.parametrize("draw", ["normal", "exponential", "lognormal"])
def test_a_limit_clears_a_long_run_and_ignores_two_anomalies(rng, draw):
    sizes = np.abs(getattr(rng, draw)(size=(2, 100_000)))
    seen = sizes[:, :4000].copy()
    clean = TailLimit().fit(seen, seen, 1, 1, False)
    seen[:, [10, 2000]] = 1e6
    assert (clean > sizes.max(axis=1)).all()
    assert (TailLimit().fit(seen, seen, 1, 1, False) < 2 * clean).all()


def test_the_nearest_window_equals_its_obvious_twin_and_is_never_itself(rng):
    bank, starts = rng.normal(size=(300, 6)), 3 * np.arange(300)
    distances = ((bank[:, None] - bank) ** 2).mean(axis=2)
    distances[np.abs(starts[:, None] - starts) < 10] = np.inf
    for how in ({"positions": starts}, {"is_own": True}):
        found = find_nearest(bank, bank, starts, 10, **how)
        np.testing.assert_allclose(found.distance, distances.min(axis=1), rtol=1e-5)


def test_a_pause_joins_long_runs_and_parts_short_ones():
    scores = np.zeros(300)
    scores[np.r_[10, 22, 100:130, 150:160]] = 2
    found = Joining(free_pause=4, widest_pause=48).find_spans(scores, 1)
    assert sorted((span.start, span.stop) for span in found) == [(10, 11), (22, 23), (100, 160)]


def test_only_the_variable_that_compounds_is_judged_by_ratios(rng):
    days = np.arange(24 * 120) / 24
    swing = 1 + 0.3 * cycle(len(days), 24) + rng.normal(0, 0.02, (3, len(days)))
    table = dated(
        "h", steady=50 * swing[0], compounds=1.01**days * swing[1], adds=3 * days + 50 * swing[2]
    )
    floors = detector().fit(table)._model.evidence["level"]["floors"]
    assert (floors > 0).tolist() == [False, True, False]
