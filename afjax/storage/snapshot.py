"""Arrays on Orbax beside a JSON manifest: the storage under models and checkpoints.

Orbax deletes an old checkpoint before it writes the new one. So each save writes its arrays to a
new folder, and then replaces the manifest, which names that folder, in one atomic step.
"""

import contextlib
import hashlib
import json
import logging
import os
import re
import shutil
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import jax
import numpy as np
from filelock import FileLock

from afjax import files
from afjax.errors import StorageError

Arrays = dict[str, np.ndarray]
MANIFEST = "afjax.json"
_LOCK = ".lock"
_ARRAYS = re.compile(r"arrays-[0-9a-f]{12}")


def flatten(tree: Any) -> Arrays:
    """A tree's arrays under their paths, so that storage does not depend on Python classes."""
    return {
        jax.tree_util.keystr(path, simple=True, separator="-"): np.asarray(leaf)
        for path, leaf in jax.tree.leaves_with_path(tree)
    }


def unflatten(arrays: Arrays, like: Any) -> Any:
    """The inverse of `flatten`. Raises KeyError or ValueError if the arrays do not fit."""
    leaves = [arrays[name].reshape(leaf.shape) for name, leaf in flatten(like).items()]
    return jax.tree.unflatten(jax.tree.structure(like), leaves)


def exists(folder: Path) -> bool:
    """Whether a save into this folder has ever completed."""
    return (folder / MANIFEST).is_file()


def check_destination(folder: Path) -> None:
    """Refuse a place that holds anything but an earlier snapshot or the remains of one."""
    if exists(folder) or not folder.exists():
        return
    if not folder.is_dir() or not all(_is_ours(entry.name) for entry in folder.iterdir()):
        raise StorageError(
            f"{folder} exists and is not an afjax model. Choose a new or empty folder."
        )


def write(
    folder: Path, kind: str, version: int, description: dict[str, Any], arrays: Arrays
) -> None:
    """Replace the folder's snapshot. If this fails, the earlier one is still whole."""
    folder = folder.absolute()
    name = f"arrays-{uuid.uuid4().hex[:12]}"
    manifest = {"format": kind, "format_version": version, **description, "arrays": name}
    with files.explain_write_errors(folder):
        check_destination(folder)
        folder.mkdir(parents=True, exist_ok=True)
        with FileLock(folder / _LOCK):
            try:
                _write_arrays(folder / name, arrays)
                manifest["files"] = _file_hashes(folder / name)
                files.write_json(folder / MANIFEST, manifest | {"sha256": _digest(manifest)})
            finally:
                _remove_unnamed_arrays(folder)


def read(folder: Path, kind: str, newest: int) -> tuple[dict[str, Any], Arrays]:
    """The manifest and the arrays, checked against their hashes."""
    folder = folder.absolute()
    if not exists(folder):
        raise StorageError(
            f"There is no {kind} at {folder}: {MANIFEST} is missing. Give the folder that it was "
            "saved to."
        )
    manifest = files.read_json(folder / MANIFEST)
    files.check_format(folder, manifest, kind, newest)
    if manifest.pop("sha256", None) != _digest(manifest):
        raise files.damaged(folder, "its manifest does not match its hash")
    if not _ARRAYS.fullmatch(str(manifest.get("arrays"))):
        raise files.damaged(folder, "its manifest names no arrays")
    try:
        # Checked first, since reads that fail inside Orbax print tracebacks from other threads.
        if not manifest["files"].items() <= _file_hashes(folder / manifest["arrays"]).items():
            raise ValueError("A file is missing, or does not match its hash.")
        with _checkpointer() as checkpointer:
            restored = checkpointer.restore(folder / manifest["arrays"])
        arrays = {name: np.asarray(array) for name, array in restored.items()}
    except Exception as error:  # Orbax and TensorStore raise many types.
        raise files.damaged(folder, "its arrays cannot be read") from error
    return manifest, arrays


def _write_arrays(folder: Path, arrays: Arrays) -> None:
    try:
        with _checkpointer() as checkpointer:
            checkpointer.save(folder, arrays)
    except (ValueError, RuntimeError, ExceptionGroup) as error:  # TensorStore's write errors.
        full = "No space left" in repr(error)
        raise OSError("No space left on device" if full else str(error)[:200]) from error


@contextlib.contextmanager
def _checkpointer() -> Iterator[Any]:
    import orbax.checkpoint as ocp  # Slow to import, and most runs of the command never need it.

    # Each host stores its own series, so none may wait for another.
    me = jax.process_index()
    alone = ocp.options.MultiprocessingOptions(
        primary_host=me, active_processes={me}, barrier_sync_key_prefix=f"afjax{me}"
    )
    handler = ocp.PyTreeCheckpointHandler(multiprocessing_options=alone)
    # Orbax logs tracebacks of errors that it raises as well.
    logger, quiet = logging.getLogger("absl"), logging.Filter("nothing")
    logger.addFilter(quiet)
    try:
        with ocp.Checkpointer(handler, multiprocessing_options=alone) as checkpointer:
            yield checkpointer
    finally:
        logger.removeFilter(quiet)


def _digest(manifest: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(manifest, sort_keys=True).encode()).hexdigest()


def _file_hashes(folder: Path) -> dict[str, str]:
    return {
        path.relative_to(folder).as_posix(): hashlib.sha256(path.read_bytes()).hexdigest()
        for path in sorted(folder.rglob("*"))
        if path.is_file()
    }


def _is_ours(name: str) -> bool:
    return name == _LOCK or name.endswith(files.PARTIAL_SUFFIX) or bool(_ARRAYS.match(name))


def _remove_unnamed_arrays(folder: Path) -> None:
    with contextlib.suppress(StorageError, OSError):
        current = files.read_json(folder / MANIFEST).get("arrays") if exists(folder) else None
        for name in os.listdir(folder):
            if _ARRAYS.match(name) and name != current:
                shutil.rmtree(folder / name, ignore_errors=True)
