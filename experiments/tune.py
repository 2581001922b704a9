"""`python -m experiments.tune`: the grid search behind the simple baselines' numbers."""

import argparse
import dataclasses
import sys
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from tqdm import tqdm

from afjax.data import Series, find_series
from afjax.metrics import evaluate
from afjax.runtime import run_command
from afjax.training.job import series_key
from experiments import protocol
from experiments.baselines import BASELINES

_SMOOTHINGS = (1, 10, 25, 50, 100, 150, 250)
_PERIODS = ({"periods": periods, "longest": round(400 * periods)} for periods in (0.5, 1.0, 2.0))
_LENGTHS = (*_PERIODS, *({"shortest": rows, "longest": rows} for rows in (4, 16)))
GRIDS: Mapping[str, Sequence[Mapping[str, Any]]] = {
    "nearest_neighbor": [
        {"normalisation": kind, **length} for kind in ("z", "mean", "none") for length in _LENGTHS
    ],
    "difference": [{"order": order, "power": power} for order in (1, 2) for power in (1, 2)],
}


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command and return its exit status."""
    parser = argparse.ArgumentParser(
        prog="python -m experiments.tune",
        description="Try a baseline's grid on a benchmark's tuning series, and print the mean of "
        "its leading metric at every point and smoothing.",
        allow_abbrev=False,
    )
    parser.add_argument("--dataset", required=True, choices=("ucr", "aiops", "smd", "tsb_ad_u"))
    parser.add_argument("--method", required=True, choices=GRIDS)
    parser.add_argument("--data-dir", required=True, metavar="DIR")
    options = parser.parse_args(argv)
    return run_command(lambda: _tune(options.dataset, options.method, options.data_dir))


def _tune(dataset: str, method: str, data_dir: str) -> int:
    sources = find_series(dataset, data_dir)
    if dataset in ("ucr", "aiops"):
        sources = protocol.subset(dataset, sources, "tuning")
    trials = pd.DataFrame(
        trial
        for source in tqdm(sources, method, unit="series", delay=1)
        for trial in _trials(dataset, method, source.load())
    )
    means = trials.pivot_table("quality", "point", "smoothing", sort=False)
    point, smoothing = means.stack().idxmax()  # type: ignore[misc]
    print(means.round(3).to_string())
    print(f"Best on {len(sources)} series: {point}, smoothing={smoothing}")
    return 0


def _trials(dataset: str, method: str, series: Series) -> Iterator[dict[str, Any]]:
    metric = "vus_pr_tsb" if dataset.startswith("tsb_ad") else "vus_pr"
    buffer = protocol.buffer_for(dataset, series, None)
    for point in GRIDS[method]:
        baseline = dataclasses.replace(BASELINES[method], **point)
        rng = np.random.default_rng(series_key(0, series.name))
        raw = baseline.raw_scores(series.train, series.test, rng)
        for smoothing in _SMOOTHINGS:
            scores = dataclasses.replace(baseline, smoothing=smoothing).smoothed(raw)
            yield {
                "point": ", ".join(f"{name}={value}" for name, value in point.items()),
                "smoothing": smoothing,
                "quality": evaluate(series.labels, scores, buffer)[metric],
            }


if __name__ == "__main__":
    sys.exit(main())
