"""The `missing` events of a whole table: one update and a close of what a stream runs."""

import collections
import dataclasses
from collections.abc import Sequence

import numpy as np
import pandas as pd

from afjax.events.arrived import Arrived
from afjax.events.choices import Choices
from afjax.events.event import Event
from afjax.events.families import family_of, handover
from afjax.events.findings import ScoredSeries
from afjax.events.news import SILENCE, News
from afjax.events.rhythm import Gap
from afjax.events.silence import feed_ticks
from afjax.tables import Table


def with_silences(
    every: Sequence[ScoredSeries], table: Table, choices: Choices, expected: Sequence[Sequence[str]]
) -> list[ScoredSeries]:
    """`expected` has the columns of each series that are missed even before their first value."""
    sizes = [series.rows.size for series in every]
    is_one_feed = len(every) > 1 and not np.isnan(every[0].rows.elapsed[0])
    # Rows count as having arrived in order of time, whatever the order of the file.
    order = np.arange(sum(sizes))
    if is_one_feed:
        order = np.argsort(np.concatenate([s.rows.elapsed for s in every]), kind="stable")
    ranks = np.split(np.argsort(order), np.cumsum(sizes)[:-1])
    arrived = [series.rows._replace(rows=rank) for series, rank in zip(every, ranks, strict=True)]
    positions = np.concatenate([series.naming.rows for series in every])[order]
    is_naive = isinstance(table.times, pd.DatetimeIndex) and table.times.tz is None
    subject = choices.subject(table.columns, {}, arrived[0], 1)._replace(is_naive=is_naive)
    news, gaps = [list[News]() for _ in every], list[Gap]()
    feed, now = None, arrived[0].numbers[-1]
    if is_one_feed:
        ticks = feed_ticks([rows._replace(names=rows.rows) for rows in arrived], None)
        owners = np.repeat(np.arange(len(every)), sizes)[order]
        valued, whole = np.flatnonzero(~np.isnan(ticks.values[:, 0])), choices.silences({}).whole
        found, gaps = whole.update(ticks, valued, subject)
        for each in found + whole.give_up("unresolved", subject, 0, ticks.numbers[-1]):
            news[owners[each.event.start_row]].append(each)
        feed, now = ticks.take(valued), ticks.numbers[valued[-1]]
    stops_early = _stop_early(every) if is_one_feed else [True] * len(every)
    for place, (series, rows) in enumerate(zip(every, arrived, strict=True)):
        own = choices.subject(table.columns, group := series.naming.group or {}, rows, 1)
        own = own._replace(is_naive=is_naive, patience=own.patience._replace(excused=gaps))
        silences = choices.silences(group)
        news[place] += silences.update(rows, own, expected[place], feed)
        last = silences.close(own, 0, now if feed else rows.numbers[-1])
        news[place] += [each for each in last if each.key != SILENCE or stops_early[place]]
    names = table.times if is_one_feed else None
    return [
        series._replace(
            silences=[_located(n.event, rows, positions, names) for n in own if n.outcome]
        )
        for series, rows, own in zip(every, arrived, news, strict=True)
    ]


def _stop_early(every: Sequence[ScoredSeries]) -> list[bool]:
    """Whether others went on when each stopped, and none replaced it. Runs in turn do not count."""
    starts, stops = np.array([series.rows.elapsed[[0, -1]] for series in every]).T
    families = [family_of(s.naming.group or {}) for s in every]
    latest = collections.defaultdict(list)
    for family, start in zip(families, starts, strict=True):
        latest[family].append(start)

    def stops_early(place: int) -> bool:
        rows, start, stop = every[place].rows, starts[place], stops[place]
        if stop == stops.max() or not ((starts < stop) & (stops > stop)).any():
            return stop == stops.max()
        near = handover((stop - start) / rows.size, bool(rows.clock))
        return not any(
            start < other and abs(other - stop) <= near for other in latest[families[place]]
        )

    return [stops_early(place) for place in range(len(every))]


def _located(
    event: Event, rows: Arrived, positions: np.ndarray, times: pd.Index | None
) -> tuple[Event, slice]:
    """With its rows as the input counts them, and its steps in one series."""
    first, last = np.searchsorted(rows.rows, [event.start_row, event.end_row]).clip(
        0, rows.size - 1
    )
    start, end = (int(positions[rank]) for rank in (event.start_row, event.end_row))
    event = dataclasses.replace(event, start_row=start, end_row=end, peak_row=start)
    if event.group is None and times is not None:
        event = dataclasses.replace(event, start=times[start], peak=times[start], end=times[end])
    return event, slice(int(first), int(last) + 1)
