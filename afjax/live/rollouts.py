"""When series get new names, the new ones start from their siblings' past, and none is missing."""

import collections
import math
from collections.abc import Mapping

import numpy as np

from afjax.events.arrived import Arrived
from afjax.events.families import family_of, handover
from afjax.live.history import rearranged
from afjax.live.series import LiveSeries

_MOST_ASKED = 8
_ALIKE = 1.5
"""Two levels are alike if neither is so many times the other."""
_LATEST_ROWS, _LEAST_PAST = 12, 100


class Families:
    """The live series, by their family."""

    def __init__(self) -> None:
        self._members: dict[tuple[str, ...], list[LiveSeries]] = collections.defaultdict(list)

    def __contains__(self, group: Mapping[str, str]) -> bool:
        return bool(self._members.get(family_of(group)))

    def add(self, series: LiveSeries) -> None:
        """As its family's youngest."""
        self._members[family_of(series.group)].append(series)

    def remove(self, series: LiveSeries) -> None:
        """For good."""
        self._members[family := family_of(series.group)].remove(series)
        if not self._members[family]:
            del self._members[family]

    def lend_past(self, new: LiveSeries, rows: Arrived) -> None:
        """Give a series that begins with these rows the reference of the sibling most like it.

        Siblings that agree say what it should be, even if it is broken from the start. A lone one,
        or those that differ, serve only if the new values are like their own.
        """
        members = self._members[family_of(new.group)]
        near = members[:_MOST_ASKED] + members[-_MOST_ASKED:]
        levels = {s: level for s in near if (level := _level_at(s, new, rows)) is not None}
        if not levels or not new.learner:
            return
        own = np.nansum(np.abs(rows.values[0])) + 1e-300
        sibling = min(levels, key=lambda series: abs(math.log(levels[series] / own)))
        agree = len(levels) > 1 and max(levels.values()) < _ALIKE * min(levels.values())
        if agree or 1 / _ALIKE < levels[sibling] / own < _ALIKE:
            assert sibling.learner
            past = sibling.learner.normal_rows(sibling.history, sibling.history.end)
            past = past.take(~(past.elapsed >= rows.elapsed[0]))
            if len(past.values):
                new.learner.start_from(
                    past._replace(values=rearranged(past.values, sibling.columns, new.columns))
                )

    def has_replaced(self, old: LiveSeries, stopped: float) -> bool:
        """Whether a sibling began about when this series stopped, or since."""
        last, born = old.silences.whole.last, old.history.began
        since = stopped - handover(old.silences.whole.rhythm.step, bool(last and last.has_unit))
        births = (series.history.began for series in reversed(self._members[family_of(old.group)]))
        return born is not None and any(
            birth is not None and birth > max(born, since) for birth in births
        )


def _level_at(sibling: LiveSeries, new: LiveSeries, rows: Arrived) -> float | None:
    """The size of its latest values before these rows. None if it has no past worth lending."""
    kept, whole = sibling.history.kept, sibling.silences.whole
    past = sibling.history.end - sibling.learner.reference.first if sibling.learner else 0
    if sibling is new or past < _LEAST_PAST or not whole.last:
        return None
    if rows.numbers[0] - whole.last.time > handover(whole.rhythm.step, whole.last.has_unit):
        return None
    latest = kept.values[kept.numbers <= rows.numbers[0]][-_LATEST_ROWS:]
    return float(np.median(np.nansum(np.abs(latest), axis=1))) + 1e-300 if len(latest) else None
