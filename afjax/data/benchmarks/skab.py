"""SKAB: runs of a water circuit. As on its leaderboard, a run trains on its own first rows."""

import re

from afjax.data.benchmarks.base import Benchmark, File, folder_of
from afjax.data.benchmarks.parsing import damaged, read_plant
from afjax.data.series import Series

_TRAIN_ROWS = 400
_FOLDERS = ("valve1", "valve2", "other")


def _series_name(file: File) -> str | None:
    match, folder = re.fullmatch(r"(\d+)\.csv", file.name), folder_of(file).name
    return f"{folder}-{match[1]}" if match and folder in _FOLDERS else None


def _read(name: str, file: File) -> Series:
    signals, labels, times = read_plant(file, "datetime", labelled=True)
    if len(signals) <= _TRAIN_ROWS:
        raise damaged(file, f"it has {len(signals)} rows, and the first {_TRAIN_ROWS} only train")
    values = signals.drop(columns="changepoint", errors="ignore").to_numpy()  # Another label.
    assert times is not None
    train, test = slice(_TRAIN_ROWS), slice(_TRAIN_ROWS, None)
    return Series(name, values[train], values[test], labels[test], times[train], times[test])


SKAB = Benchmark(
    name="skab",
    credit="The Skoltech Anomaly Benchmark, by Katser and Kozitsin. GPL-3.0.",
    layout="valve1/<n>.csv, valve2/<n>.csv and other/<n>.csv",
    series_name=_series_name,
    read=_read,
    by_hand="Clone https://github.com/waico/SKAB",
)
