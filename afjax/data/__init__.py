"""Series, benchmarks and users' tables."""

import importlib
from typing import TYPE_CHECKING, Any

from afjax.data.series import Series, SeriesSource

if TYPE_CHECKING:
    from afjax.data.catalog import DATASETS, find_series

__all__ = ["DATASETS", "Series", "SeriesSource", "find_series"]


def __getattr__(name: str) -> Any:
    """The catalog is loaded on first use, since work on a user's file needs no benchmark."""
    if name not in __all__:
        raise AttributeError(f"module 'afjax.data' has no attribute {name!r}")
    return getattr(importlib.import_module("afjax.data.catalog"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
