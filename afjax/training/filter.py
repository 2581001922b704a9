"""A trained filter, and the training of one."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from jaxtyping import Bool, Float, UInt32

from afjax.config import Settings
from afjax.data.missing import fill_missing
from afjax.data.scaling import Scaling
from afjax.denoisers import Weights
from afjax.training.filtering import _Runner
from afjax.training.job import make_job, trained_weights
from afjax.training.lanes import LanePool
from afjax.training.state import RUNNING

Values = Float[np.ndarray, "time variables"]
Tracks = Float[np.ndarray, "resolutions variables time"]
OnProgress = Callable[[float], None]


@dataclass(frozen=True, eq=False)
class Filter:
    """Weights, and the scaling and random key that go with them."""

    settings: Settings
    scaling: Scaling
    weights: Weights
    key: UInt32[np.ndarray, "2"]

    def apply(self, values: Values, on_progress: OnProgress | None = None) -> tuple[Tracks, Tracks]:
        """The scaled input, and what the filter removes from it. Missing values are filled."""
        scaled = self.scaling.apply(fill_missing(values, self.scaling.offset))
        run = _Runner(self.settings, values.shape[1], self.weights, self.key, on_progress)
        removed = run.removed(scaled[:, self.scaling.order], self.scaling.spacings)
        return scaled, removed[:, np.argsort(self.scaling.order)]


def train_filter(
    train: Values,
    settings: Settings,
    key: UInt32[np.ndarray, "2"],
    suspect: Bool[np.ndarray, " time"] | None,
    on_progress: OnProgress,
) -> tuple[Filter, dict[str, float]]:
    """The filter, and the steps and seconds that it took."""
    job = make_job(train, settings, key, suspect)
    pool = LanePool(job, jobs=1)
    lane, seconds = pool.lanes[0], 0.0
    pool.fill(lane, job)
    while pool.progress(lane).status == RUNNING:
        seconds += pool.advance()
        on_progress(pool.progress(lane).step / job.plan.total_steps)  # type: ignore[arg-type]
    state = pool.state(lane)
    fitted = settings.replace(window=job.program.settings.window)
    costs = {"steps": int(state.progress.step), "train_seconds": seconds}
    return Filter(fitted, job.scaling, trained_weights(state), key), costs
