"""`fast` and `full` on planted anomalies, and on the data that breaks other detectors."""

import contextlib

import numpy as np
import pytest
from helpers import spiked, wave

from afjax import AfjaxWarning, AnomalyFilter
from afjax.data.benchmarks.synthetic import Blueprint, generate, plant


@pytest.fixture(scope="module", params=["fast", "full"])
def preset(request):
    return request.param


@pytest.fixture(scope="module")
def fitted(preset, fitted):
    return fitted if preset == fitted.preset else AnomalyFilter(preset).fit(wave(3000))


def brief(preset, steps):
    return AnomalyFilter(preset, **{"max_steps": steps} if preset == "fast" else {})


def test_a_clean_series_is_hardly_flagged(fitted):
    assert fitted.predict(wave(20_000, seed=5)).mean() < 0.005


@pytest.mark.parametrize("kind", ["point", "level", "pattern"])
def test_a_planted_anomaly_is_the_top_event(fitted, kind):
    test = wave(2000, seed=2, variables=1)
    rows = np.flatnonzero(plant(test, (kind,), 60, np.random.default_rng(0)))
    event = fitted.detect(test).events[0]
    assert rows[0] <= event.peak <= rows[-1] + 1
    if fitted.preset == "fast":
        assert event.start <= rows[0] <= rows[-1] <= event.end
    assert event.end - event.start < (100 if kind == "point" else 500)


@pytest.mark.parametrize("row", [0, 777, 1499])
def test_a_spike_is_located_to_the_row_even_at_the_ends(fitted, row):
    assert fitted.decision_function(spiked(1500, row)).argmax() == row


def test_the_reconstruction_removes_the_spike_and_keeps_the_rest(fitted):
    test = spiked(1000, 400)
    removed = np.abs(test - fitted.reconstruct(test))
    assert removed[400] > 1.5
    assert np.median(removed) < 0.05


def test_appending_rows_changes_only_scores_near_the_old_end(fitted):
    longer = spiked(3000, 2900)
    before, after = fitted.decision_function(longer[:2001]), fitted.decision_function(longer)
    np.testing.assert_allclose(before[:1000], after[:1000], rtol=1e-4)


def test_missing_values_are_no_fault_and_hide_none(fitted):
    test = spiked(3000, 2501)
    test[np.r_[0:3, 100, 300:302, 500:508, 700:730, 1000:1075, 1400:1800, 2500, 2999]] = np.nan
    test[2100] = np.inf
    with pytest.warns(AfjaxWarning, match="522 values are missing"):
        found = fitted.detect(test)
    assert np.isfinite(found.scores).all()
    assert [event.peak for event in found.events if event.kind != "missing"] == [2501]


def test_a_wild_value_is_one_event_with_finite_scores(fitted):
    test = wave(3000, seed=3)
    test[1000] = 1e30
    found = fitted.detect(test)
    assert np.isfinite(found.scores).all()
    assert [event.peak for event in found.events] == [1000]


@pytest.mark.parametrize(
    "convert",
    [lambda x: 1e12 + x, lambda x: 1e-9 * x, lambda x: (100 * x).astype(int)],
    ids=["1e12", "1e-9", "int"],
)
def test_units_do_not_matter(preset, convert):
    found = brief(preset, 300).fit(convert(wave(2000))).detect(convert(spiked(1000, 600)))
    assert [event.peak for event in found.events] == [600]


def test_a_short_series_whose_trend_leaves_the_training_range(preset):
    series = generate("short_trend")
    peaks = [
        event.peak for event in AnomalyFilter(preset).fit(series.train).detect(series.test).events
    ]
    assert sorted(peaks[:2]) == np.flatnonzero(series.labels).tolist()


def test_learning_from_the_series_itself_does_not_learn_its_anomaly(preset):
    series = generate("own", Blueprint(("pattern",), rows=2000))
    values = np.concatenate([series.train, series.test])
    event = AnomalyFilter(preset).fit_detect(values).events[0]
    assert series.labels[event.peak - len(series.train)]


def test_a_constant_series_has_no_event_until_it_moves(preset):
    test = np.full(1000, 7.0)
    model = brief(preset, 20).fit(test)
    assert np.isfinite(model.decision_function(test)).all()
    assert not model.detect(test).events
    test[400] += 1e-6
    assert [event.peak for event in model.detect(test).events] == [400]


def test_a_column_that_was_constant_and_moves_is_named(preset):
    train, test = wave(2000, variables=4), wave(1000, seed=1, variables=4)
    train[:, 2] = test[:, 2] = 0
    model = brief(preset, 300).fit(train)
    assert not model.detect(test).events
    test[600:700, 2] = 1
    (event,) = model.detect(test).events
    assert event.variables == ("column_3",)
    assert event.start <= 600 < 699 <= event.end


def test_a_series_shorter_than_a_window_is_scored(preset):
    shrinks = pytest.warns(AfjaxWarning, match="window is 32")
    with shrinks if preset == "fast" else contextlib.nullcontext():
        model = brief(preset, 300).fit(wave(100, period=10))
    assert model.decision_function(spiked(60, 33, period=10)).argmax() == 33
