"""Trains one series, as a sweep of one lane, and calibrates it."""

import contextlib
import sys
from collections.abc import Iterator

from tqdm import tqdm

from afjax.config import Settings
from afjax.data.missing import fill_missing
from afjax.scoring.model import Model, OnProgress, TrainedFilter, Values, calibrate
from afjax.training.job import make_job, series_key, trained_weights
from afjax.training.lanes import LanePool
from afjax.training.state import RUNNING


def fit_model(
    train: Values, settings: Settings, seed: int, show: bool
) -> tuple[Model, dict[str, float]]:
    """The model, and the steps and seconds that it took."""
    key = series_key(seed, "")
    job = make_job(fill_missing(train), settings, key)
    pool = LanePool(job, jobs=1)
    lane, seconds = pool.lanes[0], 0.0
    pool.fill(lane, job)
    with progress_bar("Training", show) as report:
        while pool.progress(lane).status == RUNNING:
            seconds += pool.advance()
            report(pool.progress(lane).step / job.plan.total_steps)  # type: ignore[arg-type]
    state = pool.state(lane)
    fitted = settings.replace(window=job.program.settings.window)
    trained = TrainedFilter(fitted, job.scaling, trained_weights(state), key)
    with progress_bar("Calibrating", show) as report:
        model = calibrate(trained, train, report)
    return model, {"steps": int(state.progress.step), "train_seconds": seconds}


@contextlib.contextmanager
def progress_bar(title: str, show: bool) -> Iterator[OnProgress]:
    """A bar on standard error that disappears when the work is done."""
    layout = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}, {remaining} left"
    with tqdm(
        desc=title, total=1000, bar_format=layout, disable=not show, leave=False, file=sys.stderr
    ) as bar:
        yield lambda share: bar.update(int(1000 * share) - bar.n)
