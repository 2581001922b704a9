"""The table of means that ends a run, with the paper's figures beside it."""

import collections
from collections.abc import Sequence

import pandas as pd

from afjax.metrics import METRIC_KEYS, mean_of_defined
from experiments import protocol
from experiments.published import published_row
from experiments.sweep.folder import Row


def summarise(rows: Sequence[Row], dataset: str, preset: str, changes: Sequence[str]) -> str:
    """Means over series and seeds. `changes` names the settings that differ from the preset's."""
    statuses = collections.Counter(row["status"] for row in rows)
    finished = [row for row in rows if row["status"] == "ok"]
    series, seeds = ({row[key] for row in finished} for key in ("series", "seed"))
    lines = [
        f"{dataset}, preset {preset}: {len(series)} series, {len(seeds)} "
        f"seed{'s' * (len(seeds) != 1)}; {statuses['ok']} results ok, {statuses['skipped']} "
        f"skipped, {statuses['failed']} failed."
    ]
    by_method = collections.defaultdict(list)
    for row in finished:
        by_method[row["method"], row["variant"]].append(row)
    columns, compared = {}, False
    for (method, variant), own in by_method.items():
        name = f"{method} {variant}".strip()
        columns[name] = [_mean_text(own, key) for key in METRIC_KEYS]
        if not variant and (paper := published_row(method, dataset)) is not None:
            figures = paper.reindex(METRIC_KEYS)
            columns[f"{name} (paper)"] = ["" if pd.isna(x) else f"{x:g}" for x in figures]
            compared = True
    for first in range(0, len(columns), 4):
        table = pd.DataFrame(
            dict(list(columns.items())[first : first + 4]), index=list(METRIC_KEYS)
        )
        lines += ["", table.to_string()]
    if compared:
        differences = [f"changed {', '.join(changes)}"] if changes else []
        if preset != "paper":
            differences.append(f"preset {preset}, not paper")
        if len(series) != protocol.PAPER_SERIES[dataset]:
            differences.append(f"{len(series)} series")
        lines += [
            "",
            f"The paper's figures are means over its {protocol.PAPER_SERIES[dataset]} series and "
            f"{protocol.PAPER_SEEDS} seeds; its VUS definition is inferred.",
        ]
        if differences:
            lines.append(f"This run differs from the paper's: {'; '.join(differences)}.")
    return "\n".join(lines)


def metric_text(number: float, metric: str) -> str:
    """Errors span many magnitudes, so they keep three digits and not three places."""
    if metric == "mse_ratio":
        return f"{number:.1f}"
    return f"{number:.3g}" if metric.startswith("mse") else f"{number:.3f}"


def _mean_text(rows: Sequence[Row], key: str) -> str:
    mean = mean_of_defined(row[key] for row in rows)
    if mean.value is None:
        return f"undefined ({mean.undefined})"
    number = metric_text(mean.value, key)
    return f"{number} ({mean.undefined} undefined)" if mean.undefined else number
