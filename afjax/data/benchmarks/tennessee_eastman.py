"""The Tennessee Eastman process: a simulated chemical plant. Every fault has one training part."""

import re

import numpy as np
from jaxtyping import Float

from afjax.data.benchmarks.base import Benchmark, File, folder_of
from afjax.data.benchmarks.parsing import damaged, read_numbers, read_plant_pair
from afjax.data.series import Series

_FILE_NAME = re.compile(r"fault-(\d+)\.csv|d(?!00)(\d\d)_te\.dat")
_VARIABLES = 52
_FAULT_START = 160


def _series_name(file: File) -> str | None:
    match = _FILE_NAME.fullmatch(file.name)
    return f"fault-{match[1] or match[2]}" if match else None


def _read(name: str, file: File) -> Series:
    if file.name.endswith(".csv"):
        return read_plant_pair(name, file, None)
    test = _read_matrix(file)
    labels = np.arange(len(test)) >= _FAULT_START
    return Series(name, _read_matrix(folder_of(file) / "d00.dat"), test, labels)


def _read_matrix(file: File) -> Float[np.ndarray, "time variables"]:
    """Braatz's files have a line for each row, or one for each variable."""
    numbers = read_numbers(file)
    lines = [line.split() for line in file.read_bytes().splitlines() if line.strip()]
    shape = len(lines), len(lines[0])
    if _VARIABLES not in shape or shape[0] * shape[1] != len(numbers):
        raise damaged(file, f"it is not a full table of {_VARIABLES} variables")
    matrix = numbers.reshape(shape)
    return matrix if shape[1] == _VARIABLES else np.ascontiguousarray(matrix.T)


TENNESSEE_EASTMAN = Benchmark(
    name="tennessee_eastman",
    credit="The Tennessee Eastman process, by Downs and Vogel, as simulated by Braatz's group.",
    layout="d00.dat and d<nn>_te.dat, or train.csv and fault-<nn>.csv with an `anomaly` column,",
    series_name=_series_name,
    read=_read,
    by_hand="Clone https://github.com/camaramm/tennessee-eastman-profBraatz",
)
