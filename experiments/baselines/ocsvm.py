"""The one-class support vector machine (Schoelkopf et al., 2001)."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from experiments.baselines.windowed import Windowed


@dataclass(frozen=True, kw_only=True)
class OneClassSvm(Windowed):
    """With scikit-learn's defaults. Its cost grows with the square of its training windows."""

    most_training_windows: int = 1_000

    def estimator(self, rng: np.random.Generator) -> Any:
        from sklearn.svm import OneClassSVM

        return OneClassSVM()
