"""Reports wait here until their sink has them. They are stored first, so a kill loses none."""

import collections
import itertools
import math
import time
import uuid
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from afjax.events.tracker import CRITICAL
from afjax.events.words import count
from afjax.live.event import StreamEvent
from afjax.live.http import RequestError
from afjax.live.notices import Notices
from afjax.live.sinks import links
from afjax.live.sinks.base import GOING_ON, Message, Sink
from afjax.live.sinks.incidents import Incident
from afjax.report.text import event_as_json
from afjax.system.records import rebuilt

_REPEAT_SECONDS = 60
_LONGEST_RETRY = 60
_SECONDS_A_ROUND = 5
_MOST_WAITING = 100_000


@dataclass
class Unclosed:
    """An event that has opened, with its latest report."""

    message: Message
    is_sent: bool = False
    """Whether the remote sinks know of it."""


class Queue:
    """The numbered messages that one sink has yet to get."""

    def __init__(self, sink: Sink) -> None:
        self.sink = sink
        self.waiting = collections.deque[tuple[int, Message]]()
        self.failures = self.consecutive_failures = 0
        self.retry_at = self.repeat_at = -math.inf


class Outbox:
    """Decides which sink gets which report, and tries again until it has."""

    def __init__(
        self, sinks: Sequence[Sink], notices: Notices, watch: str = "", link: str | None = None
    ) -> None:
        """`watch` is the name that each report carries, and `link` the template of its link."""
        self.queues, self.watch = [Queue(sink) for sink in sinks], watch
        self._notices, self._link = notices, link
        self.watch_id, self.numbered = uuid.uuid4().hex[:12], 0
        self.unclosed: dict[int, Unclosed] = {}
        self.unsaved: dict[int, Message] = {}
        """The latest report of each event that has changed since the state was saved."""
        self.past_rows: int | None = None
        """How many rows were there before the first start. None until they have been read."""
        self._incidents: dict[str, Incident] = {}
        self._untold: dict[str, None] = {}

    @property
    def firing(self) -> list[Message]:
        """The events that go on, and that the remote sinks know of."""
        return [u.message for u in self.unclosed.values() if u.is_sent and not u.message.is_over]

    def describe(self) -> dict[str, Any]:
        """All but its waiting messages and its sinks' memories, to be stored as JSON."""
        names = ("watch_id", "numbered", "past_rows", "unclosed")
        incidents = {"incidents": self._incidents, "untold": self._untold}
        return {name: getattr(self, name) for name in names} | incidents

    def restore(self, record: Mapping[str, Any]) -> None:
        """The inverse of `describe`."""
        self.watch_id, self.past_rows = record["watch_id"], record["past_rows"]
        self.numbered = max(self.numbered, record["numbered"])
        self.unclosed = rebuilt(dict[int, Unclosed], record["unclosed"])
        self._incidents = rebuilt(dict[str, Incident], record["incidents"])
        self._untold = record["untold"]

    def add(self, events: Sequence[StreamEvent], is_news: bool = False) -> None:
        """The reports of one push. With `is_news` they are of the present, even in the backlog."""
        last_rows = {event.id: event.end_row for event in events if event.status not in GOING_ON}
        for event in events:
            message = self.unsaved[event.id] = self._message(event)
            self._put(message, lambda sink: not sink.is_remote)
            if event.status == "open" and event.id not in self.unclosed:
                past = self.past_rows
                is_past = past is None or last_rows.get(event.id, past) < past
                self.unclosed[event.id] = Unclosed(message, is_sent=is_news or not is_past)
            if unclosed := self.unclosed.get(event.id):
                unclosed.message = message
                if unclosed.is_sent:
                    self._send(message)
            if event.status == "closed":
                self.unclosed.pop(event.id, None)

    def refresh(self, events: Sequence[StreamEvent]) -> None:
        """Keep the summaries of events that go on current, without a report of each."""
        for event in events:
            message = self._message(event).with_fields(status="open")
            unclosed = self.unclosed.setdefault(event.id, Unclosed(message))
            if not unclosed.message.is_over:
                if unclosed.is_sent and unclosed.message.alert != message.alert:
                    self._send(message.with_fields(status="updated"))
                unclosed.message = self.unsaved[event.id] = message

    def end_backlog(self, rows: int) -> None:
        """The source has reached the present, so the events that still go on are news."""
        self.past_rows = rows
        for unclosed in self.unclosed.values():
            if not (unclosed.is_sent or unclosed.message.is_over):
                unclosed.is_sent = True
                self._send(unclosed.message.with_fields(status="open"))

    def sum_up(self) -> None:
        """Turn the reports since the last call into the news of their incidents."""
        for key in self._untold:
            for message in (incident := self._incidents[key]).news():
                self._put(message, lambda sink: sink.takes_incidents)
            if incident.told_status == "closed":
                del self._incidents[key]
        self._untold = {}

    def deliver(self, is_remote: bool, is_last: bool = False) -> bool:
        """Send what is due, for some seconds at most. Returns whether a sink got anything."""
        has_sent = False
        for queue in self.queues:
            if queue.sink.is_remote == is_remote and (
                is_last or time.monotonic() >= queue.retry_at
            ):
                before = len(queue.waiting), queue.repeat_at
                try:
                    self._drain(queue, _SECONDS_A_ROUND if is_remote and not is_last else math.inf)
                    queue.consecutive_failures = 0
                except RequestError as error:
                    self._failed(queue, error)
                has_sent |= before != (len(queue.waiting), queue.repeat_at)
        return has_sent

    def _drain(self, queue: Queue, seconds: float) -> None:
        sink, deadline = queue.sink, time.monotonic() + seconds
        while queue.waiting and time.monotonic() < deadline:
            batch = [message for _, message in itertools.islice(queue.waiting, sink.batch_size)]
            self._unless_refused(queue, sink.send, batch)
            for _ in batch:
                queue.waiting.popleft()
        if not queue.waiting and time.monotonic() >= queue.repeat_at:
            self._unless_refused(queue, sink.repeat, self.firing)
            queue.repeat_at = time.monotonic() + _REPEAT_SECONDS

    def _unless_refused(
        self, queue: Queue, send: Callable[[list[Message]], None], messages: list[Message]
    ) -> None:
        """A message that is itself at fault is dropped, or it would hold up all later ones."""
        try:
            send(messages)
        except RequestError as error:
            if not error.faults_request:
                raise
            queue.failures += 1
            warning = f"{error} It will not get that report."
            self._notices.warn(f"{queue.sink.name} refuses", warning)

    def _failed(self, queue: Queue, error: RequestError) -> None:
        pause = min(_LONGEST_RETRY, 2 ** min(queue.consecutive_failures, 10))
        queue.failures += 1
        queue.consecutive_failures += 1
        queue.retry_at, queue.repeat_at = time.monotonic() + pause, -math.inf
        waiting = count(len(queue.waiting), "report")
        self._notices.warn(queue.sink.name, f"{error} It is tried again, with {waiting} waiting.")

    def _send(self, message: Message) -> None:
        self._put(message, lambda sink: sink.is_remote and not sink.takes_incidents)
        key = message.alert["incident"] or message.key
        self._incidents.setdefault(key, Incident(message)).take(message)
        self._untold[key] = None

    def _put(self, message: Message, is_for: Callable[[Sink], bool]) -> None:
        self.numbered += 1
        for queue in self.queues:
            if is_for(queue.sink):
                queue.waiting.append((self.numbered, message))
                is_stuck = queue.sink.is_remote or queue.consecutive_failures
                if is_stuck and len(queue.waiting) > _MOST_WAITING:
                    queue.waiting.popleft()
                    warning = f"{_MOST_WAITING:,} reports wait for the {queue.sink.name}."
                    self._notices.warn("full", f"{warning} The oldest are dropped.")

    def _message(self, event: StreamEvent) -> Message:
        fields = event_as_json(event, str(event), [event.start, event.end, event.peak])
        line = dict.fromkeys(("id", "status", "outcome", "summary")) | fields
        line["watch"] = self.watch or None
        line["link"] = self._link and links.filled(self._link, line, self._notices)
        alert: dict[str, Any] = {
            "kind": event.kind,
            "variable": next(iter(event.variables), ""),
            "incident": event.incident and f"{self.watch_id}-{event.incident}",
            "time": time.time(),
            "order": event.start_row if event.start_seconds is None else event.start_seconds,
            "level": "warning",
        }
        earlier = unclosed.message if (unclosed := self.unclosed.get(event.id)) else None
        alert = earlier.alert if earlier else alert
        if event.severity >= CRITICAL and event.status in GOING_ON:
            alert = alert | {"level": "critical"}
        is_minor = bool(earlier and earlier.is_over and event.status == "closed")
        return Message(line, f"{self.watch_id}-{event.id}", alert, is_minor)
