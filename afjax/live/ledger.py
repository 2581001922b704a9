"""The events that a series has reported, and the user's verdicts on them."""

import dataclasses
import math
from dataclasses import dataclass
from typing import Any, NamedTuple

from afjax.events.event import MISSING, Event
from afjax.events.incidents import Extent, Incidents
from afjax.events.news import News
from afjax.live.event import EventIds, StreamEvent

_LARGER = 1.6
"""An event that is so many times larger than a false one is told again."""
_MOST_REMEMBERED = 32


class Likeness(NamedTuple):
    """What makes two events of one series alike."""

    variable: str
    way: str
    """The direction, or else the kind."""
    size: float
    """The departure, or the rows of an event that has no direction."""
    share: float
    """The same, beside the expected value."""

    @classmethod
    def of(cls, event: Event) -> "Likeness":
        """A silence of all the variables is known by none."""
        variable = "" if event.kind == MISSING and len(event.variables) != 1 else event.variables[0]
        if not event.direction:
            return cls(variable, event.kind, event.rows, math.inf)
        share = event.departure / abs(event.expected) if event.expected else math.inf
        return cls(variable, event.direction, event.departure, share)

    def covers(self, other: "Likeness") -> bool:
        """Whether the other is no more than this one, give or take."""
        is_no_larger = (
            other.size <= _LARGER * self.size or other.share <= _LARGER * self.share < math.inf
        )
        return self[:2] == other[:2] and is_no_larger


class Closed(NamedTuple):
    """What a verdict needs of an event that has closed."""

    id: int
    likeness: Likeness
    began: float
    """The time of its first row, or else its position."""


@dataclass
class Ledger:
    """It is stored in the state of a watch."""

    told: dict[str, StreamEvent] = dataclasses.field(default_factory=dict)
    """The latest report of each open event, by its key."""
    closed: list[Closed] = dataclasses.field(default_factory=list)
    dismissed: list[Likeness] = dataclasses.field(default_factory=list)

    def is_dismissed(self, event: Event) -> bool:
        """Whether the user has called one like it false."""
        return any(likeness.covers(Likeness.of(event)) for likeness in self.dismissed)

    def dismissed_silence(self, variables: tuple[str, ...]) -> float:
        """The most rows that these variables may lack without that being told."""
        like = (variables[0] if len(variables) == 1 else "", MISSING)
        return max(
            (_LARGER * known.size for known in self.dismissed if known[:2] == like), default=0
        )

    def report(
        self, news: News, extent: Extent, ids: EventIds, incidents: Incidents
    ) -> StreamEvent | None:
        """None if the event was never told, or if this has been said."""
        earlier = self.told.get(news.key)
        if news.status == "open":
            number, began = ids.new(), news.began if extent.has_unit else None
            known = {
                "id": number,
                "incident": incidents.assign(extent, number),
                "start_seconds": began,
            }
        elif earlier and not news.status == earlier.status == "ended":
            known = {name: getattr(earlier, name) for name in ("id", "incident", "start_seconds")}
        else:
            return None
        fields: dict[str, Any] = vars(news.event) | known
        fields.update(status=news.status, outcome=news.outcome)
        event = StreamEvent(**fields)
        self.told[news.key] = event
        if news.status == "closed":
            del self.told[news.key]
            began = event.start_row if event.start_seconds is None else event.start_seconds
            closed = Closed(event.id, Likeness.of(event), began)
            self.closed = [*self.closed[1 - _MOST_REMEMBERED :], closed]
        return event

    def key_of(self, number: int) -> str | None:
        """Of an open event."""
        return next((key for key, event in self.told.items() if event.id == number), None)

    def mark(self, number: int, verdict: str) -> list[News] | None:
        """Take a verdict, and close the event unless it is real. None if it is not one of these."""
        key, closed = self.key_of(number), [c.likeness for c in self.closed if c.id == number]
        if not (key or closed):
            return None
        likeness = Likeness.of(self.told[key]) if key else closed[0]
        if verdict == "real":  # It undoes the verdicts that would have hidden it.
            self.dismissed = [known for known in self.dismissed if not known.covers(likeness)]
        elif verdict == "false":
            self.dismissed = [*self.dismissed[1 - _MOST_REMEMBERED :], likeness]
        if not key or verdict == "real":
            return []
        event = dataclasses.replace(self.told[key], is_ongoing=False)
        return [News(0, key, "closed", event, "accepted" if verdict == "normal" else "withdrawn")]
