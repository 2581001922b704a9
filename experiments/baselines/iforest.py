"""The isolation forest (Liu, Ting and Zhou, 2008)."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from experiments.baselines.windowed import Windowed


@dataclass(frozen=True, kw_only=True)
class IsolationForest(Windowed):
    """With scikit-learn's defaults."""

    most_training_windows: int = 10_000

    def estimator(self, rng: np.random.Generator) -> Any:
        from sklearn import ensemble

        return ensemble.IsolationForest(random_state=int(rng.integers(2**31)))
