"""Early scores from a model that reads both sides: it scores its latest rows now and then.

When it looks depends only on the rows: on a fixed grid, and as soon as a value leaves the range of
those before it. It is unsteady on the newest rows, so they wait unless they are plainly anomalous.
"""

import numpy as np

from afjax.data import sliding
from afjax.errors import DataError
from afjax.scoring.model import Model, Progress, ReceptiveField
from afjax.scoring.scores import Scores
from afjax.scoring.series import TimeSeries

_GRID, _GRID_IN_AN_EVENT = 32, 4
_UNSTEADY_ROWS = 48
_SURE = 1.5
_RANGE_ROWS, _NEWS_ROWS, _EVENT_ROWS = 256, 4, 16
_MOST_CONTEXT = 640


def early_field(model: Model) -> ReceptiveField:
    """As `Model.early_field`."""
    back, _, stride = model.receptive_field
    back = max(_RANGE_ROWS + _NEWS_ROWS, min(back, _MOST_CONTEXT))
    return ReceptiveField(back, _UNSTEADY_ROWS + _GRID, stride)


def follow(model: Model, series: TimeSeries, progress: Progress) -> tuple[Scores | None, Progress]:
    """As `Model.follow`, up to the next look. Its memory is the latest row that was flagged."""
    flagged = -np.inf if progress.memory is None else progress.memory[0]
    series = series.cut(0, progress.seen + _GRID - series.first)
    ends = series.first + 1 + np.arange(len(series.values))
    in_event = (ends - flagged <= _EVENT_ROWS) & (ends % _GRID_IN_AN_EVENT == 0)
    is_due = (in_event | (ends % _GRID == 0) | _is_news(series)) & (ends > progress.seen)
    if not is_due.any():
        return None, progress._replace(seen=int(ends[-1]))
    end, (back, _, stride) = int(ends[is_due.argmax()]), model.early_field
    start = max(series.first, (progress.scored - back) // stride * stride)
    try:
        scores = model.score(series.cut(start - series.first, end - series.first))
    except DataError:  # Too few rows so far.
        return None, progress._replace(seen=end)
    scores, threshold = scores.cut(progress.scored - start), model.threshold(1)
    if end - flagged > _EVENT_ROWS and scores.by_row.max() <= _SURE * threshold:
        scores = scores.cut(0, max(0, len(scores) - _UNSTEADY_ROWS))
    flags = progress.scored + np.flatnonzero(scores.by_row > threshold)
    flagged = float(flags[-1]) if len(flags) else flagged
    progress = Progress(progress.scored + len(scores), end, end - 1, np.array([flagged]))
    return scores if len(scores) else None, progress


def _is_news(series: TimeSeries) -> np.ndarray:
    """Whether one of the latest few values lies well outside the range of those before it."""
    tracks = series.readable.T
    earlier = np.where(np.isnan(tracks), -np.inf, [tracks, -tracks])[..., :-1]
    padded = np.pad(earlier, ((0, 0), (0, 0), (_RANGE_ROWS, 0)), constant_values=-np.inf)
    high, depth = sliding.trailing_maximum(padded, _RANGE_ROWS)[..., _RANGE_ROWS - 1 :]
    with np.errstate(invalid="ignore"):
        is_outside = np.maximum(tracks - high, -depth - tracks) > (high + depth) / 4
    return sliding.trailing_maximum((is_outside & np.isfinite(high)).any(axis=0), _NEWS_ROWS)
