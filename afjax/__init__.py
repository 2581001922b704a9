"""Time-series anomaly detection by selective denoising.

The public interface is the names below, and those that these modules export: `afjax.diffusion`,
`afjax.denoisers`, `afjax.objectives`, `afjax.metrics`, `afjax.data` and `afjax.errors`.
"""

import importlib
from typing import TYPE_CHECKING, Any

from afjax._version import __version__
from afjax.config import Settings
from afjax.errors import AfjaxError, AfjaxWarning

if TYPE_CHECKING:
    from afjax.detector import AnomalyFilter
    from afjax.events.event import Event
    from afjax.live.event import StreamEvent, Update
    from afjax.live.stream import Stream
    from afjax.workflow.detection import Detection

__all__ = [
    "AfjaxError",
    "AfjaxWarning",
    "AnomalyFilter",
    "Detection",
    "Event",
    "Settings",
    "Stream",
    "StreamEvent",
    "Update",
    "__version__",
]

# Loaded on first use, so that `afjax --help` and the metrics need not wait for JAX.
_LAZY = {
    "AnomalyFilter": "detector",
    "Detection": "workflow.detection",
    "Event": "events.event",
    "Stream": "live.stream",
    "StreamEvent": "live.event",
    "Update": "live.event",
}


def __getattr__(name: str) -> Any:
    if name in ("data", "denoisers", "diffusion", "metrics", "objectives"):
        return importlib.import_module(f"afjax.{name}")
    if name not in _LAZY:
        raise AttributeError(f"module 'afjax' has no attribute {name!r}")
    return getattr(importlib.import_module(f"afjax.{_LAZY[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
