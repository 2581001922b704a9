"""A trained filter with all that turns new rows into scores."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, UInt32

from afjax.config import Settings
from afjax.data.scaling import Scaling
from afjax.denoisers import Weights
from afjax.scoring.filtering import Filter
from afjax.scoring.score import Removed, Spreads, fit_spreads, row_scores
from afjax.scoring.threshold import NormalRange, fit_normal_range
from afjax.training.job import held_out_rows

Values = Float[np.ndarray, "time variables"]
OnProgress = Callable[[float], None]
"""Called with the share of the work that is done."""

_CALIBRATION_ROWS = 30_000


@dataclass(frozen=True, eq=False)
class TrainedFilter:
    """Weights, and the scaling and random key that go with them."""

    settings: Settings
    scaling: Scaling
    weights: Weights
    key: UInt32[np.ndarray, "2"]

    def removed(self, values: Values, on_progress: OnProgress | None = None) -> Removed:
        """The input minus its reconstruction, in the denoiser's units."""
        run = Filter(self.settings, values.shape[1], self.weights, self.key, on_progress)
        return run.removed(self.scaling.apply(values), self.scaling.spacings)


class Scored(NamedTuple):
    """A series' scores, and what they were made from."""

    scores: Float[np.ndarray, " time"]
    removed: Removed


@dataclass(frozen=True, eq=False)
class Model:
    """A filter, calibrated on its training rows."""

    filter: TrainedFilter
    spreads: Spreads
    normal: NormalRange

    def score(self, values: Values, on_progress: OnProgress | None = None) -> Scored:
        """Score every row."""
        removed = self.filter.removed(values, on_progress)
        return Scored(row_scores(removed, self.spreads, self.filter.settings), removed)

    def reconstruction(self, values: Values, removed: Removed) -> Values:
        """The filtered series, in the units of `values`."""
        return values - removed[0].T * self.filter.scaling.scale[0]


def calibrate(trained: TrainedFilter, train: Values, on_progress: OnProgress | None = None) -> Model:
    """Learn how normal rows score, from the end of the training part."""
    settings = trained.settings
    held_out = held_out_rows(settings, len(train))
    rows = _CALIBRATION_ROWS if settings.score == "multiscale" else max(3 * held_out, 1000)
    recent = train[-max(min(rows, _CALIBRATION_ROWS), settings.window) :]
    removed = trained.removed(recent, on_progress)
    spreads = fit_spreads(removed, settings)
    scores = row_scores(removed, spreads, settings)
    return Model(trained, spreads, fit_normal_range(scores, min(held_out, len(recent) // 2)))
