"""The size of each step from one row to the next. It learns nothing but a scale."""

from dataclasses import dataclass

import numpy as np

from experiments.baselines.base import Baseline, Scores, Values, min_max


@dataclass(frozen=True, kw_only=True)
class Difference(Baseline):
    """Of the min-max scaled series, summed over the variables."""

    order: int = 1
    power: float = 2

    def raw_scores(self, train: Values, test: Values, rng: np.random.Generator) -> Scores:
        _, scaled = min_max(train, test)
        steps = np.diff(scaled, self.order, axis=0, prepend=scaled[[0] * self.order])
        return (np.abs(steps.astype(float)) ** self.power).sum(axis=1)
