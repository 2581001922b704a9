"""What each metric gives for knowing nothing."""

from dataclasses import dataclass

import numpy as np

from experiments.baselines.base import Baseline, Scores, Values


@dataclass(frozen=True, kw_only=True)
class Chance(Baseline):
    """Uniform noise."""

    smoothing: int = 1

    def raw_scores(self, train: Values, test: Values, rng: np.random.Generator) -> Scores:
        return rng.random(len(test))
