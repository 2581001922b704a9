"""Results from one or more sweep folders, limited to the series that all methods finished."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from afjax.errors import DataError
from afjax.metrics import METRIC_KEYS
from experiments.methods import ABLATIONS
from experiments.sweep.folder import COLUMNS, Row, SweepFolder

_NUMBERS = [
    *METRIC_KEYS,
    "seconds",
    "train_seconds",
    "score_seconds",
    "train_rows",
    "test_rows",
    "steps",
]


def load_results(paths: Sequence[Path]) -> pd.DataFrame:
    """Every record, with its `folder` and a `label` that tells apart runs of one method."""
    rows: list[Row] = []
    hashes: dict[tuple[str, str, float], str] = {}
    for path in paths:
        folder = SweepFolder(path)
        identity = folder.identity()
        for series, fingerprint in folder.fingerprints().items():
            key = identity["dataset"], series, identity["contaminate"]
            if hashes.setdefault(key, fingerprint) != fingerprint:
                raise DataError(
                    f"{path} has other data for {series} than an earlier folder. Report them apart."
                )
        shared = {name: identity[name] for name in ("contaminate", "buffer") if identity[name]}
        for row in folder.rows():
            is_filter = row["method"] in ABLATIONS
            setup = shared | (
                {"preset": identity["preset"], **identity["settings"]} if is_filter else {}
            )
            rows.append(row | {"folder": folder.path, "setup": setup})
    if not any(row["status"] == "ok" for row in rows):
        raise DataError(
            "These folders hold no finished result. Run experiments.run into them first."
        )
    results = pd.DataFrame(rows, columns=[*COLUMNS, "folder", "setup"])
    results[_NUMBERS] = results[_NUMBERS].astype(float)
    results["label"] = pd.concat(
        _labels(group) for _, group in results.groupby(["dataset", "method"])
    )
    # Overlapping folders count once, and a success replaces a failure.
    results = results.sort_values("status", key=lambda status: status != "ok", kind="stable")
    return results.drop_duplicates(["dataset", "label", "variant", "series", "seed"]).drop(
        columns="setup"
    )


def common_means(results: pd.DataFrame, by: Sequence[str] = ("label",)) -> pd.DataFrame:
    """Means over seeds, on each dataset's series that every compared method finished in full."""
    kept = []
    for _, own in results.groupby("dataset"):
        finished = [
            set(ok[ok == group["seed"].nunique()].index)
            for _, group in own.groupby(list(by))
            for ok in [(group["status"] == "ok").groupby(group["series"]).sum()]
        ]
        kept.append(own[own["series"].isin(set.intersection(*finished))])
    keys = list(dict.fromkeys(["dataset", "method", *by, "series"]))
    return pd.concat(kept or [results]).groupby(keys, as_index=False)[_NUMBERS].mean()


def _labels(group: pd.DataFrame) -> pd.Series:
    """The method, its preset, and any setting in which its runs with that preset differ."""
    method, setups = (
        group["method"].iloc[0],
        dict(zip(group["folder"], group["setup"], strict=True)),
    )

    def label(folder: Path) -> str:
        own = setups[folder]
        peers = [other for other in setups.values() if other.get("preset") == own.get("preset")]
        differing = [
            f"{name}={value}"
            for name, value in own.items()
            if name in ("contaminate", "buffer") or any(peer.get(name) != value for peer in peers)
        ]
        notes = ", ".join(filter(None, [own.get("preset"), *differing]))
        return f"{method} ({notes})" if notes else method

    return group["folder"].map({folder: label(folder) for folder in setups})
