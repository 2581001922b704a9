"""A group whose clock is in another time zone must neither drive the feed's time nor lag it."""

from collections.abc import Mapping

import numpy as np

from afjax.data.rows import HOUR
from afjax.events.arrived import Arrived
from afjax.events.silence import Silence
from afjax.live.series import LiveSeries

_LEAST_LEAD, _MOST_LEAD = 0.9 * HOUR, 26 * HOUR
_ZONE_STEP = HOUR / 4


def on_one_clock(admitted: Mapping[LiveSeries, Arrived], feed: Silence) -> list[Arrived]:
    """The rows of each group, less the lead that its first row had over the row before that one.

    A group that begins behind a feed which has run for long is its past, as in a file that is
    sorted by host. It has no lead.
    """
    parts, every = list(admitted.values()), list(admitted)
    if new := [n for n, series in enumerate(every) if not series.history.end and parts[n].clock]:
        rows, times = (np.concatenate([getattr(p, f) for p in parts]) for f in ("rows", "elapsed"))
        order, owners = np.argsort(rows), np.repeat(range(len(parts)), [p.size for p in parts])
        ordered, least = rows[order], np.fmax(_LEAST_LEAD, 1.5 * feed.rhythm.step)
        began, spans = times[order[0]], feed.rhythm.spans
        if feed.last and spans:
            began = feed.last.time - (spans[-1][1] - spans[0][0])
        for number in sorted(new, key=lambda number: parts[number].rows[0]):
            before = feed.last.time if feed.last and not feed.opened else np.nan
            if place := int(np.searchsorted(ordered, parts[number].rows[0])):
                before = times[order[place - 1]] - every[owners[order[place - 1]]].lead
            lead = parts[number].elapsed[0] - before
            if least < abs(lead) < _MOST_LEAD and (lead > 0 or before - began < least):
                every[number].lead = _ZONE_STEP * round(lead / _ZONE_STEP)
    return [_earlier_by(series.lead, rows) for series, rows in admitted.items()]


def _earlier_by(lead: float, rows: Arrived) -> Arrived:
    return rows._replace(elapsed=rows.elapsed - lead, local=rows.local - lead) if lead else rows
