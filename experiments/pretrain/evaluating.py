"""The accuracy of some weights on the open series that `--hold-out` keeps from them."""

import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from unittest import mock

import numpy as np
from jaxtyping import Bool

from afjax import AnomalyFilter
from afjax.errors import AfjaxWarning
from afjax.full.model import FullModel
from afjax.full.network import weights
from afjax.full.ordinary import Recipe
from afjax.metrics import evaluate
from afjax.metrics.ranges import find_runs
from afjax.scoring.series import TimeSeries
from experiments import protocol, replay
from experiments.pretrain import real
from experiments.sweep.outcomes import clock_from


def held_out_figures(folder: Path, data: Path) -> Iterator[str]:
    """A line for each dataset, with the weights in this folder in place of the shipped ones."""
    warnings.simplefilter("ignore", AfjaxWarning)
    found = {path.stem: weights.read_weights(path.read_bytes()) for path in folder.glob("*.npz")}
    with mock.patch.object(weights, "shipped_weights", found.__getitem__):
        for dataset in real.EVERYDAY if "whole" in found else ():
            yield f"{dataset}: {_events(data, dataset)}"
        for dataset in real.BENCHMARKS if "whole" in found else ():
            yield f"{dataset}: {_ranks(data, dataset)}"
        if len(found) == 2:
            yield from replay.compared(
                [(f.frame, f.labels) for f in _held_out_files(data, "cloud")]
            )


def tally(spans: Sequence[slice], labels: Bool[np.ndarray, " time"]) -> np.ndarray:
    """Windows, those found, false events, normal rows that are flagged, and normal rows."""
    flagged = np.zeros(len(labels), bool)
    for span in spans:
        flagged[span] = True
    windows = list(zip(*find_runs(labels), strict=True))
    found = sum(flagged[max(0, start - 1) : stop + 1].any() for start, stop in windows)
    false = sum(not labels[max(0, span.start - 1) : span.stop + 1].any() for span in spans)
    return np.array([len(windows), found, false, (flagged & ~labels).sum(), (~labels).sum()])


def _held_out_files(data: Path, dataset: str) -> list[real.Labelled]:
    files = real.everyday_files(data, dataset)
    return [f for f in files if real.is_held_out(dataset, f.name, [other.name for other in files])]


def _events(data: Path, dataset: str) -> str:
    counts = []
    for file in _held_out_files(data, dataset):
        events = AnomalyFilter().fit_detect(file.frame).events
        spans = [slice(e.start_row, e.end_row + 1) for e in events if e.kind != "missing"]
        counts.append(tally(spans, file.labels))
    windows, found, false, flagged, rows = np.sum(counts, axis=0)
    return (
        f"{len(counts)} files, event F1 {2 * found / (windows + found + false):.3f}, found {found} "
        f"of {windows}, {false} false, {flagged / rows:.1%} of other rows flagged"
    )


def _ranks(data: Path, dataset: str) -> str:
    sources, figures, flags, labels = real.benchmark_series(data, dataset), [], [], []
    key = "vus_pr_tsb" if dataset.startswith("tsb_ad") else "vus_pr"
    for source in sources:
        is_held_out = real.is_held_out(dataset, source.name, [other.name for other in sources])
        if is_held_out and not real.is_never_learned(source.name):
            series = source.load()
            model = FullModel.fit(
                TimeSeries(series.train, clock_from(series.train_times)), Recipe()
            )
            scores = model.score(TimeSeries(series.test, clock_from(series.test_times))).by_row
            metrics = evaluate(series.labels, scores, protocol.buffer_for(dataset, series, None))
            figures.append([metrics[key], metrics["accuracy"]])
            flags.append(scores > 1)
            labels.append(series.labels)
    flagged, anomalous = np.concatenate(flags), np.concatenate(labels)
    area, accuracy = np.nanmean(np.array(figures, float), axis=0)
    f1 = 2 * (flagged & anomalous).sum() / (flagged.sum() + anomalous.sum())
    return (
        f"{len(figures)} series, {key} {area:.3f}, accuracy {accuracy:.3f}, row F1 {f1:.3f}, "
        f"{flagged[~anomalous].mean():.1%} of normal rows flagged"
    )
