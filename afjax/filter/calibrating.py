"""Fits every stage of a pipeline to normal rows, once the filter is trained."""

import dataclasses

from afjax.filter.base import FILTER
from afjax.filter.combiner import Measures
from afjax.filter.error import run_filter
from afjax.filter.model import TrainedModel
from afjax.filter.pipeline import Pipeline
from afjax.filter.pooling import Pooling
from afjax.filter.rows import Normal
from afjax.scoring.scores import RowScores
from afjax.training.filter import Filter, OnProgress


def calibrate(
    pipeline: Pipeline,
    normal: Normal,
    trained: Filter,
    on_progress: OnProgress | None = None,
) -> TrainedModel:
    """The filter runs on the latest of the normal rows."""
    variables, window = normal.values.shape[1], trained.settings.window
    rows = pipeline.calibration.rows(variables, window, normal.held_out)
    filtered = run_filter(trained, normal.values[-rows:], on_progress)
    normal = dataclasses.replace(normal, smoothness=float(trained.profile.smoothness))
    state = pipeline.evidence[FILTER].fit(trained, filtered)
    errors, expected, _ = pipeline.filter_error(state, normal, filtered)
    assert isinstance(pipeline.combiner, Pooling)
    assert expected is not None
    combiner = pipeline.combiner.calibrate({FILTER: errors}, normal)

    def score(measures: Measures) -> RowScores:
        return pipeline.combiner.combine(combiner, measures, 0).scores

    return TrainedModel(
        pipeline=pipeline,
        filter=trained,
        evidence={FILTER: state},
        combiner=combiner,
        band=pipeline.band.fit(expected, normal),
        normal=pipeline.threshold.fit(score, {FILTER: errors}, normal),
    )
