"""From training rows to models: prepare, screen, train the filters on lanes, and calibrate."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy import ndimage

from afjax.config import Settings
from afjax.errors import AfjaxError
from afjax.evidence.base import State
from afjax.evidence.rows import Clock, Marks, Normal, Values
from afjax.scoring.calibrating import calibrate
from afjax.scoring.model import Model
from afjax.scoring.presets import recipe_for
from afjax.scoring.progress import progress_bar
from afjax.scoring.recipe import Recipe
from afjax.training.filter import Filter, OnProgress, train_filter
from afjax.training.job import held_out_rows, plan_for, series_key


@dataclass(frozen=True, eq=False)
class Lesson:
    """One series' training rows, as its recipe reads them."""

    settings: Settings
    recipe: Recipe
    values: Values
    preparation: State
    normal: Normal
    """The filter trains on these values, but for the suspect rows."""

    @classmethod
    def of(
        cls, values: Values, clock: Clock | None, settings: Settings, is_own: bool = False
    ) -> Self:
        """`is_own` says that anomalies will be sought in these same rows."""
        recipe = recipe_for(settings)
        preparation = recipe.preparation.fit(values, clock)
        normal = Normal(
            **vars(recipe.preparation.apply(preparation, values, clock)),
            suspect=np.zeros(len(values), bool),
            is_own=is_own,
            held_out=held_out_rows(settings, len(values)),
        )
        return cls(settings, recipe, values, preparation, normal)

    def without(self, suspect: Marks) -> Self:
        """These rows are then context, and not learned."""
        return dataclasses.replace(self, normal=dataclasses.replace(self.normal, suspect=suspect))

    def calibrated(self, trained: Filter | None, on_progress: OnProgress | None = None) -> Model:
        """The model, once its filter is trained."""
        return calibrate(self.recipe, self.preparation, self.normal, trained, on_progress)


class Fitted(NamedTuple):
    """A model, and the `steps` and `train_seconds` that its filter took."""

    model: Model
    costs: dict[str, float]


def fit_models(lessons: Sequence[Lesson], seed: int, show: bool) -> list[Fitted | AfjaxError]:
    """A series that cannot be learned gets its error, and costs the others nothing."""
    outcomes: list[Fitted | AfjaxError] = []
    for lesson in lessons:
        try:
            if lesson.normal.is_own:
                lesson = lesson.without(_suspects(lesson, seed, show))
            outcomes.append(_fit(lesson, seed, show))
        except AfjaxError as error:
            outcomes.append(error)
    return outcomes


def _fit(lesson: Lesson, seed: int, show: bool) -> Fitted:
    trained, costs = None, {"steps": 0, "train_seconds": 0.0}
    if lesson.recipe.uses_filter:
        with progress_bar("Training", show) as report:
            trained, costs = train_filter(
                lesson.normal.values,
                lesson.settings,
                series_key(seed, ""),
                lesson.normal.suspect,
                report,
            )
    with progress_bar("Calibrating", show) as report:
        return Fitted(lesson.calibrated(trained, report), costs)


def _suspects(lesson: Lesson, seed: int, show: bool) -> Marks:
    """Training rows that may be anomalies."""
    rule, values = lesson.recipe.screening, lesson.values
    if not all(kind.uses_filter for kind in lesson.recipe.evidence.values()):
        model = lesson.calibrated(None)
        scores = model.score(values, lesson.normal.clock).scores
        flagged = scores > model.normal.threshold(rule.sensitivity)
        return ndimage.maximum_filter1d(flagged, 2 * rule.margin + 1)
    steps = int(plan_for(lesson.settings, *values.shape).total_steps)
    # The second half holds the rows that validate, so no epoch could be told to be the best.
    brief = lesson.settings.replace(
        max_steps=max(1, round(rule.brief_share * steps)), patience=None
    )
    rows = len(values)
    suspect = np.zeros(rows, bool)
    for start, stop in ((0, rows // 2), (rows // 2, rows)):
        unlearned = np.zeros(rows, bool)
        unlearned[start:stop] = True
        model, _ = _fit(dataclasses.replace(lesson, settings=brief).without(unlearned), seed, show)
        first = max(0, start - rule.context_rows)
        with progress_bar("Screening", show) as report:
            scores = model.score(
                values[first : stop + rule.context_rows], on_progress=report
            ).scores
        scores = scores[start - first : stop - first]
        bar = max(rule.over_median * np.median(scores), np.quantile(scores, 1 - rule.most_suspect))
        suspect[start:stop] = scores > bar
    return suspect
