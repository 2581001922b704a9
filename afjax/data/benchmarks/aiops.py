"""The 29 KPIs of the AIOps Challenge 2018, in the TSB-UAD layout."""

import re

from afjax.data.benchmarks.base import TSB_UAD_ARCHIVE, Benchmark, File, folder_of
from afjax.data.benchmarks.parsing import as_labels, read_columns
from afjax.data.series import Series

_FILE_NAME = re.compile(r"(KPI-.+)\.(train|test)\.out")


def _series_name(file: File) -> str | None:
    # Either half names the series, so that a missing half is reported.
    match = _FILE_NAME.fullmatch(file.name)
    return match[1] if match else None


def _read(name: str, file: File) -> Series:
    train, test = (
        read_columns(folder_of(file) / f"{name}.{part}.out", header=False, columns=2)
        for part in ("train", "test")
    )
    return Series(name, train[[0]].to_numpy(), test[[0]].to_numpy(), as_labels(file, test[1]))


AIOPS = Benchmark(
    name="aiops",
    credit="The AIOps Challenge 2018 KPIs, by NetManAIOps. MIT licence.",
    layout="IOPS/KPI-<id>.train.out and KPI-<id>.test.out",
    series_name=_series_name,
    read=_read,
    downloads=(TSB_UAD_ARCHIVE,),
    contains_yahoo=True,
)
