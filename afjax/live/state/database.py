"""The state's file: an SQLite database that holds one watch or several."""

import contextlib
import itertools
import json
import os
import sqlite3
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Self

from afjax.errors import DamagedError, DataError, StorageError
from afjax.live.state import format_2
from afjax.system import files
from afjax.system.locks import LEASE_SUFFIX, Lock
from afjax.tables.options import warn

_KIND = "afjax watch state"
FORMAT_VERSION = 3
_SQLITE = b"SQLite format 3\0"
_BUSY_SECONDS = 60
_READ_ERRORS = (OSError, EOFError, LookupError, TypeError, ValueError, zipfile.BadZipFile)
_TABLES_OF_FORMAT_2 = (
    "CREATE TABLE records (name TEXT PRIMARY KEY, json TEXT)",
    "CREATE TABLE series (id INTEGER PRIMARY KEY, json TEXT)",
    "CREATE TABLE blocks "
    "(series, part, number, start, stop, numbers, extra, UNIQUE (series, part, number))",
    "CREATE TABLE outbox (sink TEXT, number INTEGER, json TEXT, PRIMARY KEY (sink, number))",
)
_ADDED_IN_FORMAT_3 = (
    "ALTER TABLE series ADD COLUMN watch TEXT DEFAULT ''",
    "CREATE TABLE events (watch TEXT, id INTEGER, status TEXT, json TEXT, PRIMARY KEY (watch, id))",
    "CREATE TABLE verdicts (number INTEGER PRIMARY KEY AUTOINCREMENT, watch TEXT, id INTEGER, "
    "verdict TEXT, is_taken INTEGER DEFAULT 0)",
)


class StateFile:
    """One process holds it. Others may read its events and add verdicts meanwhile.

    Attributes:
        is_of_format_1: the file is in format 1, and stays until the first save replaces it.
        latest_id: of any event, so that watches which share the file share no id.
    """

    database: sqlite3.Connection

    def __init__(self, path: Path, from_start: bool = False) -> None:
        """With `from_start`, a damaged state is put aside."""
        self.path, self._from_start = path, from_start
        self._file = Path(os.path.realpath(path))
        self._partial, self._lock_file = self._beside(files.PARTIAL_SUFFIX), self._beside(".lock")
        self._lock, self._exits = Lock(self._lock_file), contextlib.ExitStack()
        self.is_of_format_1, self.latest_id = False, 0
        self.series_numbers = itertools.count(1)

    def __enter__(self) -> Self:
        with contextlib.ExitStack() as exits, files.explain_write_errors(self.path):
            start = _start_of(self._file)
            is_ours = b"CREATE TABLE records" in start or b"description.npy" in start
            if start and not (is_ours or self._lock_file.exists()):
                raise StorageError(
                    f"{self.path} is not the state of a watch. Give --state another name."
                )
            self._file.parent.mkdir(0o700, parents=True, exist_ok=True)
            if not self._lock.try_acquire():
                raise StorageError(
                    f"Another watch is using {self.path}. Wait for it, or give this one its own "
                    "--state."
                )
            exits.callback(self._lock.release)
            try:
                self._open()
            except DamagedError:
                if not self._from_start:
                    raise
                self._put_aside()
                self._open()
            exits.callback(lambda: self.database.close())
            self._exits = exits.pop_all()
        return self

    def __exit__(self, *error: object) -> None:
        self._exits.close()

    def name_watches(self, names: list[str]) -> None:
        """Record which watches run. `afjax events` lists only theirs."""
        if self.is_of_format_1:
            if names != [""]:
                raise StorageError(f"{self.path} is the state of a single watch. Give another.")
        elif watches_in(self.database) != names:
            with self.transaction() as database:
                database.execute("REPLACE INTO records VALUES ('watches', ?)", (json.dumps(names),))

    @contextlib.contextmanager
    def transaction(self) -> Iterator[sqlite3.Connection]:
        """A write that happens whole or not at all. Raises StorageError."""
        with writing(self.path, self.database):
            yield self.database

    def replace_format_1(self) -> None:
        """Call it once the database holds all that the old file does."""
        self.database.close()
        with files.explain_write_errors(self.path):
            try:
                self._partial.replace(self._file)
                self.is_of_format_1 = False
            finally:
                self.database = self._connect(self._partial if self.is_of_format_1 else self._file)

    def _open(self) -> None:
        start = _start_of(self._file)
        if not (start or self._from_start) and self._file.exists():
            warn(f"The state {self.path} is empty, so the watch begins at the start.")
        self.is_of_format_1 = has_format_1(self._file) and not self._from_start
        if start and not (self.is_of_format_1 or start.startswith(_SQLITE)):
            raise damaged(self.path, "it is no database")
        if self.is_of_format_1:
            self._partial.unlink(missing_ok=True)
        file = self._partial if self.is_of_format_1 else self._file
        file.touch(files.PRIVATE)
        self.database = database = self._connect(file)
        try:
            with reading(self.path):
                version = version_of(self.path, database)
                if self._from_start and version:
                    _check_whole(database)
                if version < FORMAT_VERSION:
                    files.set_mode(file, files.PRIVATE)
                    self._upgrade(version)
                (latest,) = database.execute("SELECT max(id) FROM series").fetchone()
                self.series_numbers = itertools.count(1 + (latest or 0))
                self.latest_id = database.execute("SELECT max(id) FROM events").fetchone()[0] or 0
        except BaseException:
            database.close()
            raise

    def _upgrade(self, version: int) -> None:
        with self.transaction() as database:
            for statement in _TABLES_OF_FORMAT_2 * (version == 0) + _ADDED_IN_FORMAT_3:
                database.execute(statement)
            if version == 2:
                format_2.upgrade_reports(database)
            described = {"format": _KIND, "format_version": FORMAT_VERSION}
            text = json.dumps(described, separators=(",", ":"))
            database.execute("REPLACE INTO records VALUES ('format', ?)", (text,))

    def _put_aside(self) -> None:
        self._file.replace(aside := self._beside(".damaged"))
        self._beside("-journal").unlink(missing_ok=True)
        warn(f"The state that could not be used is now {aside}.")

    def _connect(self, file: Path) -> sqlite3.Connection:
        """On a disk with no file locks, our lease is all that guards it."""
        has_no_locks = Path(f"{self._lock_file}{LEASE_SUFFIX}").exists()
        return connect(file, "nolock=1" * has_no_locks)

    def _beside(self, suffix: str) -> Path:
        return self._file.with_name(self._file.name + suffix)


