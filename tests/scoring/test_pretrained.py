"""What `full` promises of its scores and events."""

import dataclasses
import json
import pickle
from importlib import resources

import jax
import numpy as np
import pandas as pd
import pytest
from flax import nnx
from helpers import TINY, spiked, wave
from incidents import cycle, dated, wandering

from afjax import AfjaxError, AnomalyFilter
from afjax.full import estimates, severity
from afjax.full.measures import forecast, reference
from afjax.full.measures.reference import Readings
from afjax.full.measures.views import EARLY, WHOLE
from afjax.full.network import early, weights
from afjax.full.network.running import run_network
from afjax.scoring.joining import Joining
from experiments.pretrain.corpus import measures_digest
from experiments.pretrain.networks import EarlyNetwork, WholeNetwork

CARD = json.loads(resources.files("afjax.full.network").joinpath("card.json").read_text())


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.mark.parametrize("is_apart", [False, True])
def test_numpy_runs_the_network_that_flax_trains(rng, is_apart):
    network, channels = WholeNetwork(nnx.Rngs(0)), rng.normal(size=(WHOLE.channels, 3, 64))
    padded = np.pad(channels.transpose(1, 2, 0), ((0, 0), (0, 64), (0, 0))).astype("f")
    pooling = np.eye(3) if is_apart else np.full((3, 3), 1 / 3)
    expected = nnx.jit(WholeNetwork.__call__)(network, padded, pooling.astype("f"))
    arrays = jax.tree.map(np.asarray, network.weights())
    measured = Readings(lambda some: channels[:, some].astype("f"), None, np.ones((3, 64)))
    found = run_network(arrays, measured, 0, lambda x, _: 0 * x[0], is_apart)
    for ours, theirs in zip(found, expected, strict=True):
        np.testing.assert_allclose(ours, theirs[:, :64], atol=1e-4)


def test_numpy_runs_the_early_network_a_row_at_a_time_as_flax_runs_it_whole(rng):
    network, channels = EarlyNetwork(nnx.Rngs(0)), rng.normal(size=(2, 20, EARLY.channels))
    expected = nnx.jit(EarlyNetwork.__call__)(network, channels.astype("f"), np.eye(2))
    arrays, memory = jax.tree.map(np.asarray, network.weights()), early.empty_memory(2)
    for row in range(20):
        found, memory = early.run(np, early.scan_in_numpy, arrays, channels[:, row, None], memory)
        np.testing.assert_allclose(found.anomaly[:, 0], expected.anomaly[:, row], atol=1e-4)


@pytest.mark.parametrize("view", [WHOLE, EARLY], ids=lambda view: view.name)
def test_the_shipped_weights_are_those_of_their_card_and_of_these_measures(view):
    """If this fails after a change to a measure, pretrain again."""
    shipped, card = weights.shipped_weights(view.name), CARD[view.name]
    assert sum(array.size for array in jax.tree.leaves(shipped)) < 300_000
    assert card["fingerprint"] == weights.fingerprint(shipped)
    trained_on = np.array(card["measures"].split(), float)
    np.testing.assert_allclose(measures_digest(view), trained_on, atol=0.1)
    assert [n for names in card["trained_on"].values() for n in names if "UCR" in n] == []


def test_the_score_grows_with_each_output_of_the_network():
    logits, ranks = np.meshgrid(np.linspace(-20, 20, 41), np.linspace(-30, 30, 31))
    scores = severity.severity(severity.verdict(logits, ranks, True), np.full(ranks.shape, 3.0))
    assert (np.diff(scores, axis=0) >= 0).all()
    assert (np.diff(scores, axis=1) >= 0).all()
    assert scores[:, :10].max() < 1 < scores[10:, -5:].min()


@pytest.mark.parametrize("sizes", [(12, 30), (30, 300), (300, 30_000)])
def test_of_two_spikes_the_larger_is_the_more_severe(rng, sizes):
    values = rng.normal(100, 1, 3000)
    values[[1000, 2000]] += sizes
    assert [event.peak_row for event in AnomalyFilter().fit_detect(values).events] == [2000, 1000]


