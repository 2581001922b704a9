"""Every number behind a method's results, so that one name never covers two methods."""

import dataclasses
import json
from collections.abc import Iterator, Mapping
from typing import Any

from afjax.config import Settings
from afjax.filter.pipeline import pipeline_for
from afjax.full.network.weights import fingerprint, shipped_weights
from afjax.metrics import evaluation, ranges, vus
from afjax.objectives.listing import numbers_for
from afjax.storage.pipeline import describe_pipeline, read_pipeline
from experiments import external
from experiments.methods import (
    BaselineMethod,
    DetectorMethod,
    FilterMethod,
    Method,
    NeuralMethod,
    RivalMethod,
)

Definition = dict[str, Any]
"""JSON values. Its `kind` is filter, neural, baseline, detector, tsb_ad or files."""

_SHAPE_NO_SCORE = ("band", "joining", "screening", "direction_rows")
"""Of a pipeline: a sweep forms no events, and its training rows are never its test rows."""


def define(method: Method) -> Definition:
    """What today's code means by this method."""
    if isinstance(method, FilterMethod):
        codes = method.settings.outside_code().values()
        return define_filter(method.settings, {code.name: code.sha256 for code in codes})
    if isinstance(method, NeuralMethod):
        objective = method.objective(1)
        return {
            "kind": "neural",
            "reduced": method.is_reduced,
            "settings": dataclasses.asdict(objective.settings),
            "objective": objective.numbers(),
        }
    if isinstance(method, BaselineMethod):
        return {"kind": "baseline", **method.baseline.numbers()}
    if isinstance(method, DetectorMethod):
        return {"kind": "detector", **external.source_hashes(method.name, method.detector)}
    if isinstance(method, RivalMethod):
        return {"kind": "tsb_ad", **method.rival.environment.definition(method.rival.detector)}
    return {"kind": "files"}


def define_filter(settings: Settings, code: Mapping[str, str] | None = None) -> Definition:
    """What today's code makes of these settings. `code` has the hashes of their outside code."""
    return {
        "kind": "filter",
        **({"weights": fingerprint(shipped_weights("whole"))} if settings.measures else {}),
        **({"code": dict(code)} if code else {}),
        "settings": dataclasses.asdict(settings),
        "objective": numbers_for(settings),
        "recipe": describe_pipeline(pipeline_for(settings)) if settings.trains_filter else None,
    }


def define_metrics() -> Definition:
    """The metrics' own numbers."""
    return {
        "thresholds": vus.THRESHOLDS,
        "existence_weight": ranges.EXISTENCE_WEIGHT,
        "flag_deviations": evaluation.FLAG_DEVIATIONS,
    }


def stored_settings(values: Mapping[str, Any]) -> Settings:
    """A setting that was added since defaults to what the code did without it."""
    known = {field.name for field in dataclasses.fields(Settings)}
    return Settings(**{name: value for name, value in values.items() if name in known})


def differences(stored: Definition, today: Definition) -> dict[str, tuple[Any, Any]]:
    """The stored and today's value of each number that differs, by its dotted path."""
    old, new = (dict(_leaves(_completed(definition))) for definition in (stored, today))
    return {
        path: (old.get(path), new.get(path))
        for path in old | new
        if old.get(path) != new.get(path) and (path in old or path.startswith("recipe."))
    }


def _completed(definition: Definition) -> Definition:
    """With the defaults of the settings and the steps' fields that are younger than it."""
    completed = dict(definition)
    if "settings" in completed:
        completed["settings"] = dataclasses.asdict(stored_settings(completed["settings"]))
    if pipeline := completed.get("recipe"):
        try:
            pipeline = describe_pipeline(read_pipeline(pipeline))
        except (KeyError, TypeError):
            pipeline = {"step": "one that this release lacks"}
        completed["recipe"] = {
            name: pipeline[name] for name in pipeline if name not in _SHAPE_NO_SCORE
        }
    return completed


def _leaves(value: Any, path: str = "") -> Iterator[tuple[str, Any]]:
    if isinstance(value, Mapping):
        for name, item in value.items():
            yield from _leaves(item, f"{path}.{name}" if path else name)
    else:
        yield path, json.loads(json.dumps(value))  # Tuples become lists, as when stored.
