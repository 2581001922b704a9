"""What a series has to say of one of its events, before a stream gives that event an id."""

import math
from typing import NamedTuple

from afjax.events.event import Event

SILENCE = "missing "
"""The key of a whole series' silence. That of a column's silence adds the column's name."""


class News(NamedTuple):
    """Its `status` and `outcome` are as in `StreamEvent`."""

    position: int
    """The row of the feed at whose arrival it became known."""
    key: str
    """Tells the event from the series' other open ones."""
    status: str
    event: Event
    outcome: str | None = None
    began: float = math.nan