def test_a_score_depends_only_on_the_rows_within_reach(monkeypatch):
    values = spiked(12_000, 6000, variables=2)
    model = AnomalyFilter().fit(wave(2000, variables=2))
    whole, (back, ahead, stride) = (
        model.decision_function(values),
        model._models.first.receptive_field,
    )
    start = 3200 * stride
    part = model.decision_function(values[start:9000])[back:-ahead]
    np.testing.assert_allclose(part, whole[start + back : 9000 - ahead], atol=1e-3)
    monkeypatch.setattr(estimates, "VALUES_A_PIECE", 1)
    monkeypatch.setattr(estimates, "LEAST_PIECE", 2048)
    np.testing.assert_allclose(model.decision_function(values), whole, atol=1e-3)
    assert whole.argmax() == 6000


def test_a_series_that_is_its_own_reference_scores_the_same_again():
    values, model = spiked(1500, 700), AnomalyFilter()
    np.testing.assert_allclose(model.fit_detect(values).scores, model.decision_function(values))
    assert pickle.loads(pickle.dumps(model)).predict(values)[700]


def test_naming_the_filter_adds_one_that_is_trained(tmp_path):
    values, train = spiked(600, 300), wave(1000)
    both = AnomalyFilter(evidence="filter+level", **TINY).fit(train)
    scores, alone = both.decision_function(values), AnomalyFilter(evidence="level").fit(train)
    assert (scores >= alone.decision_function(values)).all()
    assert (scores > alone.decision_function(values)).any()
    both.save(tmp_path)
    np.testing.assert_allclose(AnomalyFilter.load(tmp_path).decision_function(values), scores)
    with pytest.raises(AfjaxError, match="no evidence called 'levels'"):
        AnomalyFilter(evidence="levels")


@pytest.mark.parametrize("column", ["cpu", "requests"])
def test_a_second_fault_during_a_lasting_one_is_an_event_of_its_own(rng, column):
    day = 1 + 0.5 * cycle(6000, 288)
    table = dated(
        "5min",
        **{n: s * day * rng.normal(1, 0.03, 6000) for n, s in [("cpu", 40), ("requests", 900)]},
    )
    model = AnomalyFilter().fit(table[:2500])
    table.loc[3000:, column] *= 2
    table.loc[4500:4547, "requests"] = 0
    lasting, outage = sorted(model.detect(table).events, key=lambda event: event.start_row)
    assert (lasting.variables, lasting.direction, lasting.is_ongoing) == ((column,), "up", True)
    assert (outage.variables, outage.direction, outage.observed) == (("requests",), "down", 0)
    assert abs(outage.start_row - 4500) <= 3
    assert abs(outage.end_row - 4547) <= 3


def test_a_rise_is_told_by_its_highest_value_and_its_sum(rng):
    load = rng.poisson(1000, 3000)
    load[2000:2100] += (4000 * np.hanning(100)).astype(int)
    (event,) = AnomalyFilter().fit_detect(dated("min", load=load)).events
    assert (event.observed, event.direction) == (load.max(), "up")
    assert event.total == pytest.approx(4000 * np.hanning(100).sum(), rel=0.05)
    assert "about 200,000 too much in all" in str(event)


def test_no_total_is_told_of_what_cannot_be_summed(rng):
    heat = rng.normal(21, 0.2, 3000)
    heat[2000:2100] -= 8
    (event,) = AnomalyFilter().fit_detect(dated("min", heat=heat)).events
    assert (event.direction, event.is_summable, "in all" in str(event)) == ("down", False, False)


def test_less_noise_is_not_called_noisy(rng):
    values = rng.normal(0, 1, 3000)
    values[2000:2300] *= 0.08
    (event,) = AnomalyFilter().fit_detect(values).events
    assert "noisy" not in str(event)


def test_severity_compares_between_series(rng):
    errors, traffic = np.zeros(3000), rng.poisson(1000, 3000).astype(float)
    errors[2000], traffic[2000:2030] = 1, 60
    one_error, outage = (AnomalyFilter().fit_detect(x).unusual(1)[0] for x in (errors, traffic))
    assert outage.severity > max(2, 1.5 * one_error.severity)


def test_the_band_stays_within_what_a_variable_can_be(rng):
    share = np.minimum(100, rng.normal(97, 2, 2000))
    found = AnomalyFilter().fit_detect(np.c_[rng.gamma(1, 50, 2000), share])
    assert found.lower.min() >= 0
    assert found.upper[:, 1].max() <= 100


def test_unusual_stretches_follow_the_events(rng):
    values = rng.normal(size=4000).clip(-3, 3)
    values[[1000, 3000]] = 30, 4.7
    found = AnomalyFilter().fit_detect(values)
    first, *others = found.unusual(4)
    assert [first] == found.events
    assert others[0].peak_row == 3000
    assert 1 > others[0].severity >= others[1].severity >= others[2].severity
    assert dataclasses.asdict(others[0])["incident"] is None


