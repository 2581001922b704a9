"""The real series that are open to pretraining, and the part of them that a check holds out."""

import functools
import json
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from afjax.data import Series, SeriesSource, find_series, sliding
from afjax.data.period import find_period
from afjax.data.rows import Clock, Values, usual_step
from afjax.errors import DataError
from afjax.full.measures.forecast import Forecast, resolution_of
from experiments import protocol
from experiments.pretrain import planting
from experiments.pretrain.draws import Rng, between, chance
from experiments.pretrain.example import FAULT, SOMEWHERE, UNSURE, Example
from experiments.pretrain.healthy import Healthy

BENCHMARKS = {
    "aiops": "tuning",
    "tsb_ad_u": None,
    "smd": None,
    "services": None,
    "tennessee_eastman": None,
    "batadal": None,
}
"""With the subset that is open, where not all is."""
EVERYDAY = ("cloud", "river", "public", "nab")
_AROUND_ANOMALY = 16_000
_MOST_TEST_ROWS = 80_000


class Labelled(NamedTuple):
    """A file with times and labelled windows."""

    name: str
    frame: pd.DataFrame
    """With the columns time and value."""
    labels: np.ndarray

    def rows(self) -> tuple[Values, Clock]:
        """The values and their times."""
        seconds = self.frame["time"].to_numpy().astype("datetime64[s]").astype(float)
        return self.frame[["value"]].to_numpy(float), Clock(seconds, seconds)


def benchmark_series(data: Path, dataset: str) -> list[SeriesSource]:
    """Those that are open."""
    if dataset == "services":
        paths = sorted((_folder(data, "Services") / "train").glob("*.csv"))
        return [SeriesSource(path.stem, functools.partial(_service, path)) for path in paths]
    sources, subset = find_series(dataset, data), BENCHMARKS[dataset]
    return protocol.subset(dataset, sources, subset) if subset else sources


def everyday_files(data: Path, dataset: str) -> list[Labelled]:
    """In order of name."""
    files = []
    if dataset == "nab":
        listing = _folder(data, "NAB") / "combined_windows.json"
        for name, windows in sorted(json.loads(listing.read_text()).items()):
            if (path := listing.parent / name).exists():
                frame = pd.read_csv(path, header=0, names=["time", "value"], parse_dates=["time"])
                inside = [frame["time"].between(*window) for window in windows]
                files.append(
                    Labelled(path.stem, frame, np.sum([frame["value"] * 0, *inside], 0) > 0)
                )
        return files
    for path in sorted((_folder(data, "Everyday") / dataset).glob("*.csv")):
        frame = pd.read_csv(path, parse_dates=["time"])
        files.append(Labelled(path.stem, frame[["time", "value"]], frame["anomaly"].to_numpy(bool)))
    return files


def is_never_learned(name: str) -> bool:
    """Some files of TSB-AD-U are cut from UCR and AIOps series that are kept for measuring."""
    return "_UCR_id_" in name or "_IOPS_id_" in name


def is_held_out(dataset: str, name: str, names: list[str]) -> bool:
    """Whether the weights that measure accuracy must not see this series, among a dataset's."""
    if dataset == "tsb_ad_u" and ("_NAB_" in name or "_SMD_" in name):
        return True  # They are cut from other benchmarks' files.
    if dataset == "river":  # By site, since a site's variables share their faults.
        return name.startswith(min(names).partition("-")[0])
    return dataset in ("public", "batadal") or sorted(names).index(name) % 2 == 1


def held_out_names(data: Path) -> set[str]:
    """Of all the datasets."""
    listed = {d: [s.name for s in benchmark_series(data, d)] for d in BENCHMARKS}
    listed |= {d: [file.name for file in everyday_files(data, d)] for d in EVERYDAY}
    return {n for d, names in listed.items() for n in names if is_held_out(d, n, names)}


