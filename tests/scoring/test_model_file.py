import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import driven_load, spiked, wave, years_of_load

from afjax import AfjaxError, AnomalyFilter
from afjax.storage.model import FORMAT_VERSION
from afjax.system import files

STORED = Path(__file__).parent.parent / "stored"
TEST = spiked(600, 300)


def test_a_reloaded_model_gives_the_same_scores_and_flags(fitted, tmp_path):
    for _ in range(2):
        fitted.save(tmp_path / "model")
    loaded = AnomalyFilter.load(tmp_path / "model")
    assert np.array_equal(loaded.decision_function(TEST), fitted.decision_function(TEST))
    assert loaded.threshold_ == fitted.threshold_
    assert loaded.predict(TEST)[300] == 1
    assert loaded.get_params() == fitted.get_params()
    assert len(list((tmp_path / "model").glob("arrays-*"))) == 1


@pytest.mark.parametrize("preset", ["fast", "paper"])
@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_every_released_format_still_gives_its_scores(version, preset):
    """These were saved on one device, and the tests run on two."""
    folder = STORED / f"model_v{version}"
    expected = pd.read_csv(folder / "expected.csv")
    model = AnomalyFilter.load(folder / preset)
    np.testing.assert_allclose(
        model.decision_function(expected[["b", "a"]]), expected[preset], rtol=2e-3
    )


def test_a_stored_model_of_every_kind_of_evidence_still_gives_its_scores():
    expected = pd.read_csv(STORED / "model_v2" / "expected.csv")
    found = AnomalyFilter.load(STORED / "model_v2" / "full").detect(expected)
    np.testing.assert_allclose(found.scores, expected["full"], rtol=2e-3, atol=1e-4)
    assert [(event.peak_row, event.kind) for event in found.events] == [(60, "spike")]


def test_stored_groups_that_share_a_network_still_give_their_scores():
    expected = pd.read_csv(STORED / "model_v2" / "expected_groups.csv")
    found = AnomalyFilter.load(STORED / "model_v2" / "groups").detect(expected)
    np.testing.assert_allclose(found.scores, expected["score"], rtol=2e-3, atol=1e-4)
    assert found.events[0].group == {"host": "web3"}


def test_a_failed_save_leaves_the_earlier_model_whole(fitted, tmp_path, monkeypatch):
    def full_disk(descriptor):
        raise OSError(28, "No space left on device")

    fitted.save(tmp_path)
    before = sorted(tmp_path.rglob("*"))
    monkeypatch.setattr(files.os, "fsync", full_disk)
    with pytest.raises(AfjaxError, match="No space left"):
        fitted.save(tmp_path)
    assert sorted(tmp_path.rglob("*")) == before
    assert AnomalyFilter.load(tmp_path).threshold_ == fitted.threshold_


def test_a_stray_file_from_a_file_manager_does_no_harm(fitted, tmp_path):
    fitted.save(tmp_path)
    (next(tmp_path.glob("arrays-*")) / ".DS_Store").write_text("view")
    assert AnomalyFilter.load(tmp_path).threshold_ == fitted.threshold_


def test_saving_never_takes_over_another_folder(fitted, tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(AfjaxError, match="not an afjax model"):
        fitted.save(tmp_path)
    with pytest.raises(AfjaxError, match="no afjax model"):
        AnomalyFilter.load(tmp_path)


@pytest.mark.parametrize(
    ("change", "message"),
    [({"format_version": 99}, "Upgrade afjax"), ({"seed": 5}, "damaged"), (None, "damaged")],
)
def test_a_later_or_damaged_model_is_refused(fitted, tmp_path, change, message):
    fitted.save(tmp_path)
    if change:
        manifest = tmp_path / "afjax.json"
        manifest.write_text(json.dumps(json.loads(manifest.read_text()) | change))
    else:
        for path in tmp_path.glob("arrays-*/*/0"):
            path.write_bytes(path.read_bytes()[:100])
    with pytest.raises(AfjaxError, match=message):
        AnomalyFilter.load(tmp_path)


@pytest.mark.parametrize("version", [3, 4])
def test_a_stored_model_of_full_keeps_its_context_and_finds_what_it_found(version):
    rows = pd.read_csv(STORED / "model_v3" / "expected_full.csv", index_col=0, parse_dates=True)
    model = AnomalyFilter.load(STORED / f"model_v{version}" / "full")
    assert (model.holidays, model.min_change, len(model.known)) == ("US", "5%", 1)
    assert list(model.drivers) == ["heat", "mode"]
    found = model.detect(rows.iloc[:, :5])
    assert np.nanmedian(np.abs(found.expected["load"] / rows["expected"] - 1)) < 0.01
    assert (found.events[0].variables[0], found.events[0].observed) == ("load", 0)


def test_a_model_of_format_3_keeps_what_it_learned_from_rows_that_it_no_longer_held(tmp_path):
    """It was fitted on six years, and held the last 20,000 hours."""
    AnomalyFilter.load(STORED / "model_v3" / "years").save(tmp_path)
    rows, normal = years_of_load("2025-01-01", "2026-01-01")
    rows.iloc[4000:4048] *= 1.5
    found = AnomalyFilter.load(tmp_path).detect(rows)
    assert [event.start_row for event in found.events] == [4000]
    assert np.quantile(np.abs(found.expected["load"] / normal - 1), 0.99) < 0.03
    assert found.expected["load"]["2025-12-25"].mean() == pytest.approx(650, rel=0.05)


def test_a_model_of_format_3_keeps_the_effects_of_drivers_in_a_season_that_it_no_longer_held():
    """It was fitted on 26 months, and held the last ten weeks of a winter."""
    rows, normal = driven_load("2025-07-07", 2000, 1)
    rows.iloc[700:730, 0] *= 1.3
    rows.iloc[1200:, 1] -= 100 * np.minimum(np.arange(800), 20)
    found = AnomalyFilter.load(STORED / "model_v3" / "driven").detect(rows)
    assert sorted((e.variables[0], e.start_row) for e in found.events) == [
        ("load", 700),
        ("meter", 1201),
    ]
    assert np.nanquantile(np.abs(found.expected["load"] / normal - 1), 0.99) < 0.02


def test_a_model_of_full_is_its_rows_and_other_code_builds_its_cache_again(tmp_path, monkeypatch):
    train = wave(30_000)
    (model := AnomalyFilter().fit(train)).save(tmp_path)
    assert AnomalyFilter.load(tmp_path)._models.first.cache
    monkeypatch.setattr("afjax.storage.derived.code_digest", lambda: "of another release")
    loaded = AnomalyFilter.load(tmp_path)
    assert not loaded._models.first.cache
    assert np.array_equal(loaded._models.first.rows.values[:, 0], train)
    assert np.array_equal(loaded.decision_function(TEST), model.decision_function(TEST))
