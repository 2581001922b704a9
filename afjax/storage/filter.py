"""The stored form of a trained filter, whatever its objective."""

import dataclasses

import numpy as np

from afjax.data.profile import Profile
from afjax.objectives.base import Objective
from afjax.storage import packing, snapshot
from afjax.training.filter import Filter


def filter_as_tree(trained: Filter) -> packing.Tree:
    """Its arrays. The objective's settings and numbers are the caller's to store."""
    parts = {"weights": trained.weights, "profile": vars(trained.profile), "key": trained.key}
    return snapshot.flatten(parts) | {"window": np.array(trained.settings.window)}


def filter_from_tree(arrays: packing.Tree, objective: Objective) -> Filter:
    """The inverse. Raises KeyError or ValueError if the arrays are not this objective's."""
    objective = objective.with_settings(objective.settings.replace(window=int(arrays["window"])))
    profile = Profile(**{f.name: arrays[f"profile-{f.name}"] for f in dataclasses.fields(Profile)})
    like = {"weights": objective.initial_weights(np.random.default_rng(0))}
    return Filter(objective, profile, snapshot.unflatten(arrays, like)["weights"], arrays["key"])
