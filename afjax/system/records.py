"""Dataclasses and named tuples as JSON, and back again by their type annotations."""

import base64
import dataclasses
import functools
import json
import types
import typing
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd


def as_json(record: object) -> str:
    """Write a dataclass as an object, and a named tuple as a list."""
    return json.dumps(record, default=_plain, separators=(",", ":"))


def rebuilt(kind: Any, stored: Any) -> Any:
    """Build a value of this type from its parsed JSON. A field that is absent takes its default.

    >>> rebuilt(dict[int, tuple[str, ...] | None], {"1": ["a"], "2": None})
    {1: ('a',), 2: None}
    """
    return _builder(kind)(stored)


def _plain(thing: Any) -> Any:
    if isinstance(thing, np.ndarray) and thing.dtype != object:
        content = base64.b64encode(thing.tobytes()).decode()
        return {"type": thing.dtype.str, "shape": thing.shape, "bytes": content}
    if isinstance(thing, np.ndarray | np.generic):
        return thing.tolist()
    if isinstance(thing, pd.Timedelta):
        return str(thing)
    if dataclasses.is_dataclass(thing):
        return vars(thing)
    raise TypeError(f"JSON cannot hold a {type(thing).__name__}.")


@functools.cache
def _builder(kind: Any) -> Callable[[Any], Any]:
    """Annotations are read once, since a watch restores thousands of records of each type."""
    origin, arguments = typing.get_origin(kind), typing.get_args(kind)
    parts = [_builder(argument) for argument in arguments if argument is not ...]
    if origin in (types.UnionType, typing.Union):
        return lambda stored: None if stored is None else parts[0](stored)
    if origin in (dict, Mapping):
        return lambda stored: {arguments[0](key): parts[1](stored[key]) for key in stored}
    if origin is tuple and ... not in arguments:
        return lambda stored: tuple(build(x) for build, x in zip(parts, stored, strict=True))
    if origin in (list, tuple, Sequence):
        return lambda stored: (list if origin is list else tuple)(map(parts[0], stored))
    if dataclasses.is_dataclass(kind) or hasattr(kind, "_fields"):
        fields = {name: _builder(hint) for name, hint in typing.get_type_hints(kind).items()}
        return functools.partial(_record, kind, fields)
    if getattr(kind, "array_type", kind) is np.ndarray:
        return functools.partial(_array, dtype=object if kind is np.ndarray else None)
    return pd.Timedelta if kind is pd.Timedelta else lambda stored: stored


def _record(kind: Any, fields: Mapping[str, Callable[[Any], Any]], stored: Any) -> Any:
    named = stored if isinstance(stored, dict) else dict(zip(fields, stored, strict=False))
    return kind(**{name: build(named[name]) for name, build in fields.items() if name in named})


def _array(stored: Any, dtype: type | None) -> np.ndarray:
    if isinstance(stored, list):
        return np.array(stored, dtype)
    content = bytearray(base64.b64decode(stored["bytes"]))
    return np.frombuffer(content, stored["type"]).reshape(stored["shape"])
