"""A recipe as plain JSON values.

A step is stored under its class's name. A field that is added to a step later must default to
what the step did without it, since older models do not hold it.
"""

import dataclasses
from collections.abc import Iterator, Mapping
from typing import Any

from afjax.config import Settings
from afjax.evidence.step import Step
from afjax.scoring import presets
from afjax.scoring.recipe import Recipe

_STEP = "step"


def describe_recipe(recipe: Recipe) -> dict[str, Any]:
    """Every field of every step."""
    return dict(_plain(recipe))


def describe_settings_recipe(settings: Settings) -> dict[str, Any]:
    """Of the recipe that these settings ask for today."""
    return describe_recipe(presets.recipe_for(settings))


def read_recipe(description: Mapping[str, Any]) -> Recipe:
    """The inverse of `describe_recipe`. Raises KeyError or TypeError if it is not one."""
    recipe = _built(description, {step.__name__: step for step in _kinds_of(Step)})
    if not isinstance(recipe, Recipe):
        raise TypeError("It describes no recipe.")
    return recipe


def _plain(value: Any) -> Any:
    if isinstance(value, Step):
        fields = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
        return {_STEP: type(value).__name__, **_plain(fields)}
    if isinstance(value, Mapping):
        return {name: _plain(item) for name, item in value.items()}
    return [_plain(item) for item in value] if isinstance(value, tuple) else value


def _built(value: Any, steps: Mapping[str, type]) -> Any:
    if isinstance(value, Mapping):
        fields = {name: _built(item, steps) for name, item in value.items() if name != _STEP}
        return steps[value[_STEP]](**fields) if _STEP in value else fields
    return tuple(_built(item, steps) for item in value) if isinstance(value, list) else value


def _kinds_of(base: type) -> Iterator[type]:
    kinds: list[type] = base.__subclasses__()
    for kind in kinds:
        yield kind
        yield from _kinds_of(kind)
