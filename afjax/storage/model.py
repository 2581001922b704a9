"""The stored form of a model. docs/usage.md describes it."""

import dataclasses
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from afjax import files
from afjax.config import Settings
from afjax.objectives import objective_for
from afjax.scoring.model import Model
from afjax.scoring.threshold import NormalRange
from afjax.storage import migrations, packing, snapshot
from afjax.storage.filter import filter_as_tree, filter_from_tree
from afjax.storage.recipe import describe_recipe, read_recipe

_KIND = "afjax model"
FORMAT_VERSION = 2
_STATES = ("preparation", "evidence", "combiner", "band")


class Origin(NamedTuple):
    """The choices that made a model."""

    preset: str
    seed: int
    settings: Settings
    """As asked for. The filter's own may have a smaller window."""
    training: Mapping[str, float]
    """The `steps` and `train_seconds` that it took."""
    sensitivity: float = 1.0
    columns: tuple[str, ...] | None = None


def save_model(folder: Path, model: Model, origin: Origin) -> None:
    """Replace the model in the folder, atomically."""
    layout, arrays = packing.pack(_as_tree(model))
    description = origin._asdict() | {
        "settings": dataclasses.asdict(origin.settings),
        "training": dict(origin.training),
        "recipe": describe_recipe(model.recipe),
        "objective": model.filter and model.filter.objective.numbers(),
        "model": layout,
    }
    snapshot.write(folder, _KIND, FORMAT_VERSION, description, arrays)


def load_model(folder: Path) -> tuple[Model, Origin]:
    """Read a model of this or any earlier format."""
    manifest, arrays = snapshot.read(folder, _KIND, FORMAT_VERSION)
    try:
        if manifest["format_version"] == 1:
            manifest, arrays = migrations.model_from_1(manifest, arrays)
        settings = Settings(**manifest["settings"])
        columns = manifest["columns"] and tuple(manifest["columns"])
        stored = {name: manifest[name] for name in Origin._fields}
        origin = Origin(**stored | {"settings": settings, "columns": columns})
        tree = packing.unpack(manifest["model"], arrays)
        return _from_tree(tree, manifest, settings), origin
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise files.damaged(folder, repr(error)) from error


def _as_tree(model: Model) -> packing.Tree:
    tree = {name: getattr(model, name) for name in _STATES} | {"normal": np.array(model.normal)}
    if model.filter:
        tree["filter"] = filter_as_tree(model.filter)
    return tree


def _from_tree(tree: packing.Tree, manifest: Mapping[str, Any], settings: Settings) -> Model:
    trained = None
    if arrays := tree.get("filter"):
        objective = objective_for(settings, len(arrays["profile-offset"]))
        trained = filter_from_tree(arrays, objective.with_numbers(manifest["objective"]))
    return Model(
        recipe=read_recipe(manifest["recipe"]),
        filter=trained,
        normal=NormalRange(*tree["normal"].tolist()),
        **{name: tree[name] for name in _STATES},
    )
