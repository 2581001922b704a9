"""A scikit-learn outlier detector that takes each window as one point."""

import abc
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from experiments.baselines.base import (
    Baseline,
    Scores,
    Values,
    min_max,
    require_rows,
    to_rows,
    window_starts,
)

_TRACKS_IN_BLOCK = 50_000


@dataclass(frozen=True, kw_only=True)
class Windowed(Baseline):
    """It fits on a random choice of the min-max scaled training windows."""

    window: int = 100
    stride: int = 10
    """Between the test windows that are scored."""
    most_training_windows: int

    @abc.abstractmethod
    def estimator(self, rng: np.random.Generator) -> Any:
        """Not yet fitted."""

    def raw_scores(self, train: Values, test: Values, rng: np.random.Generator) -> Scores:
        estimator = self.estimator(rng)
        require_rows(train, test, self.window)
        known, new = (sliding_window_view(x, self.window, axis=0) for x in min_max(train, test))
        chosen = known[rng.permutation(len(known))[: self.most_training_windows]]
        estimator.fit(chosen.reshape(len(chosen), -1))
        starts = window_starts(len(test), self.window, self.stride)
        blocks = np.array_split(starts, -(-len(starts) * test.shape[1] // _TRACKS_IN_BLOCK))
        scores = [-estimator.score_samples(new[block].reshape(len(block), -1)) for block in blocks]
        return to_rows(np.concatenate(scores), starts, self.window)
