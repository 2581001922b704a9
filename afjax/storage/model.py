"""The stored form of a model. docs/usage.md describes it."""

import dataclasses
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from afjax import files
from afjax.config import Settings
from afjax.data.scaling import Scaling
from afjax.denoisers import initial_weights
from afjax.scoring.model import Model
from afjax.scoring.score import Mixture
from afjax.scoring.threshold import NormalRange
from afjax.storage import snapshot
from afjax.training.filter import Filter

_KIND = "afjax model"
FORMAT_VERSION = 1


class ModelFile(NamedTuple):
    """A model, and the choices that made it."""

    model: Model
    preset: str
    seed: int
    requested: Settings
    """The model's own settings may have a smaller window."""
    training: Mapping[str, float]
    """The `steps` and `train_seconds` that it took."""
    sensitivity: float = 1.0
    columns: tuple[str, ...] | None = None


def save_model(folder: Path, saved: ModelFile) -> None:
    """Replace the model in the folder, atomically."""
    trained = saved.model.filter
    description = {
        "preset": saved.preset,
        "seed": saved.seed,
        "settings": dataclasses.asdict(saved.requested),
        "fitted_window": trained.settings.window,
        "training": dict(saved.training),
        "columns": saved.columns and list(saved.columns),
        "sensitivity": saved.sensitivity,
        "normal_range": saved.model.normal._asdict(),
    }
    arrays = {
        "weights": trained.weights,
        "scaling": vars(trained.scaling),
        "quiet": saved.model.quiet,
        "mixture": saved.model.mixture._asdict(),
        "key": trained.key,
    }
    snapshot.write(folder, _KIND, FORMAT_VERSION, description, snapshot.flatten(arrays))


def load_model(folder: Path) -> ModelFile:
    """Read a model of this or any earlier format."""
    manifest, arrays = snapshot.read(folder, _KIND, FORMAT_VERSION)
    try:
        requested = Settings(**manifest["settings"])
        settings = requested.replace(window=manifest["fitted_window"])
        scaling = Scaling(
            **{f.name: arrays[f"scaling-{f.name}"] for f in dataclasses.fields(Scaling)}
        )
        like = initial_weights(settings, len(scaling.offset), np.random.default_rng(0))
        weights = snapshot.unflatten(arrays, {"weights": like})["weights"]
        model = Model(
            Filter(settings, scaling, weights, arrays["key"]),
            arrays["quiet"],
            Mixture(arrays["mixture-gains"], arrays["mixture-caps"]),
            NormalRange(**manifest["normal_range"]),
        )
        columns = manifest["columns"] and tuple(manifest["columns"])
        return ModelFile(
            model,
            manifest["preset"],
            manifest["seed"],
            requested,
            manifest["training"],
            manifest["sensitivity"],
            columns,
        )
    except (KeyError, TypeError, ValueError) as error:
        raise files.damaged(folder, repr(error)) from error
