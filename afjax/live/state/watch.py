"""One watch's part of a state. A save is one transaction, and writes only what has changed."""

import json
import sqlite3
from collections.abc import Mapping

from afjax.live.monitor import Key, Monitor
from afjax.live.sinks.base import Message
from afjax.live.sinks.outbox import Outbox
from afjax.live.sources.base import Source
from afjax.live.state import events, format_1, records
from afjax.live.state.database import StateFile, reading
from afjax.live.state.series import (
    delete_series,
    load_series,
    restore_monitor,
    restored,
    save_series,
)
from afjax.system.records import as_json
from afjax.tables.options import warn


class StoredWatch:
    """Saves and loads a source, a monitor and an outbox, under the outbox's name for the watch."""

    def __init__(self, file: StateFile, source: Source, monitor: Monitor, outbox: Outbox) -> None:
        self.file, self._source, self._monitor, self._outbox = file, source, monitor, outbox
        self._name, self._prefix = outbox.watch, outbox.watch and f"{outbox.watch}/"
        self._records: dict[str, str] = {}
        self._numbers: dict[Key, int] = {}
        self._obsolete: set[int] = set()
        self._feed: object = None
        self._saved_messages = self._taken_verdicts = 0
        self._begins_again = False

    def load(self, from_start: bool, feed: object = None) -> bool:
        """Bring the parts to where the stored ones were. False if they begin at the start.

        `feed` says, as JSON, which rows are watched. What was learned from others is discarded.
        """
        self._feed, database = feed, self.file.database
        with reading(self.file.path):
            if self.file.is_of_format_1:
                self._load_format_1()
                return True
            for name in ("source", "monitor", "outbox", "sinks", "feed"):
                select = "SELECT json FROM records WHERE name = ?"
                for (text,) in database.execute(select, (self._prefix + name,)):
                    self._records[name] = text
            if "monitor" not in self._records:
                return False
            self._load_messages(database)
            select = "SELECT id, json FROM series WHERE watch = ?"
            series = dict(database.execute(select, (self._name,)))
            self._obsolete = set(series)
            is_other_feed = self._records.get("feed", "null") != as_json(feed)
            if is_other_feed and not from_start:
                warn("It now watches other rows, so it begins at the start.")
            self._begins_again = from_start or is_other_feed
            if not self._begins_again:
                self._load(database, series)
            memories = json.loads(self._records.get("sinks", "{}"))
            for queue in self._outbox.queues:
                queue.sink.resume(memories.get(queue.sink.name), self._outbox.firing)
        return not self._begins_again

    def save(self) -> None:
        """Raises StorageError, and then the next save makes up for it."""
        monitor, outbox = self._monitor, self._outbox
        texts = {
            "source": as_json(self._source.position()),
            "monitor": as_json(records.describe_monitor(monitor)),
            "outbox": as_json(outbox.describe()),
            "feed": as_json(self._feed),
        }
        with self.file.transaction() as database:
            self._write(database, texts)
            for number in self._obsolete:
                delete_series(database, number)
            for key in monitor.changed:
                if key not in self._numbers:
                    self._numbers[key] = next(self.file.series_numbers)
                if series := monitor.series.get(key):
                    save_series(database, self._numbers[key], self._name, series)
                else:
                    delete_series(database, self._numbers[key])
            messages = (
                (self._prefix + queue.sink.name, number, as_json(message))
                for queue in outbox.queues
                for number, message in queue.waiting
                if number > self._saved_messages
            )
            database.executemany("REPLACE INTO outbox VALUES (?, ?, ?)", messages)
            if self._begins_again:
                events.forget(database, self._name)
            lines = [message.line for message in outbox.unsaved.values()]
            events.keep(database, self._name, lines, self._taken_verdicts)
        if self.file.is_of_format_1:
            self.file.replace_format_1()
        self._records |= texts
        self._obsolete, self._saved_messages, self._begins_again = set(), outbox.numbered, False
        for key in monitor.changed:
            if series := monitor.series.get(key):
                series.mark_saved()
            else:
                del self._numbers[key]
        monitor.changed.clear()
        outbox.unsaved.clear()

    def drop_delivered(self) -> None:
        """Raises StorageError."""
        queues = self._outbox.queues
        memories = json.loads(self._records.get("sinks", "{}"))
        texts = {"sinks": as_json(memories | {q.sink.name: q.sink.memory for q in queues})}
        with self.file.transaction() as database:
            self._write(database, texts)
            for queue in queues:
                first = queue.waiting[0][0] if queue.waiting else self._outbox.numbered + 1
                delete = "DELETE FROM outbox WHERE sink = ? AND number < ?"
                database.execute(delete, (self._prefix + queue.sink.name, first))
        self._records |= texts

    def new_verdicts(self) -> list[tuple[int, str]]:
        """Each with its event's id. The next save records that they were taken."""
        if self._begins_again:
            return []
        with reading(self.file.path):
            found = events.waiting_verdicts(self.file.database, self._name, self._taken_verdicts)
        self._taken_verdicts = max(found, default=self._taken_verdicts)
        return list(found.values())

    def _write(self, database: sqlite3.Connection, texts: Mapping[str, str]) -> None:
        changed = [(self._prefix + n, t) for n, t in texts.items() if self._records.get(n) != t]
        database.executemany("REPLACE INTO records VALUES (?, ?)", changed)

    def _load_messages(self, database: sqlite3.Connection) -> None:
        latest = database.execute("SELECT max(number) FROM outbox").fetchone()[0]
        self._outbox.numbered = self._saved_messages = latest or 0
        for queue in self._outbox.queues:
            select = "SELECT number, json FROM outbox WHERE sink = ? ORDER BY number"
            for number, text in database.execute(select, (self._prefix + queue.sink.name,)):
                queue.waiting.append((number, Message(*json.loads(text))))

    def _load(self, database: sqlite3.Connection, stored_series: Mapping[int, str]) -> None:
        monitor = self._monitor
        restore_monitor(monitor, json.loads(self._records["monitor"]), self.file.path)
        self._outbox.restore(json.loads(self._records["outbox"]))
        self._source.resume(json.loads(self._records["source"]))
        for number, text in stored_series.items():
            if series := load_series(database, number, json.loads(text), monitor):
                self._numbers[tuple(series.group.items())] = number
                self._obsolete.remove(number)
        monitor.changed = {key for key, series in monitor.series.items() if series.is_new}

    def _load_format_1(self) -> None:
        migrated, monitor = format_1.migrate(self.file.path), self._monitor
        restore_monitor(monitor, migrated.monitor, self.file.path)
        self._source.resume(migrated.position)
        self._outbox.past_rows = monitor.counts.pushed
        for record, rows in migrated.series:
            restored(monitor, record, rows)
