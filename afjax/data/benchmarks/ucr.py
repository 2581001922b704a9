"""The UCR time-series anomaly archive: 250 series with one anomaly each."""

import re

import numpy as np

from afjax.data.benchmarks.base import Benchmark, Download, File
from afjax.data.benchmarks.parsing import damaged, read_numbers
from afjax.data.series import Series

_FILE_NAME = re.compile(r"(\d+_UCR_Anomaly_.+_\d+_\d+_\d+)\.txt")


def _series_name(file: File) -> str | None:
    match = _FILE_NAME.fullmatch(file.name)
    return match[1] if match else None


def _read(name: str, file: File) -> Series:
    train_rows, first, last = map(int, name.split("_")[-3:])
    values = read_numbers(file)[:, None]
    if len(values) < max(last, train_rows + 1):
        raise damaged(file, f"it has {len(values)} values, but its name reaches position {last}")
    labels = np.zeros(len(values), bool)
    labels[first - 1 : last] = True  # Positions count from 1 and include both ends.
    return Series(name, values[:train_rows], values[train_rows:], labels[train_rows:])


UCR = Benchmark(
    name="ucr",
    credit="The UCR anomaly archive, by Wu and Keogh. Public, with no licence stated.",
    layout="UCR_Anomaly_FullData/NNN_UCR_Anomaly_<name>_<train>_<first>_<last>.txt",
    series_name=_series_name,
    read=_read,
    downloads=(
        Download(
            "https://www.cs.ucr.edu/~eamonn/time_series_data_2018",
            "UCR_TimeSeriesAnomalyDatasets2021.zip",
            "ac4b991c701e620ae9cc5ebd57ae45593a36cc9c0b6ed5e3c4b7e466cf4783d4",
        ),
    ),
)
