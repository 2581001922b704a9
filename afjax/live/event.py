"""What a stream gives out: its events, their ids, and the result of a push."""

from dataclasses import dataclass

import numpy as np
from jaxtyping import Int

from afjax.events.event import Event
from afjax.scoring.scores import RowScores

_PREFIXES = {"withdrawn": "withdrawn: ", "accepted": "accepted as the new normal: "}


@dataclass(frozen=True, kw_only=True)
class StreamEvent(Event):
    """An `Event` in a stream. Each is reported once when it opens, and once when it closes.

    Until it closes, its other attributes are those of the rows known so far.

    Attributes:
        id: the same in every report, and counts from 1.
        status: `open` or `closed`. On request also `updated`, when it has grown much worse, and
            `ended`, as soon as the rows are normal again.
        outcome: None until it closes. Then `confirmed` for an event that the final scores show,
            `merged` for one that proved to be part of another, which it then describes,
            `withdrawn` if the later rows or a verdict showed that nothing was wrong, or `accepted`
            for a lasting change that is now normal. A `missing` event closes as `returned` or
            `accepted`, or as `unresolved` if the stream closes first.
        start_seconds: its start in seconds from 1970, or None if the rows have no dates.
    """

    id: int
    status: str
    outcome: str | None = None
    start_seconds: float | None = None

    def __str__(self) -> str:
        return _PREFIXES.get(self.outcome or "", "") + super().__str__()


@dataclass(frozen=True, eq=False)
class Update:
    """What a push to a `Stream` brought.

    Attributes:
        scores: those that are now final, in order. Unless the stream learns, they are those of
            `decision_function`.
        rows: the position of each of those rows among all that were pushed, from 0.
        events: the `StreamEvent`s that are reported now.
    """

    scores: RowScores
    rows: Int[np.ndarray, " final"]
    events: list[StreamEvent]


@dataclass
class EventIds:
    """Gives out the ids of one stream."""

    latest: int = 0

    def new(self) -> int:
        """The next one."""
        self.latest += 1
        return self.latest
