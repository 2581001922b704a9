"""What of a list of known events does not fit the data, and would otherwise pass unnoticed."""

from collections.abc import Sequence

import numpy as np

from afjax.context.known import KnownEvent
from afjax.data.rows import Clock
from afjax.errors import DataError
from afjax.tables import Table
from afjax.tables.notation.names import match_column, speaks_of_series
from afjax.tables.options import listed, quoted, warn
from afjax.tables.table import Part


def check_columns(events: Sequence[KnownEvent], by: Sequence[str]) -> None:
    """Warn of the events' columns that are neither known nor among those of the groups."""
    unknown = _unknown_columns(events, by)
    if remarks := [name for name in unknown if not speaks_of_series(name)]:
        groups = f" To name a group, use {listed(by)} or 'group'." if by else ""
        warn(f"In the known events, afjax does not use the columns {listed(remarks)}.{groups}")
    if limits := [name for name in unknown if speaks_of_series(name)]:
        warn(
            f"The known events have {listed(limits)}, by which the data is not grouped. An event "
            "with a value there applies only to a group of that name. Give --by, or remove the "
            "column."
        )


def check_events(events: Sequence[KnownEvent], tables: Sequence[Table]) -> None:
    """Check the events' columns, and warn of the events that match no group or no row."""
    parts, by = [part for table in tables for part in table.split()], tables[0].by
    _refuse_misnamed_groups(events, by, {value for part in parts for value in part.key.values()})
    check_columns(events, by)
    series = [(part.key, _times(part)) for part in parts]
    unmatched: dict[str, list[str]] = {}
    for event in events:
        own = [times for group, times in series if event.concerns(group)]
        if not any(event.covers(*times).any() for times in own):
            unmatched.setdefault("row" if own else "group", []).append(_described(event))
    for what, names in unmatched.items():
        some = "A known event matches" if len(names) == 1 else f"{len(names)} known events match"
        warn(f"{some} no {what} of the data: {listed(names)}.")


def _unknown_columns(events: Sequence[KnownEvent], by: Sequence[str]) -> list[str]:
    labels = dict.fromkeys(label for event in events for label in event.labels)
    return [label for label in labels if not match_column(label, by)]


def _refuse_misnamed_groups(
    events: Sequence[KnownEvent], by: Sequence[str], groups: set[str]
) -> None:
    """Taken for a remark, such a column would let one group's event hide those of all."""
    columns = {
        name: {event.labels[name] for event in events if name in event.labels}
        for name in _unknown_columns(events, by)
        if not speaks_of_series(name)
    }
    if match_column("name", by):
        columns["name"] = {event.name for event in events if not event.group} & groups
    for name, values in columns.items():
        if values and values <= groups:
            raise DataError(
                f"Column {quoted(name)} of the known events holds names of groups, such as "
                f"{quoted(min(values))}. Call it 'group', or remove it."
            )


def _times(part: Part) -> tuple[Clock | None, np.ndarray]:
    """The arguments of `KnownEvent.covers`, in any order of the rows."""
    elapsed, local = part.table.seconds()
    clock = None if np.isnan(local).all() else Clock(elapsed, local)
    return clock, part.rows if part.table.times is None else elapsed


def _described(event: KnownEvent) -> str:
    is_dated = event.clock != "none"
    start = str(np.datetime64(int(event.start), "s"))[:-3] if is_dated else f"{event.start:.12g}"
    return " ".join(filter(None, [start, event.name, event.group, *event.labels.values()]))
