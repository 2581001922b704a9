"""The loss curves of a series' trainings."""

from collections.abc import Sequence
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from afjax.system.terminal import notify
from experiments.report.cases import choose_cases
from experiments.report.figures import Figures, add_legend
from experiments.report.studies import name_points
from experiments.sweep.folder import Cell, SweepFolder

_SMOOTHING_SHARE = 0.02


def loss_curves(results: pd.DataFrame, wanted: Sequence[str] | None) -> Figures:
    """A line for each training of the lowest seed. Variants that share one are drawn once."""
    finished = results[results["status"] == "ok"]
    for dataset, series in choose_cases(finished, wanted):
        rows = finished[(finished["dataset"] == dataset) & (finished["series"] == series)]
        if not (curves := _distinct_curves(name_points(rows))):
            continue
        figure = Figure((9, 3.6), layout="constrained")
        training, validation = figure.subplots(1, 2, sharex=True, sharey=True)
        for number, (label, curve) in enumerate(curves.items()):
            points = max(1, round(_SMOOTHING_SHARE * len(curve)))
            smooth = curve["loss"].rolling(points, min_periods=1, center=True).mean()
            training.plot(smooth, color=f"C{number}", lw=1, label=label)
            validation.plot(curve["validation_loss"].dropna(), ".-", color=f"C{number}", lw=1)
        training.set(xlabel="step", ylabel="loss", title="Training, smoothed")
        validation.set(xlabel="step", title="Validation")
        if all(curve["validation_loss"].isna().all() for curve in curves.values()):
            note = "None: it is measured only for early stopping."
            validation.text(0.5, 0.5, note, ha="center", transform=validation.transAxes)
        if all((curve["loss"] > 0).all() for curve in curves.values()):
            training.set_yscale("log")
        figure.suptitle(f"{series}: each method's own loss", fontsize=10)
        add_legend(figure)
        yield f"loss_{dataset}_{series}", figure


def _distinct_curves(rows: pd.DataFrame) -> dict[str, pd.DataFrame]:
    curves: dict[str, pd.DataFrame] = {}
    row: Any
    for row in rows.sort_values(["label", "seed"]).drop_duplicates("label").to_dict("records"):
        path = SweepFolder(row["folder"]).cell_path("curves", Cell.of(row), ".csv")
        try:
            curve = pd.read_csv(path, index_col="step", dtype=float)[["loss", "validation_loss"]]
        except FileNotFoundError:
            continue
        except (OSError, KeyError, ValueError):
            notify(f"warning: {path} is damaged, and is not drawn.")
            continue
        if len(curve) and not any(curve.equals(other) for other in curves.values()):
            curves[row["label"]] = curve
    return curves