@pytest.mark.parametrize("period", [24, 37, 50, 63.7])
def test_the_ends_of_a_clean_wave_are_no_event_but_a_wrong_last_row_is(period):
    values = wave(5000, noise=0, period=period)
    model = AnomalyFilter().fit(values[:3000])
    assert model.detect(values[3000:]).events == AnomalyFilter().fit_detect(values).events == []
    values[-1] += 1
    flags = model.predict(values[3000:])
    assert flags[-12:].any()
    assert not flags[:-40].any()


@pytest.fixture(scope="module")
def turbine_flags(data_dir):
    frame = pd.read_csv(data_dir / "Everyday" / "context" / "turbine.csv", index_col=0).iloc[:, :2]
    frame.index = pd.to_datetime(frame.index, format="%d %m %Y %H:%M")
    return AnomalyFilter(drivers=frame.columns[1]).fit_detect(frame).flags


@pytest.mark.filterwarnings("ignore:Time has")
def test_few_rows_of_a_year_of_stops_are_flagged(turbine_flags):
    assert 0 < turbine_flags.mean() < 0.06


@pytest.mark.filterwarnings("ignore:Time has")
def test_a_year_of_deep_stops_does_not_hide_the_milder_ones(turbine_flags, data_dir):
    stops = pd.read_csv(data_dir / "Everyday" / "context" / "turbine_stops.csv").to_numpy()
    assert sum(turbine_flags[start:end].any() for start, end, *_ in stops) >= 22


def test_twice_the_sensitivity_finds_clearly_more(rng):
    values = rng.standard_t(3, (8, 4000))
    models = [AnomalyFilter().fit(x[:1000]) for x in values]
    usual, more = (
        sum(
            len(m.set_params(sensitivity=s).detect(x).events)
            for m, x in zip(models, values, strict=True)
        )
        for s in (1, 2)
    )
    assert 0 < 1.2 * usual < more


@pytest.mark.parametrize(
    ("name", "day", "direction"),
    [
        ("bikes_daily", "2012-10-29", "down"),
        ("page_views", "2014-02-03", "up"),
        ("air_passengers", "2020-04-15", "down"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*gap")
def test_well_known_events_are_told(data_dir, name, day, direction):
    """The weights were trained on these files, so this guards the product and measures nothing."""
    path = data_dir / "Everyday" / "public" / f"{name}.csv"
    series = pd.read_csv(path, index_col="time", parse_dates=True)["value"]
    found = AnomalyFilter().fit_detect(series)
    events = [event for event in found.events if event.start <= pd.Timestamp(day) <= event.end]
    assert {event.direction for event in events} == {direction}
    assert (found.lower >= 0).all(axis=None)
    assert name != "air_passengers" or found.expected.loc[day, "value"] > 2e6


def test_a_wide_table_that_is_fitted_in_parts_gets_the_same_scores(rng, monkeypatch):
    day = 100 + 50 * cycle(1500, 96)
    columns = {"flat": rng.normal(size=1500), "day": day + rng.normal(size=1500)}
    table = dated("15min", **columns, ratio=day * rng.lognormal(0, 0.1, 1500))
    whole = AnomalyFilter().fit_detect(table).scores
    for module in (forecast, reference):
        monkeypatch.setattr(module, "_VALUES_AT_ONCE", 1)
    np.testing.assert_allclose(AnomalyFilter().fit_detect(table).scores, whole, atol=1e-4)


def test_a_mild_fault_that_lasts_is_found_in_a_long_restless_series(rng):
    load = (100 + 50 * cycle(20_000, 48)) * (1 + 0.04 * wandering(rng, 20_000, 0.95))
    load[17_000:17_300] *= 1.16
    table = dated("30min", load=load)
    (event,) = AnomalyFilter().fit(table[:15_000]).detect(table[15_000:]).events
    assert (event.start_row, event.end_row) == pytest.approx((2000, 2299), abs=20)


def test_a_longer_fault_goes_on_across_a_longer_pause():
    joining, scores = Joining(free_pause=6, rows_a_pause=2), np.zeros(100)
    scores[30:60] = scores[80:] = 2
    assert list(joining.parts(scores, 1)) == [slice(30, 60), slice(80, 100)]
    scores[:30] = 2
    assert list(joining.parts(scores, 1)) == [slice(0, 100)]
