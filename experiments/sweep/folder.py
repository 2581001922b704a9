"""A sweep's folder. docs/sweeps.md describes the format."""

import contextlib
import csv
import io
import shutil
import uuid
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from filelock import FileLock, Timeout

from afjax import files
from afjax.errors import StorageError
from afjax.metrics import METRIC_KEYS

FORMAT_VERSION = 1
_KIND = "afjax sweep"
Row = dict[str, Any]
COLUMNS = (
    *("dataset", "series", "method", "preset", "seed", "status", "reason", "seconds"),
    *METRIC_KEYS,
    *("variant", "buffer", "steps", "train_seconds", "score_seconds"),
    *("train_rows", "test_rows", "variables"),
)


class Cell(NamedTuple):
    """What one row of results.csv is about."""

    series: str
    method: str
    variant: str
    seed: int

    @classmethod
    def of(cls, row: Mapping[str, Any]) -> "Cell":
        """The cell that a row fills."""
        return cls(*(row[field] for field in cls._fields))


class Shard(NamedTuple):
    """Every `total`-th series, from the one at `number`."""

    number: int = 0
    total: int = 1


class SweepFolder:
    """Every file is replaced atomically, and a cell's record is written after all else of it."""

    def __init__(self, path: Path) -> None:
        self.path = path.absolute()
        self._manifest = self.path / "sweep.json"

    @contextlib.contextmanager
    def claimed(self, shard: Shard, identity: Row, run: Row) -> Iterator[None]:
        """Hold a shard of the folder for one run, which must have the folder's identity."""
        if self.path.exists() and not self._manifest.exists():
            self._require_empty()
        with files.explain_write_errors(self.path):
            (self.path / "locks").mkdir(parents=True, exist_ok=True)
            with self._lock("folder"):
                if self._manifest.exists():
                    self._require_identity(identity)
                else:
                    stamp = {"format": _KIND, "format_version": FORMAT_VERSION}
                    files.write_json(self._manifest, stamp | identity)
                lock, alone = self._lock_shard(shard)
                if alone:
                    for leftover in self.path.rglob(f".*{files.PARTIAL_SUFFIX}"):
                        leftover.unlink()
        try:
            name = f"{run['started'].replace(':', '')}-{uuid.uuid4().hex[:6]}.json"
            files.write_json(self.path / "runs" / name, run)
            yield
        finally:
            lock.release()

    def identity(self) -> Row:
        """The dataset, preset and settings."""
        if not self._manifest.is_file():
            raise StorageError(
                f"{self.path} is not a results folder: it has no sweep.json. Give the --output of "
                "experiments.run."
            )
        manifest = files.read_json(self._manifest)
        files.check_format(self.path, manifest, _KIND, FORMAT_VERSION)
        return manifest

    def check_data(self, series: str, fingerprint: str) -> None:
        """Record a series' hash, or refuse one that differs from the record."""
        path = self.path / "data" / f"{series}.json"
        if not path.exists():
            files.write_json(path, {"sha256": fingerprint})
        elif files.read_json(path).get("sha256") != fingerprint:
            raise StorageError(
                f"The data of series {series} has changed since {self.path} was started. Restore "
                "the data, or give another --output."
            )

    def fingerprints(self) -> dict[str, str]:
        """The hash of each series that has been read."""
        return {p.stem: files.read_json(p)["sha256"] for p in (self.path / "data").glob("*.json")}

    def rows(self) -> list[Row]:
        """Every record, in a fixed order."""
        return sorted(map(files.read_json, self.path.glob("records/*/*/*.json")), key=Cell.of)

    def record(self, row: Row) -> None:
        """Store one cell's outcome."""
        files.write_json(self.cell_path("records", Cell.of(row), ".json"), row)

    def write_scores(self, cell: Cell, scores: np.ndarray, case: Mapping[str, Any]) -> None:
        """Store the raw scores, and the excerpt that case plots show."""
        with files.atomic_writer(self.cell_path("scores", cell, ".npy")) as stream:
            stream.write(_to_bytes(np.save, scores))
        with files.atomic_writer(self.cell_path("cases", cell, ".npz")) as stream:
            stream.write(_to_bytes(np.savez_compressed, **case))

    def write_table(self) -> None:
        """Rebuild results.csv from the records of all shards."""
        with files.explain_write_errors(self.path), self._lock("folder"):
            text = io.StringIO()
            writer = csv.DictWriter(text, COLUMNS, lineterminator="\n")
            writer.writeheader()
            writer.writerows(self.rows())
            files.write_text(self.path / "results.csv", text.getvalue())

    def cell_path(self, kind: str, cell: Cell, suffix: str) -> Path:
        """Where a cell's record, scores or case lies."""
        method = "@".join(filter(None, (cell.method.replace(":", "-"), cell.variant)))
        return self.path / kind / method / f"seed{cell.seed}" / f"{cell.series}{suffix}"

    def training_path(self, kind: str, label: str, seed: int, series: str) -> Path:
        """Where a training's model or checkpoint lies."""
        return self.path / kind / label / f"seed{seed}" / series

    def remove_checkpoint(self, label: str, seed: int, series: str) -> None:
        """A finished training needs only its model."""
        folder = self.training_path("checkpoints", label, seed, series)
        (folder / "afjax.json").unlink(missing_ok=True)  # First, so that no half is ever trusted.
        shutil.rmtree(folder, ignore_errors=True)

    def _lock(self, name: str) -> FileLock:
        return FileLock(self.path / "locks" / f"{name}.lock")

    def _lock_shard(self, shard: Shard) -> tuple[FileLock, bool]:
        """Also says whether no other run is alive. The system frees a dead run's lock."""
        mine, alone = f"shard-{shard.number}-of-{shard.total}", True
        for path in (self.path / "locks").glob("shard-*.lock"):
            try:
                with self._lock(path.stem).acquire(blocking=False):
                    continue
            except Timeout:
                alone = False
            if path.stem == mine or not path.stem.endswith(f"-of-{shard.total}"):
                raise StorageError(
                    f"Another run is using {self.path}. Wait for it, give another --output, or "
                    "give each run its own --shard=i/n with the same n."
                )
        lock = self._lock(mine)
        lock.acquire()
        return lock, alone

    def _require_empty(self) -> None:
        names = [entry.name for entry in self.path.iterdir()] if self.path.is_dir() else ["a file"]
        foreign = [name for name in names if name != "locks" and not name.startswith(".")]
        ours = {"a file", "results.csv", "records", "scores", "cases", "models", "data", "runs"}
        # Another shard may have started the folder in the meantime.
        if ours.intersection(foreign) and not self._manifest.exists():
            raise StorageError(
                f"{self.path} holds files that a sweep would write over, and has no sweep.json. "
                "Give --output a new or empty folder."
            )

    def _require_identity(self, identity: Row) -> None:
        stored = self.identity()
        for old, new in ((stored, identity), (stored.get("settings", {}), identity["settings"])):
            differences = [
                f"{name} is {old.get(name)} there and {value} here"
                for name, value in new.items()
                if name != "settings" and old.get(name) != value
            ]
            if differences:
                raise StorageError(
                    f"{self.path} was started with other settings: {'; '.join(differences)}. "
                    "Use the same settings to resume it, or give another --output."
                )


def _to_bytes(save: Any, *arrays: np.ndarray, **named: np.ndarray) -> bytes:
    # NumPy's own writes to a file hide the reason why they failed.
    buffer = io.BytesIO()
    save(buffer, *arrays, **named)
    return buffer.getvalue()
