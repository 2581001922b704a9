"""From training rows to models: prepare, screen, train the filters on lanes, and calibrate."""

import collections
import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy import ndimage

from afjax.config import Settings
from afjax.errors import AfjaxError
from afjax.evidence.base import State
from afjax.evidence.rows import Clock, Marks, Normal, Values
from afjax.objectives import objective_for
from afjax.objectives.base import Objective
from afjax.scoring.calibrating import calibrate
from afjax.scoring.model import Model
from afjax.scoring.presets import recipe_for
from afjax.scoring.progress import progress_bar
from afjax.scoring.recipe import Recipe
from afjax.training.filter import Filter, OnProgress
from afjax.training.job import Job, held_out_rows, make_job, plan_for, program_for, series_key
from afjax.training.queue import LaneQueue
from afjax.training.step import Program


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

    @property
    def objective(self) -> Objective:
        """What its filter trains on."""
        return objective_for(self.settings, self.normal.values.shape[1])

    def job(self, seed: int) -> Job:
        """The training of its filter."""
        normal = self.normal
        return make_job(normal.values, self.objective, series_key(seed, ""), normal.suspect)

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
    outcomes: dict[int, Fitted | AfjaxError] = {}
    waiting: dict[Program, dict[int, Lesson]] = collections.defaultdict(dict)
    for number, lesson in enumerate(lessons):
        try:
            if lesson.normal.is_own:
                lesson = lesson.without(_suspects(lesson, seed, show))
            if lesson.recipe.uses_filter:
                waiting[program_for(lesson.objective, len(lesson.values))][number] = lesson
            else:
                outcomes[number] = Fitted(
                    lesson.calibrated(None), {"steps": 0, "train_seconds": 0.0}
                )
        except AfjaxError as error:
            outcomes[number] = error
    for group in waiting.values():
        with progress_bar("Training", show) as report:
            outcomes.update(_train(group, seed, report))
    return [outcomes[number] for number in range(len(lessons))]


def _train(
    lessons: Mapping[int, Lesson], seed: int, report: OnProgress
) -> dict[int, Fitted | AfjaxError]:
    """Lessons that share a program."""
    outcomes: dict[int, Fitted | AfjaxError] = {}
    jobs = ((number, lesson.job(seed)) for number, lesson in lessons.items())
    queue = LaneQueue(jobs, len(lessons))

    def show_progress() -> None:
        report((len(outcomes) + sum(run.share_done for run in queue.active)) / len(lessons))

    for run in queue.train(show_progress):
        try:
            outcomes[run.tag] = Fitted(lessons[run.tag].calibrated(run.filter()), run.costs)
        except AfjaxError as error:
            outcomes[run.tag] = error
    return outcomes


def _suspects(lesson: Lesson, seed: int, show: bool) -> Marks:
    """Training rows that may be anomalies."""
    rule, values = lesson.recipe.screening, lesson.values
    if not all(kind.uses_filter for kind in lesson.recipe.evidence.values()):
        model = lesson.calibrated(None)
        scores = model.score(values, lesson.normal.clock).scores
        flagged = scores > model.normal.threshold(rule.sensitivity)
        return ndimage.maximum_filter1d(flagged, 2 * rule.margin + 1)
    steps = int(plan_for(lesson.objective, len(values)).total_steps)
    # The second half holds the rows that validate, so no epoch could be told to be the best.
    settings = lesson.settings.replace(
        max_steps=max(1, round(rule.brief_share * steps)), patience=None
    )
    brief, rows = dataclasses.replace(lesson, settings=settings), np.arange(len(values))
    halves = np.split(rows, [len(rows) // 2])
    with progress_bar("Screening", show) as report:
        lessons = {n: brief.without(np.isin(rows, half)) for n, half in enumerate(halves)}
        outcomes = _train(lessons, seed, report)
    suspect = np.zeros(len(rows), bool)
    for number, half in enumerate(halves):
        if isinstance(outcome := outcomes[number], AfjaxError):
            raise outcome
        first = max(0, half[0] - rule.context_rows)
        scored = outcome.model.score(values[first : half[-1] + 1 + rule.context_rows])
        scores = scored.scores[half - first]
        bar = max(rule.over_median * np.median(scores), np.quantile(scores, 1 - rule.most_suspect))
        suspect[half] = scores > bar
    return suspect
