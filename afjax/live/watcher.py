"""The loop of `afjax watch`: from a source, through the monitor and the state, to the sinks."""

import dataclasses
import functools
import math
import time
from collections.abc import Callable, Sequence
from typing import TypeVar

from afjax.errors import DataError, SettingsError, StorageError
from afjax.live import turns
from afjax.live.event import StreamEvent
from afjax.live.monitor import Counts, Monitor
from afjax.live.sinks.outbox import Outbox
from afjax.live.sources.base import Reading, Source
from afjax.live.state import StateFile
from afjax.live.state.watch import StoredWatch
from afjax.tables.options import warn

Result = TypeVar("Result")

_POLL_SECONDS = 0.1
_SHORTEST_PAUSE = 0.001
_INBOX_SECONDS = 1
_SAVE_SECONDS = 30
_LONGEST_HOLD = 10
"""The remote sinks wait until the source has no more rows for now, but no longer than this."""


class Watcher:
    """An event is stored before it is sent, so that after a kill it is sent under the same id."""

    def __init__(
        self, source: Source, monitor: Monitor, outbox: Outbox, state: StateFile | None
    ) -> None:
        self.source, self.monitor, self.outbox = source, monitor, outbox
        self.state = StoredWatch(state, source, monitor, outbox) if state else None
        self.opened = self.failed_saves = 0
        self.ran_at, self.tick_seconds = time.time(), 0.0
        self._saved_at = self._sent_at = time.monotonic()
        self._inbox_read_at, self._saved_messages, self._refreshed_rows = -math.inf, 0, 0
        self._is_saved = True
        self._counts_at_start = Counts()

    def run(self, is_stopped: Callable[[], bool]) -> None:
        """Until the source is exhausted. With a state, events stay open for the next run."""
        self._counts_at_start = dataclasses.replace(self.monitor.counts)
        self.save()
        while not (is_stopped() or self.source.is_exhausted):
            self.ran_at = time.time()
            self._take_verdicts()
            try:
                reading = self.source.read()
            except DataError:
                self._report(self.monitor.idle)
                self._finish()
                raise
            self._step(reading)
            if not self.source.is_exhausted:
                turns.sleep(_SHORTEST_PAUSE if reading else _POLL_SECONDS)
        self._name_series_that_wait()
        if not self.state:
            try:
                self._report(lambda: self.monitor.close().events)
            except DataError as error:
                self.monitor.shared.notices.warn("short", str(error))
        self._finish()

    def check_outcome(self) -> None:
        """Raises if reports could not be printed, or if most rows of the run were of no use."""
        if any(queue.waiting and not queue.sink.is_remote for queue in self.outbox.queues):
            kept = " The next run prints them." * bool(self.state)
            raise StorageError(f"Some reports could not be printed.{kept}")
        before, after = self._counts_at_start, self.monitor.counts
        causes = {
            "could not be read": self.source.unreadable,
            "were late or repeated": after.left_out - before.left_out,
            "belong to groups that have no model": after.unscorable - before.unscorable,
        }
        rows = after.pushed - before.pushed + self.source.unreadable
        if 2 * sum(causes.values()) > rows:
            said = ", ".join(f"{many:,} {cause}" for cause, many in causes.items() if many)
            raise DataError(
                f"Most rows were not scored: of {rows:,}, {said}. Mend what the warnings name."
            )

    def save(self) -> None:
        """A failure earns a warning."""
        if self.state:
            self._guarded(self.state.save)
        else:
            self.monitor.changed.clear()
            self.outbox.unsaved.clear()
        self._saved_at, self._is_saved = time.monotonic(), True
        self._saved_messages = self.outbox.numbered

    def _step(self, reading: Reading | None) -> None:
        had_caught_up = self.outbox.past_rows is not None
        self._report(lambda: self._push(reading) if reading else self.monitor.idle(), reading)
        is_held = bool(reading) and time.monotonic() - self._sent_at < _LONGEST_HOLD
        if sends := not (is_held or self.source.is_exhausted):
            self._sum_up()
        is_due = not self._is_saved and time.monotonic() - self._saved_at > _SAVE_SECONDS
        if (
            self.outbox.numbered > self._saved_messages
            or (self.outbox.past_rows is not None and not had_caught_up)
            or (is_due and not (reading and reading.is_past))
        ):
            self.save()
        self._deliver(is_remote=False)
        if sends:
            self._deliver(is_remote=True)
            self._sent_at = time.monotonic()

    def _finish(self) -> None:
        self._sum_up()
        self.save()
        self._deliver(is_remote=False, is_last=True)
        self._deliver(is_remote=True, is_last=True)

    def _push(self, reading: Reading) -> list[StreamEvent]:
        began, self._is_saved = time.perf_counter(), False
        events = self.monitor.push(*reading).events
        self.tick_seconds = time.perf_counter() - began
        if not self.source.is_in_backlog:
            self._name_series_that_wait()
        return events

    def _report(
        self, work: Callable[[], Sequence[StreamEvent]], reading: Reading | None = None
    ) -> None:
        """Pass on the events of some work of the monitor, with ids that no other watch has."""
        outbox, ids = self.outbox, self.monitor.shared.ids
        file = self.state.file if self.state and outbox.watch else None
        if file:
            ids.latest = max(ids.latest, file.latest_id)
        events = work()
        if file:
            file.latest_id = ids.latest
        outbox.add(events, is_news=not reading and outbox.past_rows is None)
        self.opened += sum(event.status == "open" for event in events)
        if outbox.past_rows is None and not self.source.is_in_backlog:
            outbox.end_backlog(self.monitor.counts.pushed)

    def _sum_up(self) -> None:
        if self.monitor.counts.pushed != self._refreshed_rows:
            self._refreshed_rows = self.monitor.counts.pushed
            self.outbox.refresh(self.monitor.open_events())
        self.outbox.sum_up()

    def _take_verdicts(self) -> None:
        if not self.state or time.monotonic() - self._inbox_read_at < _INBOX_SECONDS:
            return
        self._inbox_read_at = time.monotonic()
        verdicts = self._guarded(self.state.new_verdicts) or []
        for number, verdict in verdicts:
            try:
                self._report(functools.partial(self.monitor.mark, number, verdict))
            except SettingsError as error:
                warn(f"The verdict on event {number} has no effect. {error}")
        if verdicts:
            self.save()

    def _name_series_that_wait(self) -> None:
        every = self.monitor.series.values()
        if waiting := [series.group for series in every if series.is_warming_up]:
            which = f"{len(waiting):,} of {len(every):,} series" if waiting[0] else "The feed"
            message = f"{which} cannot be scored until there are more rows to learn from."
            self.monitor.shared.notices.warn("warming up", message)

    def _deliver(self, is_remote: bool, is_last: bool = False) -> None:
        if self.outbox.deliver(is_remote, is_last) and self.state:
            self._guarded(self.state.drop_delivered)

    def _guarded(self, work: Callable[[], Result]) -> Result | None:
        """A full disk must not stop the alerts."""
        try:
            return work()
        except StorageError as error:
            self.failed_saves += 1
            self.monitor.shared.notices.warn("state", f"A restart will repeat events. {error}")
            return None