def benchmark_example(series: Series, variant: int) -> Example:
    """Trained on its training part. Of a long test part, the rows around the first anomaly.

    Variant 1 has half the rate of rows. Variant 2 runs backwards.
    """
    train, test, labels = series.train, series.test, series.labels
    times = None if series.test_times is None else np.r_[series.train_times, series.test_times]
    if np.array_equal(test[: len(train)], train):
        test, labels = test[len(train) :], labels[len(train) :]
    if variant == 1:
        train, test, labels = (
            part[: len(part) // 2 * 2].reshape(-1, 2, *part.shape[1:]).mean(axis=1)
            for part in (train, test, labels)
        )
        labels, times = labels > 0, None
    if variant == 2:
        train, test, labels, times = train[::-1], test[::-1], labels[::-1], None
    if len(test) > (most := _MOST_TEST_ROWS):
        first = int(np.clip(labels.argmax() - _AROUND_ANOMALY, 0, len(test) - most))
        test, labels, times = test[first : first + most], labels[first : first + most], None
    values = np.vstack([train, test])
    marks = np.r_[np.zeros(len(train), np.int8), FAULT * labels.astype(np.int8)]
    return Example(
        values=values,
        clock=None if times is None else Clock(times, times),
        labels=np.repeat(marks[:, None], values.shape[1], axis=1),
        reference=len(train),
        name=series.name,
        names_variables=values.shape[1] == 1,
        hides_reference=True,
    )


def everyday_examples(rng: Rng, file: Labelled, dataset: str) -> Iterator[Example]:
    """The whole file as its own reference, and then parts of it, some with a separate reference."""
    (values, clock), rows = file.rows(), len(file.frame)
    labels = (SOMEWHERE if dataset in ("nab", "river") else FAULT) * file.labels.astype(np.int8)
    for variant in range(4 if rows > 5000 else 10):
        length = int(rows * rng.uniform(0.45, 0.95)) if variant else rows
        part = slice(first := int(rng.integers(rows - length + 1)), first + length)
        marks = labels[part, None].copy()
        marks[np.isnan(values[part])] = UNSURE
        has_reference = variant and length > 400 and chance(rng, 0.35)
        yield Example(
            values=values[part],
            clock=clock.cut(part) if not variant or chance(rng, 0.85) else None,
            labels=marks,
            reference=int(length * rng.uniform(0.25, 0.5)) if has_reference else None,
            name=file.name,
            is_incomplete=True,
            hides_reference=True,
        )


def unlabelled_files(data: Path) -> dict[str, list[Healthy]]:
    """The variables of each, by its name."""
    files = {}
    for path in sorted(_folder(data, "Unlabelled").glob("*.csv")):
        frame = pd.read_csv(path)
        with warnings.catch_warnings(action="ignore"):
            times = pd.to_datetime(frame.iloc[:, 0].astype(str), errors="coerce", utc=True)
        has_times = times.notna().all() and times.is_monotonic_increasing
        seconds = (times - pd.Timestamp(0, tz="UTC")).dt.total_seconds().to_numpy()
        columns = frame.iloc[:, 1:].select_dtypes("number").to_numpy(float).T
        usable = [c for c in columns if np.isnan(c).mean() < 0.2 and np.nanstd(c) > 0]
        files[path.stem] = [Healthy(c, c, seconds if has_times else None) for c in usable]
    return {name: columns for name, columns in files.items() if columns}


def planted_in_real(rng: Rng, files: list[list[Healthy]]) -> Example:
    """A stretch of a real series, with generated faults."""
    example = planting.with_faults(rng, [stretch(rng, files, 5000)])
    example.is_incomplete = True
    return example


def troubled_in_real(rng: Rng, files: list[list[Healthy]]) -> Example:
    """Real noise around a steady course, with so many faults that mild ones have worse peers."""
    series = stretch(rng, files, 16_000)
    if len(series.values) < 1500:
        return troubled_in_real(rng, files)
    errors = series.values - series.foreseeable
    errors -= sliding.median(errors[None], int(between(rng, 30, 1000)) | 1)[0]
    errors = errors.clip(*np.quantile(errors, [0.01, 0.99]))
    usual = (
        series.foreseeable
        if chance(rng, 0.5)
        else np.full(len(errors), np.abs(series.values).mean())
    )
    centre = usual + sliding.median(errors[None], 5)[0]
    calm = series._replace(values=usual + errors, foreseeable=usual, centre=centre)
    return planting.with_many_faults(rng, calm) if errors.std() else troubled_in_real(rng, files)


def stretch(rng: Rng, files: list[list[Healthy]], most_rows: int) -> Healthy:
    """Some rows of one real variable, with what could be foreseen of them."""
    file = files[rng.integers(len(files))]
    whole = file[rng.integers(len(file))]
    known = np.flatnonzero(~np.isnan(whole.values))[:: rng.choice([1, 1, 1, 2, 4])]
    length = min(
        len(known), int(between(rng, 500 if whole.seconds is not None else 1500, most_rows))
    )
    rows = known[(first := rng.integers(len(known) - length + 1)) : first + length]
    values, seconds = whole.values[rows], None if whole.seconds is None else whole.seconds[rows]
    if not values.std():
        return stretch(rng, files, most_rows)
    clock = None if seconds is None else Clock(seconds, seconds)
    forecast, _ = Forecast.fit(values[None], clock, resolution_of(values[None]), screens=False)
    usual = forecast.scale.undo(forecast.baseline(clock, length))[0]
    centre = usual + sliding.median((values - usual)[None], 5)[0]
    is_daily = clock and "day" in forecast.cycles
    period = (
        86400 / usual_step(clock.elapsed) if clock and is_daily else find_period(values[:, None])
    )
    return Healthy(values, usual, seconds, period, centre)


def _service(path: Path) -> Series:
    train, test, labels = (
        pd.read_csv(path.parent.with_name(part) / path.name, header=None).to_numpy(float)
        for part in ("train", "test", "test_label")
    )
    return Series(path.stem, train, test, labels[:, 0] > 0)


def _folder(data: Path, name: str) -> Path:
    if not (data / name).is_dir():
        raise DataError(
            f"There is no folder {name} in {data}. Give --data-dir the folder above it."
        )
    return data / name
