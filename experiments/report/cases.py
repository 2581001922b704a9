"""Figures of single series, around their longest anomaly."""

import textwrap
import zipfile
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from afjax.errors import DataError
from afjax.system.terminal import notify
from experiments.report.figures import EVENT, FILTERED, INPUT, SCORE, Figures
from experiments.report.studies import methods_to_draw
from experiments.sweep.folder import Cell, Row, SweepFolder

Case = dict[str, Any]
_DEFAULT_CASES = 2
_CASE_TITLE_WIDTH, _OPENING_TITLE_WIDTH = 80, 40
"""In characters."""
_OPENING_METHODS = ("beatgan", "anomaly_transformer", "imdiffusion", "anomalyfilter")
_LEGEND = "input (blue), reconstruction (orange), anomaly (red)"


def opening_figure(results: pd.DataFrame, wanted: Sequence[str] | None) -> Figures:
    """Four networks side by side: the paper's four, and others in the place of any not run."""
    finished = _finished(results).dropna(subset="mse_normal")
    finished = finished[~finished["is_pretrained"]]
    chosen = choose_cases(_finished(results), wanted) if wanted else choose_cases(finished, None)
    for dataset, series in chosen[:1]:
        found = [pair for pair in _cases(finished, dataset, series) if "reconstruction" in pair[1]]
        found.sort(key=lambda pair: pair[0]["method"] not in _OPENING_METHODS)
        shown = found[: len(_OPENING_METHODS)]
        shown.sort(key=lambda pair: pair[0]["method"] == "anomalyfilter")
        if not shown:
            continue
        figure = Figure((max(7, 3.3 * len(shown)), 4), layout="constrained")
        axes = figure.subplots(2, len(shown), sharex=True, sharey="row", squeeze=False)
        for (row, case), (above, below) in zip(shown, axes.T, strict=True):
            _draw(above, below, case, (case["input"] - case["reconstruction"]) ** 2)
            above.set_title(textwrap.fill(row["label"], _OPENING_TITLE_WIDTH), fontsize=9)
        axes[0, 0].set_ylabel("value")
        axes[1, 0].set_ylabel("squared error")
        figure.suptitle(f"{series}\n{_LEGEND}", fontsize=10)
        figure.supxlabel("test row", fontsize=10)
        yield "opening", figure


def case_plots(results: pd.DataFrame, wanted: Sequence[str] | None) -> Figures:
    """Each method's reconstruction and score."""
    finished = _finished(results)
    for dataset, series in choose_cases(finished, wanted):
        if not (cases := list(_cases(finished, dataset, series))):
            continue
        titles = [textwrap.fill(row["label"], _CASE_TITLE_WIDTH) for row, _ in cases]
        height = 0.8 + sum(1.5 + 0.15 * title.count("\n") for title in titles)
        figure = Figure((12, height), layout="constrained")
        axes = figure.subplots(len(cases), 2, sharex=True, squeeze=False)
        for (row, case), title, (left, right) in zip(cases, titles, axes, strict=True):
            _draw(left, right, case, case["scores"])
            left.set_title(title, loc="left", fontsize=9)
            quality = "undefined" if pd.isna(row["vus_pr"]) else f"{row['vus_pr']:.3f}"
            right.set_title(f"score; vus_pr {quality}", loc="left", fontsize=9)
        figure.suptitle(f"{series}: {_LEGEND}", fontsize=10)
        figure.supxlabel("test row", fontsize=10)
        yield f"case_{dataset}_{series}", figure


def _finished(results: pd.DataFrame) -> pd.DataFrame:
    return methods_to_draw(results[results["status"] == "ok"])


def _cases(finished: pd.DataFrame, dataset: str, series: str) -> Iterator[tuple[Row, Case]]:
    """Of each method's first seed. Those made on a host with no shared disk are not here."""
    rows = finished[(finished["dataset"] == dataset) & (finished["series"] == series)]
    row: Any
    for row in rows.sort_values(["label", "seed"]).drop_duplicates("label").to_dict("records"):
        path = SweepFolder(row["folder"]).cell_path("cases", Cell.of(row), ".npz")
        try:
            with np.load(path) as stored:
                case = dict(stored)
        except FileNotFoundError:
            continue
        except (OSError, ValueError, EOFError, zipfile.BadZipFile):
            notify(f"warning: {path} is damaged, and is not drawn.")
            continue
        yield row, case


def _draw(values: Axes, scores: Axes, case: Case, curve: np.ndarray) -> None:
    rows = case["first_row"] + np.arange(len(case["input"]))
    values.plot(rows, case["input"], color=INPUT, lw=1.8)
    if "reconstruction" in case:
        values.plot(rows, case["reconstruction"], color=FILTERED, lw=0.8)
    scores.plot(rows, curve, color=SCORE, lw=1)
    for axis in (values, scores):
        shade: dict[str, Any] = {
            "color": EVENT,
            "alpha": 0.2,
            "transform": axis.get_xaxis_transform(),
        }
        axis.fill_between(rows, 0, 1, where=case["labels"], **shade)
        axis.margins(x=0)


def choose_cases(finished: pd.DataFrame, wanted: Sequence[str] | None) -> list[tuple[str, str]]:
    """Datasets and series: those wanted, or else a few that the most methods finished."""
    methods = finished.groupby(["dataset", "series"])["label"].nunique()
    if wanted is None:
        return list(
            methods.sort_values(ascending=False, kind="stable")
            .groupby("dataset")
            .head(_DEFAULT_CASES)
            .index
        )
    chosen = []
    for name in wanted:
        matches = [
            key for key in methods.index if key[1] == name or key[1].startswith(f"{name.zfill(3)}_")
        ]
        if not matches:
            raise DataError(
                f"--cases: no finished series is called {name!r}. See results.csv for names."
            )
        chosen += matches
    return chosen
