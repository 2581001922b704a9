"""Compiled programs on disk.

JAX's own cache is asked only after a program has been traced, which takes nearly as long as
training with `fast`, and it never replaces a damaged entry. This one is asked by name.
"""

import contextlib
import functools
import hashlib
import importlib.metadata
import os
import pickle
import platform
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import jax
from jax.experimental import serialize_executable

from afjax import files, runtime

_MOST_BYTES = 2**30
_SUFFIX = ".program"
_TRACED_SOURCES = (
    "config.py",
    "data/windows.py",
    "diffusion",
    "denoisers",
    "objectives",
    "training",
)
_LIBRARIES = ("jax", "jaxlib", "flax", "optax", "numpy")
_COMPILER_VARIABLES = ("XLA_FLAGS", "LIBTPU_INIT_ARGS")


def is_on() -> bool:
    """Only commands turn it on, and only if JAX's own cache is not in use."""
    config = jax.config.values
    uses_own = config["jax_compilation_cache_dir"] is not None
    return bool(runtime.program_cache() and config["jax_enable_compilation_cache"] and not uses_own)


def entry_for(name: str, devices: Sequence[Any]) -> Path:
    """The place of a program. `name` tells it from all others that this source code can build."""
    config = {k: v for k, v in jax.config.values.items() if isinstance(v, int | float | str)}
    facts = (
        name,
        [(device.id, device.device_kind, device.client.platform_version) for device in devices],
        sorted(config.items()),
        [os.environ.get(variable) for variable in _COMPILER_VARIABLES],
        _installation(),
    )
    folder = runtime.program_cache()
    assert folder
    return folder / (hashlib.sha256(repr(facts).encode()).hexdigest() + _SUFFIX)


def load(entry: Path, devices: Sequence[Any]) -> Any | None:
    """None if it is missing or damaged; `store` then replaces it."""
    try:
        # Decompression verifies a checksum, so that nothing damaged is ever run.
        program, inputs, outputs = pickle.loads(zlib.decompress(entry.read_bytes()))
        executable = serialize_executable.deserialize_and_load(
            program, inputs, outputs, backend=devices[0].client, execution_devices=devices
        )
    except Exception:  # pickle and XLA raise many types.
        return None
    with contextlib.suppress(OSError):
        entry.touch()
    return executable


def store(entry: Path, executable: Any) -> None:
    """The cache only saves time, so a read-only home or any other failure is no news."""
    with contextlib.suppress(Exception):
        content = zlib.compress(pickle.dumps(serialize_executable.serialize(executable)), 1)
        entry.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        with files.atomic_writer(entry) as stream:
            stream.write(content)
        _forget_least_used(entry.parent)


def _forget_least_used(folder: Path) -> None:
    total, found = 0, {path: path.stat() for path in folder.iterdir()}
    for path in sorted(found, key=lambda path: -found[path].st_mtime):
        total += found[path].st_size
        if total > _MOST_BYTES:
            path.unlink(missing_ok=True)


@functools.cache
def _installation() -> tuple[str, ...]:
    """The source code that is traced, the libraries' versions and the processor's instructions."""
    digest, package = hashlib.sha256(), Path(runtime.__file__).parent
    for place in (package / name for name in _TRACED_SOURCES):
        for path in sorted(place.glob("*.py")) or [place]:
            digest.update(path.read_bytes())
    processor = f"{platform.node()} {platform.machine()}"
    with contextlib.suppress(OSError, StopIteration), open("/proc/cpuinfo") as lines:
        processor = next(line for line in lines if line.startswith(("flags", "Features")))
    versions = map(importlib.metadata.version, _LIBRARIES)
    return digest.hexdigest(), platform.python_version(), processor, *versions
