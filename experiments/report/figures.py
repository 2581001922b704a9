"""The paper's figures. Each function yields names and figures for whatever the results allow."""

import textwrap
from collections.abc import Iterator
from typing import NamedTuple

import pandas as pd
from matplotlib import ticker
from matplotlib.figure import Figure

from experiments.report.ranks import (
    SIGNIFICANCE,
    average_ranks,
    friedman,
    series_needed,
    undistinguished_groups,
)
from experiments.report.results import common_means
from experiments.report.studies import each_study, methods_to_draw

Figures = Iterator[tuple[str, Figure]]
INPUT, FILTERED, SCORE, EVENT = "#1f4e79", "#e08a1e", "#444444", "#d62728"
_CHARACTERS_AN_INCH = 12


class _TimePanel(NamedTuple):
    title: str
    rows: str
    seconds: str
    xlabel: str
    ylabel: str


_TRAINING = _TimePanel(
    title="Training",
    rows="train_rows",
    seconds="train_seconds",
    xlabel="training rows",
    ylabel="seconds in a lane, without compilation",
)
_SCORING = _TimePanel(
    title="Scoring (other methods: with fitting)",
    rows="test_rows",
    seconds="score_seconds",
    xlabel="test rows",
    ylabel="seconds, without compilation",
)


def add_legend(figure: Figure) -> None:
    """Below the axes, in as many columns as fit. The figure grows to hold it."""
    entries = {
        textwrap.fill(label, _CHARACTERS_AN_INCH * int(figure.get_figwidth()) - 8): handle
        for axis in figure.axes
        for handle, label in zip(*axis.get_legend_handles_labels(), strict=True)
    }
    longest = max(map(len, entries)) + 8
    columns = max(1, min(4, int(_CHARACTERS_AN_INCH * figure.get_figwidth() / longest)))
    lines = -(-sum(label.count("\n") + 1 for label in entries) // columns)
    figure.set_figheight(figure.get_figheight() + 0.2 * lines)
    figure.legend(
        entries.values(),
        entries,
        loc="outside lower center",
        ncols=columns,
        fontsize=9,
        frameon=False,
    )


def critical_difference(results: pd.DataFrame) -> Figures:
    """Ranks by vus_pr, over the series of all datasets that every method finished."""
    means = common_means(results[results["variant"] == ""])
    values = means.pivot(index=["dataset", "series"], columns="label", values="vus_pr").dropna()
    if min(values.shape) < 2:
        return
    needed = series_needed(values.shape[1])
    ranks = average_ranks(values)
    groups = undistinguished_groups(values) if len(values) >= needed else []
    count, left = len(ranks), (len(ranks) + 1) // 2
    first_label = 0.6 * len(groups) + 1
    figure = Figure((9, 1.5 + 0.28 * (first_label + left)), layout="constrained")
    axis = figure.subplots()
    for place, (label, rank) in enumerate(ranks.items()):
        is_left = place < left
        edge, depth = (0.8, place) if is_left else (count + 0.2, count - 1 - place)
        axis.plot(
            [rank, rank, edge], [0, *[first_label + depth] * 2], color=SCORE, lw=1, clip_on=False
        )
        side = "right" if is_left else "left"
        axis.text(edge, first_label + depth, f" {label}: {rank:.2f} ", ha=side, va="center")
    for number, group in enumerate(groups, 1):
        ends = [ranks[group[0]] - 0.03, ranks[group[-1]] + 0.03]
        axis.plot(ends, [0.6 * number] * 2, color="black", lw=4, clip_on=False)
    axis.set(xlim=(1, count), ylim=(first_label + left, 0), xticks=range(1, count + 1), yticks=[])
    axis.xaxis.tick_top()
    axis.spines[["left", "right", "bottom"]].set_visible(False)
    if len(values) < needed:
        verdict = f"\nToo few series for a test, which needs {needed}."
    else:
        verdict = "" if (p := friedman(values)) is None else f" Friedman test: p = {p:.2g}."
        verdict += f"\nA bar joins methods that Wilcoxon-Holm cannot tell apart at {SIGNIFICANCE}."
    figure.suptitle(f"Average rank by vus_pr on {len(values)} series.{verdict}", fontsize=10)
    yield "critical_difference", figure


def sensitivity_curves(results: pd.DataFrame) -> Figures:
    """A figure for each swept setting: the mean over datasets of the mean over series."""
    for setting, study in each_study(results):
        means = common_means(study, ("label", "variant"))
        if means.empty:
            continue
        figure = Figure((9, 3.6), layout="constrained")
        for axis, metric in zip(figure.subplots(1, 2), ("vus_roc", "vus_pr"), strict=True):
            for label, lines in means.groupby("label"):
                curve = (
                    lines.groupby(["variant", "dataset"])[metric].mean().groupby("variant").mean()
                )
                values = pd.Index([variant.partition("=")[2] for variant in curve.index])
                numbers = pd.to_numeric(values, errors="coerce")
                curve = curve.set_axis(values if numbers.hasnans else numbers).sort_index()
                axis.plot(curve.index, curve, "o-", label=label)
                if not numbers.hasnans and numbers.min() > 0 and numbers.max() > 20 * numbers.min():
                    axis.set_xscale("log")
                    axis.set_xticks(numbers, values)
                    axis.minorticks_off()
            if numbers.hasnans:
                axis.tick_params("x", labelrotation=90, labelsize=7)
            axis.set(xlabel=setting, ylabel=metric)
            axis.grid(alpha=0.3)
        add_legend(figure)
        count = len(means.drop_duplicates(["dataset", "series"]))
        figure.suptitle(f"Sensitivity to {setting}, on {count} series", fontsize=10)
        yield f"sensitivity_{setting}", figure


def time_against_size(results: pd.DataFrame) -> Figures:
    """A point for each series and method. Training has a panel only if some method trains."""
    means = common_means(methods_to_draw(results))
    if means.empty:
        return
    means["score_seconds"] = means["score_seconds"].clip(lower=1e-3)
    figure = Figure((10, 4.4), layout="constrained")
    panels = [_TRAINING, _SCORING] if (means["train_seconds"] > 0).any() else [_SCORING]
    axes = figure.subplots(1, len(panels), squeeze=False)[0]
    for axis, panel in zip(axes, panels, strict=True):
        for number, (label, points) in enumerate(means.groupby("label")):
            style = {"color": f"C{number}", "marker": "o^s"[number // 10 % 3], "alpha": 0.7}
            axis.scatter(points[panel.rows], points[panel.seconds], s=14, label=label, **style)
        axis.set(title=panel.title, xlabel=panel.xlabel, ylabel=panel.ylabel)
        axis.set(xscale="log", yscale="log")
        axis.xaxis.set_major_locator(ticker.LogLocator(subs=(1, 3)))
        axis.xaxis.set_major_formatter("{x:,.0f}")
        axis.xaxis.set_minor_formatter(ticker.NullFormatter())
        axis.grid(alpha=0.3)
    add_legend(figure)
    yield "time", figure
