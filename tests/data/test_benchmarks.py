import numpy as np
import pandas as pd
import pytest
from helpers import write_ucr, write_yahoo

from afjax import AfjaxError
from afjax.data import find_series


@pytest.mark.parametrize(
    ("dataset", "count"), [("ucr", 250), ("aiops", 29), ("smd", 10), ("tsb_ad_u", 42)]
)
def test_every_real_file_loads(data_dir, dataset, count):
    series = (source.load() for source in find_series(dataset, data_dir))
    sizes = [len(one.train) + len(one.test) for one in series if one.labels.any()]
    assert len(sizes) == count
    assert dataset != "ucr" or sum(sizes) == 19_353_766


def test_ucr_positions_count_from_one_and_numbers_select(tmp_path):
    write_ucr(tmp_path / "deep" / "UCR_Anomaly_FullData", 7)
    write_ucr(tmp_path, 70)
    (source,) = find_series("ucr", tmp_path, ["7"])
    series = source.load()
    assert series.train.shape == (400, 1)
    assert np.flatnonzero(series.labels).tolist() == [150] == [series.test.argmax()]


def test_both_yahoo_layouts_give_the_same_series(tmp_path):
    for layout in ("webscope", "tsb_uad"):
        for number in (1, 2, 5):
            write_yahoo(tmp_path / layout, layout, number)
    one, other = (
        [(s.name, s.load().fingerprint()) for s in find_series("yahoo_real", tmp_path / layout)]
        for layout in ("webscope", "tsb_uad")
    )
    assert one == other
    assert [name for name, _ in one] == ["A1real-1", "A1real-2"]


def test_yahoo_bench_takes_its_label_from_the_anomaly_column_alone(tmp_path):
    rows = np.arange(100)
    table = {"timestamps": rows, "value": rows, "anomaly": rows == 80, "changepoint": rows == 90}
    pd.DataFrame(table).astype(int).to_csv(tmp_path / "A4Benchmark-TS1.csv", index=False, quoting=2)
    series = find_series("yahoo_bench", tmp_path)[0].load()
    assert (len(series.train), np.flatnonzero(series.labels).tolist()) == (60, [20])


def test_tsb_ad_scores_the_whole_series(tmp_path):
    table = pd.DataFrame({"a": range(50), "b": range(50), "Label": [0] * 49 + [1]})
    table.to_csv(tmp_path / "001_X_id_1_Y_tr_20_1st_49.csv", index=False)
    series = find_series("tsb_ad_m", tmp_path)[0].load()
    assert (series.train.shape, series.test.shape) == ((20, 2), (50, 2))


def test_synthetic_series_are_seeded_and_labelled():
    one, other = ([source.load() for source in find_series("synthetic")] for _ in range(2))
    assert [s.fingerprint() for s in one] == [s.fingerprint() for s in other]
    assert all(s.labels.any() for s in one)
    assert max(s.train.shape[1] for s in one) > 1


@pytest.mark.parametrize("kept", [0, 2000, -6])
def test_a_cut_off_file_is_an_error(tmp_path, kept):
    path = write_ucr(tmp_path, 1)
    path.write_bytes(path.read_bytes()[:kept])
    with pytest.raises(AfjaxError, match="cut off or damaged"):
        find_series("ucr", tmp_path)[0].load()


def test_missing_data_says_what_to_get(tmp_path):
    with pytest.raises(AfjaxError, match=r"Get https.*UCR_Anomaly_FullData"):
        find_series("ucr", tmp_path)


def test_tsb_ad_reads_as_its_leaderboard_does(tmp_path):
    path = tmp_path / "032_WSD_id_4_WebService_tr_3_1st_11822.csv"
    path.write_text("Data,Label\n1,0\n,0\n2,0\n3,0\n4,1\n")
    series = find_series("tsb_ad_u", tmp_path)[0].load()
    assert (series.train.ravel().tolist(), series.labels.tolist()) == ([1, 2, 3], [0, 0, 0, 1])
    path.write_text("Data,Label\n1,0\n2,0\n3,0\n4.")
    with pytest.raises(AfjaxError, match="middle of a row"):
        find_series("tsb_ad_u", tmp_path)[0].load()


@pytest.mark.parametrize(
    ("dataset", "count", "train_shape", "is_dated"),
    [
        ("skab", 12, (400, 8), True),
        ("tennessee_eastman", 11, (500, 52), False),
        ("batadal", 1, (8761, 43), True),
    ],
)
def test_every_real_plant_loads(data_dir, dataset, count, train_shape, is_dated):
    series = [source.load() for source in find_series(dataset, data_dir)]
    assert len(series) == count
    for one in series:
        assert (one.train.shape, one.test_times is not None) == (train_shape, is_dated)
        assert 0 < one.labels.mean() < 1


def test_skab_trains_on_its_first_rows_and_sees_neither_label(tmp_path):
    rows = np.arange(450)
    table = {"datetime": pd.date_range("1970-01-02", periods=450, freq="s"), "flow": rows}
    table |= {"anomaly": 1.0 * (rows == 440), "changepoint": 1.0 * (rows == 441)}
    (tmp_path / "valve1").mkdir()
    pd.DataFrame(table).to_csv(tmp_path / "valve1" / "7.csv", sep=";", index=False)
    series = find_series("skab", tmp_path, ["valve1-7"])[0].load()
    assert (series.train.shape, np.flatnonzero(series.labels).tolist()) == ((400, 1), [40])
    assert series.test_times[0] == 86_400 + 400


def test_both_tennessee_eastman_layouts_give_the_same_series(tmp_path):
    train, test = (np.random.default_rng(n).integers(0, 99, (n, 52)) for n in (500, 960))
    official, converted = tmp_path / "official", tmp_path / "converted"
    official.mkdir(), converted.mkdir()
    for name, values in {"d00": train.T, "d00_te": test, "d04_te": test}.items():
        np.savetxt(official / f"{name}.dat", values, "  %.7e")
    pd.DataFrame(train).to_csv(converted / "train.csv", index=False)
    table = pd.DataFrame(test).assign(anomaly=1 * (np.arange(960) >= 160))
    table[table.columns[::-1]].to_csv(converted / "fault-04.csv", index=False)
    one, other = (
        [(s.name, s.load().fingerprint()) for s in find_series("tennessee_eastman", folder)]
        for folder in (official, converted)
    )
    assert one == other


def test_a_plant_is_never_downloaded_and_says_how_to_get_it():
    with pytest.raises(AfjaxError, match=r"needs --data-dir.*waico/SKAB.*valve1"):
        find_series("skab")
