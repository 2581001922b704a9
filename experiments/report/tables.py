"""The paper's five tables, with its published figures below the measured ones."""

import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

import pandas as pd

from afjax.data import DATASETS
from experiments.methods import ABLATIONS
from experiments.protocol import PAPER_SERIES
from experiments.published import published_figures
from experiments.report.results import common_means
from experiments.sweep.summary import metric_text

_HEADLINE = ("vus_roc", "vus_pr", "range_f1", "accuracy")
_LATEX_SPECIALS = re.compile(r"[&%$#_{}]")


class Layout(NamedTuple):
    """Which methods and metrics a table holds."""

    title: str
    metrics: tuple[str, ...]
    shows: Callable[[str], bool]


def _is_main(method: str) -> bool:
    return method == "anomalyfilter" or method not in ABLATIONS


LAYOUTS = {
    "main": Layout("Detection", _HEADLINE, _is_main),
    "ablation": Layout("Ablation", _HEADLINE, ABLATIONS.__contains__),
    "further_metrics": Layout(
        "Further metrics",
        ("range_auc_roc", "range_auc_pr", "auc_roc", "f1", "vus_pr_tsb"),
        _is_main,
    ),
    "standard_deviation": Layout(
        "Standard deviation over series", tuple(f"{key}_std" for key in _HEADLINE), _is_main
    ),
    "reconstruction": Layout(
        "Reconstruction quality", ("mse_anomalous", "mse_normal", "mse_ratio"), lambda method: True
    ),
}


class Table(NamedTuple):
    """Text cells; the first row is the header."""

    title: str
    rows: list[list[str]]
    note: str

    def markdown(self) -> str:
        """A section with a heading."""
        head, *body = (f"| {' | '.join(row)} |" for row in self.rows)
        rule = "|---" + "|---:" * (len(self.rows[0]) - 1) + "|"
        return "\n".join([f"## {self.title}", "", head, rule, *body, "", self.note, ""])

    def latex(self) -> str:
        """Needs booktabs and graphicx."""

        def escape(text: str) -> str:
            return _LATEX_SPECIALS.sub(r"\\\g<0>", text)

        head, *body = (" & ".join(map(escape, row)) + r" \\" for row in self.rows)
        return "\n".join(
            [
                r"\begin{table*}[t]",
                r"\centering",
                r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
                rf"\begin{{tabular}}{{l{'r' * (len(self.rows[0]) - 1)}}}",
                *(r"\toprule", head, r"\midrule", *body, r"\bottomrule", r"\end{tabular}}"),
                rf"\caption{{{escape(self.title)}. {escape(self.note)}}}",
                "\\end{table*}\n",
            ]
        )


def make_table(results: pd.DataFrame, layout: Layout) -> Table | None:
    """None if no measured method belongs in it."""
    chosen = results[(results["variant"] == "") & results["method"].map(layout.shows)]
    if "mse_ratio" in layout.metrics:
        chosen = chosen[chosen["method"].isin(list(ABLATIONS))]
    if chosen.empty:
        return None
    means = common_means(chosen)
    datasets = [name for name in DATASETS if name in set(chosen["dataset"])]
    columns = [
        (dataset, metric)
        for dataset in datasets
        for metric in layout.metrics
        if dataset == "ucr" or not metric.startswith("accuracy")
    ]
    rows = [
        ["method", *(f"{dataset} {metric.removesuffix('_std')}" for dataset, metric in columns)]
    ]
    for label in sorted(set(chosen["label"]), key=_place):
        own = means[means["label"] == label]
        rows.append(
            [label, *(_measured(own[own["dataset"] == d], metric) for d, metric in columns)]
        )
    published = list(_published_rows(layout, columns))
    counts = "; ".join(
        f"{dataset}: {means[means['dataset'] == dataset]['series'].nunique()} of "
        f"{chosen[chosen['dataset'] == dataset]['series'].nunique()} series"
        for dataset in datasets
    )
    note = (
        "Seeds are averaged first. Compared on the series that all these methods finished "
        f"({counts})."
    )
    if published:
        sizes = ", ".join(f"{d}: {PAPER_SERIES[d]}" for d in datasets if d in PAPER_SERIES)
        note += (
            f" Published rows are the paper's, over all its series ({sizes}); its VUS definition "
            "is inferred."
        )
    return Table(layout.title, rows + published, note)


def _place(label: str) -> tuple[int, str]:
    method = label.split(" ")[0]
    return [*ABLATIONS, method].index(method), label


def _measured(series: pd.DataFrame, metric: str) -> str:
    if series.empty:
        return "-"
    if metric == "mse_ratio":
        both = series[["mse_anomalous", "mse_normal"]].dropna().mean()
        return f"{both.iloc[0] / both.iloc[1]:.1f}" if both.iloc[1] > 0 else "undefined"
    values = series[metric.removesuffix("_std")]
    number = values.std() if metric.endswith("_std") else values.mean()
    if pd.isna(number):
        return "undefined"
    undefined = f" ({values.isna().sum()} undefined)" if values.isna().any() else ""
    return metric_text(number, metric) + undefined


def _published_rows(layout: Layout, columns: list[tuple[str, str]]) -> Iterator[list[str]]:
    figures = published_figures()
    for method in filter(layout.shows, figures.index.unique("method")):
        own = figures.loc[method].stack()
        numbers = [own.get(column) for column in columns]
        if pd.notna(numbers).any():
            cells = (
                "-" if pd.isna(n) else metric_text(n, c[1])
                for n, c in zip(numbers, columns, strict=True)
            )
            yield [f"{method} (published)", *cells]
