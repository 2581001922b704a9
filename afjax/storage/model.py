"""The stored form of a model. docs/usage.md describes it."""

import dataclasses
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from afjax import files
from afjax.config import Settings
from afjax.data.scaling import Scaling
from afjax.denoisers import initial_weights
from afjax.scoring.model import Model
from afjax.scoring.threshold import NormalRange
from afjax.storage import migrations, packing, snapshot
from afjax.storage.recipe import describe_recipe, read_recipe
from afjax.training.filter import Filter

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
        return _from_tree(tree, manifest["recipe"], settings), origin
    except (KeyError, TypeError, ValueError) as error:
        raise files.damaged(folder, repr(error)) from error


def _as_tree(model: Model) -> packing.Tree:
    tree = {name: getattr(model, name) for name in _STATES} | {"normal": np.array(model.normal)}
    if trained := model.filter:
        parts = {"weights": trained.weights, "scaling": vars(trained.scaling), "key": trained.key}
        tree["filter"] = snapshot.flatten(parts) | {"window": np.array(trained.settings.window)}
    return tree


def _from_tree(tree: packing.Tree, description: Mapping[str, Any], settings: Settings) -> Model:
    trained = None
    if arrays := tree.get("filter"):
        settings = settings.replace(window=int(arrays["window"]))
        scaling = Scaling(
            **{f.name: arrays[f"scaling-{f.name}"] for f in dataclasses.fields(Scaling)}
        )
        like = initial_weights(settings, len(scaling.offset), np.random.default_rng(0))
        weights = snapshot.unflatten(arrays, {"weights": like})["weights"]
        trained = Filter(settings, scaling, weights, arrays["key"])
    return Model(
        recipe=read_recipe(description),
        filter=trained,
        normal=NormalRange(*tree["normal"].tolist()),
        **{name: tree[name] for name in _STATES},
    )
