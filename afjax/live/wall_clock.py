"""A feed that sends nothing has no timestamps to go by, so its silence is timed on the wall."""

import dataclasses
import math
from dataclasses import dataclass

from afjax.events.describing import as_duration
from afjax.events.news import News
from afjax.events.silence import Silence, Subject

_LEAST_WAIT = 10.0
_RECENT_PAUSES = 8


@dataclass
class WallClock:
    """When new rows last reached us, whatever their timestamps say."""

    arrived_at: float | None = None
    pauses: list[float] = dataclasses.field(default_factory=list)
    """Between the latest arrivals. Rows often come in batches, further apart than their times."""

    def note_arrival(self, now: float) -> None:
        """New rows are here."""
        if self.arrived_at is not None:
            self.pauses = [*self.pauses[1 - _RECENT_PAUSES :], now - self.arrived_at]
        self.arrived_at = now

    def check(self, now: float, feed: Silence, subject: Subject) -> list[News]:
        """Open the feed's event if nothing has arrived for too long."""
        if self.arrived_at is None:
            self.arrived_at = now
        asked, has_unit = subject.patience.asked, bool(feed.last and feed.last.has_unit)
        if asked and not asked.is_rows:
            wait = asked.amount
        else:
            by_rhythm = feed.rhythm.wait(subject.patience._replace(has_unit=True))
            is_timed = (has_unit or not feed.last) and not math.isnan(by_rhythm)
            if not is_timed and len(self.pauses) < _RECENT_PAUSES:
                return []
            wait = max(_LEAST_WAIT, by_rhythm if is_timed else 0, 2 * max(self.pauses, default=0))
        length = now - self.arrived_at
        wait = max(wait, subject.least("", feed.rhythm.step) * has_unit)
        if feed.is_reported or length <= wait:
            return []
        if has_unit and feed.missed(length, subject._replace(is_naive=False)) <= wait:
            return []
        news = feed.open(length if has_unit else math.nan, length / wait, subject, 0)
        feed.opened = dataclasses.replace(news.event, duration=as_duration(length))
        return [news._replace(event=feed.opened)]
