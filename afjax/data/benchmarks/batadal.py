"""BATADAL: attacks on a simulated water network, after a normal year."""

from functools import partial

from afjax.data.benchmarks.base import Benchmark, File, folder_of
from afjax.data.benchmarks.parsing import read_plant_pair


def _series_name(file: File) -> str | None:
    stem = file.name.removesuffix(".csv")
    is_ours = stem.startswith("attacks") or folder_of(file).name == "BATADAL"
    return stem if is_ours and stem not in (file.name, "train") else None


BATADAL = Benchmark(
    name="batadal",
    credit="The Battle of the Attack Detection Algorithms, by Taormina et al. CC BY 4.0.",
    layout="train.csv and attacks-<year>.csv, with ISO dates in DATETIME,",
    series_name=_series_name,
    read=partial(read_plant_pair, time_column="DATETIME"),
    by_hand="Get BATADAL's files from its organisers. They label only a part of the attacks, so "
    "replace ATT_FLAG by an `anomaly` column made from the organisers' table of attacks",
)
