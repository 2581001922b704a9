"""The devices that programs are built for: this process's own, unless others are imagined."""

import contextlib
import contextvars
from collections.abc import Iterator, Sequence
from typing import Any

import jax

_IMAGINED: contextvars.ContextVar[Sequence[Any]] = contextvars.ContextVar("imagined", default=())


def local_devices() -> Sequence[Any]:
    """Other hosts train other series."""
    return _IMAGINED.get() or jax.local_devices()


def on_cpu() -> bool:
    """Whether there is no accelerator."""
    return local_devices()[0].platform == "cpu"


@contextlib.contextmanager
def imagining(devices: Sequence[Any]) -> Iterator[None]:
    """Build for devices that are not here. Such programs compile, but cannot run."""
    token = _IMAGINED.set(devices)
    try:
        yield
    finally:
        _IMAGINED.reset(token)
