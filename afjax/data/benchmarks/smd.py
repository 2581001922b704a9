"""The Server Machine Dataset: 28 machines with 38 variables."""

import re

from afjax.data.benchmarks.base import Benchmark, Download, File, folder_of
from afjax.data.benchmarks.parsing import as_labels, read_columns
from afjax.data.series import Series

_FILE_NAME = re.compile(r"(machine-\d+-\d+)\.txt")
_PARTS = ("train", "test", "test_label")
_MACHINES_IN_GROUP = {1: 8, 2: 9, 3: 11}
_ADDRESS = (
    "https://raw.githubusercontent.com/NetManAIOps/OmniAnomaly/"
    "7fb0e0acf89ea49908896bcc9f9e80fcfff6baf4"
)


def _series_name(file: File) -> str | None:
    match = _FILE_NAME.fullmatch(file.name)
    return match[1] if match and folder_of(file).name in _PARTS else None


def _read(name: str, file: File) -> Series:
    train, test, labels = (folder_of(folder_of(file)) / part / file.name for part in _PARTS)
    return Series(
        name,
        read_columns(train, header=False).to_numpy(),
        read_columns(test, header=False).to_numpy(),
        as_labels(labels, read_columns(labels, header=False, columns=1)[0]),
    )


SMD = Benchmark(
    name="smd",
    credit="The Server Machine Dataset, by Su et al. (OmniAnomaly). MIT licence.",
    layout="ServerMachineDataset/{train,test,test_label}/machine-<group>-<n>.txt",
    series_name=_series_name,
    read=_read,
    downloads=tuple(
        Download(_ADDRESS, f"ServerMachineDataset/{part}/machine-{group}-{number}.txt", None)
        for group, machines in _MACHINES_IN_GROUP.items()
        for number in range(1, machines + 1)
        for part in _PARTS
    ),
)
