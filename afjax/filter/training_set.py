"""A series' training rows, and the model that they become."""

import dataclasses
from dataclasses import dataclass
from typing import Self

import numpy as np

from afjax.config import Settings
from afjax.data.rows import Marks
from afjax.filter.calibrating import calibrate
from afjax.filter.composed import ComposedModel
from afjax.filter.pipeline import Pipeline, pipeline_for
from afjax.filter.rows import Normal
from afjax.full.model import FullModel
from afjax.objectives import objective_for
from afjax.objectives.base import Objective
from afjax.scoring.model import Model, OnProgress
from afjax.scoring.series import TimeSeries
from afjax.training.filter import Filter
from afjax.training.job import held_out_rows


@dataclass(frozen=True, eq=False)
class TrainingSet:
    """The rows on which one series' filter is trained."""

    settings: Settings
    pipeline: Pipeline
    normal: Normal
    """The filter trains on these values, but for the suspect rows."""
    full: FullModel | None = None
    """The model that the filter is added to, if any."""

    @classmethod
    def of(
        cls,
        series: TimeSeries,
        settings: Settings,
        is_in_sample: bool = False,
        full: FullModel | None = None,
    ) -> Self:
        """`is_in_sample` says that anomalies will be sought in these same rows."""
        series = full.ordinary_rows(series) if full else series
        normal = Normal(
            values=series.readable,
            suspect=np.zeros(len(series.values), bool),
            is_in_sample=is_in_sample,
            held_out=held_out_rows(settings, len(series.values)),
        )
        return cls(settings, pipeline_for(settings), normal, full)

    @property
    def objective(self) -> Objective:
        """What its filter trains on."""
        return objective_for(self.settings, self.normal.values.shape[1])

    def without(self, suspect: Marks) -> Self:
        """These rows are then context, and not learned."""
        return dataclasses.replace(self, normal=dataclasses.replace(self.normal, suspect=suspect))

    def calibrated(self, trained: Filter, on_progress: OnProgress | None = None) -> Model:
        """The model, once its filter is trained."""
        model = calibrate(self.pipeline, self.normal, trained, on_progress)
        return ComposedModel(self.full, model) if self.full else model
