"""Each pair of methods on the same series: the mean difference, wins and losses, and a test."""

import itertools
from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import stats

from experiments.protocol import is_tsb_ad
from experiments.report import ranks
from experiments.report.results import common_means
from experiments.report.studies import MOST_POINTS, name_points, swept_settings
from experiments.report.table import Section, TextTable


def pairs_table(results: pd.DataFrame) -> TextTable | None:
    """A section for each dataset, and for each short study on it. None if there is no pair."""
    sections = [Section(heading, pair_rows(values)) for heading, values in _comparisons(results)]
    if not sections:
        return None
    return TextTable(
        "Pairs of methods",
        ["pair", "series", "mean difference", "95% interval", "wins", "ties", "losses", "p"],
        sections,
        "The first method less the second, with seeds averaged first. The interval is Student's, "
        "over series, and is not corrected. p is Wilcoxon's signed-rank test, with Holm's "
        "correction within each section. Too few series means that even a win on every one "
        f"would not reach {ranks.SIGNIFICANCE}.",
    )


def pair_rows(values: pd.DataFrame) -> list[list[str]]:
    """`values` has a row per series and a column per method. The better mean comes first."""
    methods = list(values.mean().sort_values(ascending=False, kind="stable").index)
    pairs, needed = list(itertools.combinations(methods, 2)), ranks.series_needed(len(methods))
    if len(values) < needed:
        tests = [f"too few series (needs {needed})"] * len(pairs)
    else:
        tests = [f"{p:.2g}" for p in ranks.corrected_p_values(values, pairs)]
    rows = []
    for (first, second), test in zip(pairs, tests, strict=True):
        gains = (values[first] - values[second]).to_numpy()
        outcomes = (str((np.sign(gains) == sign).sum()) for sign in (1, 0, -1))
        difference = f"{gains.mean():+.3f}", _interval(gains)
        rows.append([f"{first} against {second}", str(len(gains)), *difference, *outcomes, test])
    return rows


def _interval(gains: np.ndarray) -> str:
    if len(gains) < 2:
        return "undefined"
    margin = stats.t.ppf(1 - ranks.SIGNIFICANCE / 2, len(gains) - 1) * stats.sem(gains)
    return f"{gains.mean() - margin:+.3f} to {gains.mean() + margin:+.3f}"


def _comparisons(results: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
    for (dataset, study), rows in results.groupby(["dataset", swept_settings(results)]):
        metric = "vus_pr_tsb" if is_tsb_ad(str(dataset)) else "vus_pr"
        means = common_means(name_points(rows))
        values = means.pivot(index="series", columns="label", values=metric).dropna()
        count = values.shape[1]
        if len(values) and count > 1 and not (study and count > MOST_POINTS):
            yield f"{dataset}, {metric}{f', study of {study}' if study else ''}", values