def connect(file: Path, parameters: str) -> sqlite3.Connection:
    """A connection that any thread may use, and that waits while another process writes."""
    uri = f"{Path(os.path.realpath(file)).as_uri()}?{parameters}"
    return sqlite3.connect(
        uri, timeout=_BUSY_SECONDS, uri=True, isolation_level=None, check_same_thread=False
    )


def version_of(path: Path, database: sqlite3.Connection) -> int:
    """0 for a database with no tables. Raises StorageError for a later release's."""
    if not database.execute("SELECT 1 FROM sqlite_master").fetchone():
        return 0
    (text,) = database.execute("SELECT json FROM records WHERE name = 'format'").fetchone()
    files.check_format(path, description := json.loads(text), _KIND, FORMAT_VERSION)
    return description["format_version"]


def watches_in(database: sqlite3.Connection) -> list[str]:
    """The names of the watches that ran last. A watch without --config has the empty name."""
    found = database.execute("SELECT json FROM records WHERE name = 'watches'").fetchone()
    return json.loads(found[0]) if found else [""]


@contextlib.contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn whatever goes wrong with the contents of a state into an error for users."""
    try:
        yield
    except DataError:
        raise
    except (*_READ_ERRORS, sqlite3.Error) as error:
        if getattr(error, "sqlite_errorname", "").startswith(("SQLITE_BUSY", "SQLITE_CANTOPEN")):
            raise StorageError(f"Cannot open {path}: {error}.") from error
        raise damaged(path, error) from error


@contextlib.contextmanager
def writing(path: Path, database: sqlite3.Connection) -> Iterator[None]:
    """One transaction. Raises StorageError."""
    try:
        with database:
            database.execute("BEGIN IMMEDIATE")
            yield
    except sqlite3.Error as error:
        raise StorageError(f"Cannot write {path}: {error}.") from error


def damaged(path: Path, cause: object) -> DamagedError:
    """The error for a state that cannot be read."""
    return DamagedError(
        f"{path} is damaged, or is not the state of a watch ({str(cause)[:100]}). Restore it from "
        "a copy, or give `afjax watch` --from-start to begin again."
    )


def _check_whole(database: sqlite3.Connection) -> None:
    if database.execute("PRAGMA quick_check").fetchone() != ("ok",):
        raise ValueError("its pages do not agree")
    for table in ("records", "series", "outbox"):
        for (text,) in database.execute(f"SELECT json FROM {table}"):
            json.loads(text)


def has_format_1(file: Path) -> bool:
    """Whether the file starts as the zip archive of format 1 does."""
    return _start_of(file).startswith(b"PK")


def _start_of(file: Path) -> bytes:
    with contextlib.suppress(FileNotFoundError), file.open("rb") as stream:
        return stream.read(2**16)
    return b""
