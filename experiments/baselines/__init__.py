"""Simple detectors under the same protocol. Each takes (time, variables) and scores every row."""

from collections.abc import Callable
from typing import Any

import numpy as np
from jaxtyping import Float
from numpy.lib.stride_tricks import sliding_window_view

from afjax.config import Settings
from afjax.data.period import find_period
from afjax.data.profile import Profiler
from afjax.errors import DataError
from afjax.scoring.pooling import moving_average

Values = Float[np.ndarray, "time variables"]
Scores = Float[np.ndarray, " time"]
Baseline = Callable[[Values, Values, np.random.Generator], Scores]

_PAPER = Settings()
# The SVM's cost grows with the square of its training windows.
_MOST_TRAINING_WINDOWS = {"iforest": 10_000, "ocsvm": 1_000}
_WINDOWS_PER_LENGTH = 10
_SUBSEQUENCE_POINTS = 64
_MOST_SUBSEQUENCES = 20_000
_BLOCK = 256


def iforest(train: Values, test: Values, rng: np.random.Generator) -> Scores:
    """scikit-learn's isolation forest on windows."""
    from sklearn.ensemble import IsolationForest

    forest = IsolationForest(random_state=int(rng.integers(2**31)))
    return _on_windows(forest, _MOST_TRAINING_WINDOWS["iforest"], train, test, rng)


def ocsvm(train: Values, test: Values, rng: np.random.Generator) -> Scores:
    """scikit-learn's one-class SVM on windows."""
    from sklearn.svm import OneClassSVM

    return _on_windows(OneClassSVM(), _MOST_TRAINING_WINDOWS["ocsvm"], train, test, rng)


def nearest_neighbor(train: Values, test: Values, rng: np.random.Generator) -> Scores:
    """The distance to the nearest z-normalised training subsequence, one period long.

    Long subsequences are averaged down to about 64 points, and variables' squared distances add.
    """
    period = find_period(train) or _PAPER.window
    length = min(max(period, 16), 4 * _PAPER.window, len(train) // 2, len(test))
    _require_rows(train, test, 8)
    thinning = max(1, round(length / _SUBSEQUENCE_POINTS))
    train_starts = np.arange(0, len(train) - length + 1, thinning)
    most = _MOST_SUBSEQUENCES // int(train.shape[1] ** 0.5)
    train_starts = rng.permutation(train_starts)[:most]
    starts = _starts(len(test), length, thinning)
    squared = np.zeros(len(starts))
    for known, new in zip(train.T, test.T, strict=True):
        unit = np.ptp(known) or 1.0
        known, new = (moving_average((x - known[0]) / unit, thinning) for x in (known, new))
        library = _z_normalised(sliding_window_view(known, length)[train_starts, ::thinning])
        half_norms = (library**2).sum(axis=1) / 2
        for first in range(0, len(starts), _BLOCK):
            block = slice(first, first + _BLOCK)
            queries = _z_normalised(sliding_window_view(new, length)[starts[block], ::thinning])
            closeness = queries @ library.T
            closeness -= half_norms
            squared[block] += (queries**2).sum(axis=1) - 2 * closeness.max(axis=1)
    return _to_rows(np.sqrt(squared.clip(0)), starts, length, len(test))


def difference(train: Values, test: Values, rng: np.random.Generator) -> Scores:
    """The squared first difference, scaled and smoothed as the paper's errors are."""
    _, scaled = _min_max(train, test)
    steps = np.diff(scaled, axis=0, prepend=scaled[:1]).astype(float)
    return moving_average((steps**2).sum(axis=1), _PAPER.smoothing)


def random(train: Values, test: Values, rng: np.random.Generator) -> Scores:
    """Uniform noise: what each metric gives for knowing nothing."""
    return rng.random(len(test))


BASELINES: dict[str, Baseline] = {
    baseline.__name__: baseline
    for baseline in (iforest, ocsvm, nearest_neighbor, difference, random)
}


def _on_windows(
    estimator: Any, most: int, train: Values, test: Values, rng: np.random.Generator
) -> Scores:
    length = _PAPER.window
    _require_rows(train, test, length)
    known, new = (sliding_window_view(x, length, axis=0) for x in _min_max(train, test))
    chosen = known[rng.permutation(len(known))[:most]]
    estimator.fit(chosen.reshape(len(chosen), -1))
    starts = _starts(len(test), length, length // _WINDOWS_PER_LENGTH)
    blocks = np.array_split(starts, -(-len(starts) * test.shape[1] // 50_000))
    scores = [-estimator.score_samples(new[block].reshape(len(block), -1)) for block in blocks]
    return _to_rows(np.concatenate(scores), starts, length, len(test))


def _min_max(train: Values, test: Values) -> tuple[Values, Values]:
    profile = Profiler().fit(train, _PAPER, len(train))
    return profile.apply(train)[0].T, profile.apply(test)[0].T


def _starts(rows: int, length: int, stride: int) -> np.ndarray:
    return np.append(np.arange(0, rows - length, stride), rows - length)


def _to_rows(window_scores: Scores, starts: np.ndarray, length: int, rows: int) -> Scores:
    """A window's score belongs to its centre."""
    centred = np.interp(np.arange(rows), starts + (length - 1) / 2, window_scores)
    return moving_average(centred, _PAPER.smoothing)


def _z_normalised(
    windows: Float[np.ndarray, "windows length"],
) -> Float[np.ndarray, "windows length"]:
    centred = windows - windows.mean(axis=1, keepdims=True)
    return (centred / np.maximum(centred.std(axis=1, keepdims=True), 1e-8)).astype(np.float32)


def _require_rows(train: Values, test: Values, least: int) -> None:
    if min(len(train), len(test)) < least:
        raise DataError(f"The series is too short: this baseline needs {least} rows in each part.")
