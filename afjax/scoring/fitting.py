"""Trains one series, as a sweep of one lane, and calibrates it."""

import contextlib
import sys
from collections.abc import Iterator

import numpy as np
from jaxtyping import Bool
from tqdm import tqdm

from afjax.config import Settings
from afjax.scoring.model import Model, OnProgress, Values, calibrate
from afjax.training.filter import train_filter
from afjax.training.job import plan_for, series_key

_BRIEF_SHARE = 0.3
_CONTEXT_ROWS = 2048
_OVER_MEDIAN = 2
_MOST_SUSPECT = 0.15


def fit_model(
    train: Values,
    settings: Settings,
    seed: int,
    show: bool,
    suspect: Bool[np.ndarray, " time"] | None = None,
) -> tuple[Model, dict[str, float]]:
    """The model, and the steps and seconds that it took."""
    with progress_bar("Training", show) as report:
        trained, costs = train_filter(train, settings, series_key(seed, ""), suspect, report)
    with progress_bar("Calibrating", show) as report:
        model = calibrate(trained, train, report, suspect)
    return model, costs


def find_suspects(
    train: Values, settings: Settings, seed: int, show: bool
) -> Bool[np.ndarray, " time"]:
    """Training rows that may be anomalies. Each half is judged by a brief training on the other."""
    steps = int(plan_for(settings, *train.shape).total_steps)
    brief = settings.replace(max_steps=max(1, round(_BRIEF_SHARE * steps)))
    rows = len(train)
    suspect = np.zeros(rows, bool)
    for start, stop in ((0, rows // 2), (rows // 2, rows)):
        unlearned = np.zeros(rows, bool)
        unlearned[start:stop] = True
        model, _ = fit_model(train, brief, seed, show, unlearned)
        first = max(0, start - _CONTEXT_ROWS)
        with progress_bar("Screening", show) as report:
            scores = model.score(train[first : stop + _CONTEXT_ROWS], report).scores
        scores = scores[start - first : stop - first]
        bar = max(_OVER_MEDIAN * np.median(scores), np.quantile(scores, 1 - _MOST_SUSPECT))
        suspect[start:stop] = scores > bar
    return suspect


@contextlib.contextmanager
def progress_bar(title: str, show: bool) -> Iterator[OnProgress]:
    """A bar on standard error that disappears when the work is done."""
    layout = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}, {remaining} left"
    with tqdm(
        desc=title, total=1000, bar_format=layout, disable=not show, leave=False, file=sys.stderr
    ) as bar:
        yield lambda share: bar.update(int(1000 * share) - bar.n)
