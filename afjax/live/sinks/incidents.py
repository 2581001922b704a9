"""The news of an incident: one message when it opens, and another when it has changed much."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from afjax.events.words import count, group_name, moment
from afjax.live.sinks.base import GOING_ON, Message

_MUCH_LARGER = 3
_MOST_NAMED = 3
_LISTED = ("id", "status", "start", "group", "variable")


class IncidentPart(NamedTuple):
    """What an incident keeps of each of its events."""

    order: float
    """Sorts those that moved earlier first."""
    id: int
    status: str
    start: Any
    group: dict[str, str]
    variable: str


@dataclass
class Incident:
    """Events that began together, and what has been told of them."""

    lead: Message
    """The latest report of the event that speaks for all: the earliest, when it was first told."""
    members: dict[str, IncidentPart] = field(default_factory=dict)
    is_critical: bool = False
    is_worse: bool = False
    told_status: str | None = None
    told_events: int = 1
    updates: int = 0

    def take(self, message: Message) -> None:
        """Note a report of one of its events."""
        line, key, alert, _ = message
        member = IncidentPart(
            alert["order"], line["id"], line["status"], line["start"], line["group"] or {},
            alert["variable"],
        )  # fmt: skip
        self.members[key] = member
        is_lead = key == self.lead.key
        if is_lead or (not self.told_status and member.order < self.lead.alert["order"]):
            self.lead = message
        turns_critical = alert["level"] == "critical" and not self.is_critical
        self.is_worse |= turns_critical or (is_lead and line["status"] == "updated")
        self.is_critical |= turns_critical

    def news(self) -> Iterator[Message]:
        """The messages that bring a receiver up to date."""
        statuses, told = {member.status for member in self.members.values()}, self.told_status
        goes_on, is_closed = not statuses.isdisjoint(GOING_ON), statuses == {"closed"}
        is_larger = len(self.members) >= _MUCH_LARGER * self.told_events
        if told is None:
            yield self._tell("open", is_minor=not goes_on)
        elif goes_on and (told not in GOING_ON or self.is_worse or is_larger):
            self.updates += 1
            yield self._tell("updated")
        is_void = told is None and self.lead.line["outcome"] == "withdrawn" and is_closed
        has_ended = "ended" in statuses or self.lead.is_minor
        if not goes_on and has_ended and self.told_status in GOING_ON:
            yield self._tell("ended", is_minor=is_void)
        if is_closed:
            yield self._tell("closed", is_minor=is_void or self.told_status == "ended")

    def _tell(self, status: str, is_minor: bool = False) -> Message:
        self.told_status, self.told_events, self.is_worse = status, len(self.members), False
        members, line = sorted(self.members.values()), self.lead.line
        shared = {
            name: value
            for name, value in members[0].group.items()
            if all(member.group.get(name) == value for member in members)
        }
        first = [member for member in members if member.start == members[0].start]
        about = _about(members, first, shared) if len(members) > 1 else ""
        watch = f"{line['watch']}: " if line["watch"] else ""
        told = self.lead.with_fields(
            status=status,
            outcome=line["outcome"] if status == "closed" else None,
            text=f"{status}: {watch}{about}{line['summary']}",
            events=[{name: getattr(member, name) for name in _LISTED} for member in members],
            shared=shared,
            first=[member.id for member in first],
            update=self.updates,
        )
        level = "critical" if self.is_critical else "warning"
        return told._replace(alert=told.alert | {"level": level}, is_minor=is_minor)


def _about(members: list[IncidentPart], first: list[IncidentPart], shared: dict[str, str]) -> str:
    def name(member: IncidentPart) -> str:
        own = {label: value for label, value in member.group.items() if label not in shared}
        return group_name(own) or member.variable or "the feed"

    series = len({tuple(member.group.items()) for member in members})
    size = f"{series:,} series" if series > 1 else count(len(members), "event")
    sharing = f" with {group_name(shared)}" if shared else ""
    names = "; ".join(map(name, first[:_MOST_NAMED]))
    names += f" and {len(first) - _MOST_NAMED:,} more" * (len(first) > _MOST_NAMED)
    order = "All moved" if len(first) == len(members) else f"{names} moved first,"
    return f"{size}{sharing}. {order} at {moment(first[0].start)}. "
