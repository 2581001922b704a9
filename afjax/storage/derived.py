"""What a model of `full` derived from its rows, stored only as a cache.

It is used again only by the very code that wrote it. Any other release derives it anew.
"""

import dataclasses
import functools
import hashlib
import importlib
import json
from collections.abc import Mapping
from importlib import resources
from typing import Any

import numpy as np

from afjax.full.measures.views import EARLY, WHOLE, View
from afjax.storage import packing

_VIEWS = {view.name: view for view in (WHOLE, EARLY)}
_SOURCES = ("full", "context", "scoring", "data")


def encode(parts: Mapping[str, Any]) -> packing.Tree:
    """Arrays, and dataclasses and tuples that hold them, as a tree of arrays."""
    arrays: packing.Tree = {}

    def plain(value: Any) -> Any:
        if isinstance(value, np.ndarray | np.generic):
            arrays[name := str(len(arrays))] = value
            return {"array": name}
        if isinstance(value, View):
            return {"view": value.name}
        if dataclasses.is_dataclass(value) or hasattr(value, "_asdict"):
            fields = vars(value) if dataclasses.is_dataclass(value) else value._asdict()
            return {"class": [type(value).__module__, type(value).__name__], **plain(fields)}
        if isinstance(value, Mapping):
            return {"items": {name: plain(item) for name, item in value.items()}}
        return [plain(item) for item in value] if isinstance(value, list | tuple) else value

    text = json.dumps([code_digest(), plain(parts)], separators=(",", ":"))
    return arrays | {"text": np.frombuffer(text.encode(), np.uint8)}


def decode(tree: packing.Tree) -> dict[str, Any]:
    """The inverse. Empty if other code wrote it."""
    digest, parts = json.loads(tree["text"].tobytes())

    def built(value: Any) -> Any:
        if not isinstance(value, dict):
            return tuple(map(built, value)) if isinstance(value, list) else value
        if "items" in value:
            items = {name: built(item) for name, item in value["items"].items()}
            return _class(*value["class"])(**items) if "class" in value else items
        return tree[value["array"]] if "array" in value else _VIEWS[value["view"]]

    return built(parts) if digest == code_digest() else {}


@functools.cache
def code_digest() -> str:
    """Of the source that derives it."""
    digest, folders = hashlib.sha256(), [resources.files("afjax") / name for name in _SOURCES]
    while folders:
        for entry in sorted(folders.pop().iterdir(), key=lambda entry: entry.name):
            if entry.is_dir():
                folders.append(entry)
            elif entry.name.endswith(".py"):
                digest.update(entry.read_bytes())
    return digest.hexdigest()[:16]


@functools.cache
def _class(module: str, name: str) -> type:
    """Only our own plain records, so that a stored model can run no code."""
    if module.startswith(("afjax.full.", "afjax.context.")):
        found = getattr(importlib.import_module(module), name)
        if isinstance(found, type) and found.__module__ == module:
            return found
    raise ValueError(f"{module}.{name} is no part of a model")
