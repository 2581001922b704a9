"""Other people's detectors, and score files made elsewhere."""

import importlib
import inspect
import random
from pathlib import Path
from typing import Any

import numpy as np
from jaxtyping import Float

from afjax.data import Series
from afjax.errors import DataError, SettingsError

_SCORE_SUFFIXES = (".npy", ".csv", ".txt")


def import_detector(name: str) -> Any:
    """The class that `package.module:Class` names."""
    module, _, attribute = name.partition(":")
    try:
        detector = getattr(importlib.import_module(module), attribute)
    except (ImportError, AttributeError, ValueError, TypeError) as error:
        raise SettingsError(
            f"Cannot import {name}: {error}. Install its package, or run from its folder."
        ) from error
    for method in ("fit", "decision_function"):
        if not callable(getattr(detector, method, None)):
            raise SettingsError(
                f"{name} has no `{method}`; a detector needs fit and decision_function."
            )
    return detector


def run_detector(detector: Any, series: Series, seed: int) -> Float[np.ndarray, " time"]:
    """Fit a fresh detector on the training values alone, and score the test values."""
    from sklearn.base import OutlierMixin

    random.seed(seed)
    np.random.seed(seed % 2**32)  # noqa: NPY002 (for detectors that draw from the global state)
    accepted = inspect.signature(detector).parameters
    instance = detector(**{name: seed for name in ("random_state", "seed") if name in accepted})
    instance.fit(series.train.copy())
    scores = np.asarray(instance.decision_function(series.test.copy()), float)
    # scikit-learn's own outlier detectors score normal rows higher.
    own = detector.__module__.startswith("sklearn.") and isinstance(instance, OutlierMixin)
    return -scores if own else scores


def read_scores(folder: Path, series: Series, seed: int) -> Float[np.ndarray, " time"]:
    """One score for each test row, from `<folder>/seed<n>/<series>.*` or `<folder>/<series>.*`."""
    from afjax.tables import ReadOptions, read_column

    candidates = (
        place / f"{series.name}{suffix}"
        for place in (folder / f"seed{seed}", folder)
        for suffix in _SCORE_SUFFIXES
    )
    path = next((candidate for candidate in candidates if candidate.is_file()), None)
    if path is None:
        raise DataError(f"{folder} has no {series.name}.npy, .csv or .txt. Put its scores there.")
    scores = read_column(path, "score", ReadOptions())
    if len(scores) != len(series.test):
        raise DataError(
            f"{path} has {len(scores)} scores, but the test part has {len(series.test)} rows. "
            "Give one score for each test row."
        )
    return scores
