"""The user's choices that need no new fit, and what they mean for one series."""

import functools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from jaxtyping import Bool

from afjax.context.given import Context
from afjax.data.rows import Clock, Seconds
from afjax.events.arrived import Arrived
from afjax.events.describing import Naming, steps_of
from afjax.events.event import Event
from afjax.events.rhythm import Patience, Rhythm
from afjax.events.silence import Silence, Silences, Subject
from afjax.events.tracker import Tracker
from afjax.scoring.groups import Key
from afjax.scoring.model import Model
from afjax.scoring.series import Direction
from afjax.system.records import rebuilt

Labels = Mapping[str, str]


@dataclass(frozen=True, eq=False, kw_only=True)
class Choices:
    """A file and a stream are tracked by the same."""

    sensitivity: float = 1.0
    direction: Direction = "both"
    context: Context = field(default_factory=Context)
    drivers: Mapping[str, Mapping[float, str]] = field(default_factory=dict)
    """As in `Naming`."""
    by: tuple[str, ...] = ()
    rhythms: Sequence[Mapping[str, Any]] = ()
    """Of the training rows, whose groups were by `by`."""

    def matters(self, event: Event) -> bool:
        """Whether it is as long and as large as the user asked for."""
        return self.context.least.admits(event.rows, event.duration, event.observed, event.expected)

    def tracker(
        self, model: Model, is_scaled: bool, matters: Callable[[Event], bool] | None = None
    ) -> Tracker:
        """With `is_scaled`, its events' scores are in multiples of the threshold."""
        threshold = model.threshold(self.sensitivity)
        scale = threshold if is_scaled else 1
        return Tracker(model, model.joining, threshold, scale, matters or self.matters)

    def naming(
        self, model: Model, columns: Sequence[str], rows: Arrived, group: Labels, units: Labels
    ) -> Naming:
        """Of these rows of one series."""
        per_row, labels = (rows.rows, rows.names, rows.clock, steps_of(rows.clock)), dict(group)
        totals, summable = model.totals, model.summable
        return Naming(columns, totals, summable, *per_row, labels or None, units, self.drivers)

    def key_of(self, group: Labels) -> Key:
        """Find a group's key among those of the training rows."""
        return tuple(group.get(name, "") for name in self.by) if group else ()

    def silences(self, group: Labels) -> Silences:
        """They start from the rhythms of the training rows, where those are known."""
        rhythms = self._rhythms.get(self.key_of(group), {})
        known = {column: Silence(rebuilt(Rhythm, rhythms[column])) for column in rhythms}
        return Silences(known.pop(None, Silence()), known)

    def subject(
        self, variables: Sequence[str], group: Labels, rows: Arrived, threshold: float
    ) -> Subject:
        """Something that may fall silent. `rows` are any of its feed's."""
        has_unit, least = bool(rows.size and rows.clock), self.context.least
        is_known = None
        if self.context.known and rows.size:
            is_known = functools.partial(self._is_known, group, rows.local[-1] - rows.elapsed[-1])

        def shortest(column: str, step: float) -> float:
            return max(least.seconds * has_unit, least.rows * step)

        patience = Patience(has_unit, is_known=is_known)
        named = tuple(variables), dict(group) or None
        return Subject(*named, patience, False, threshold, shortest, self.drivers)

    @functools.cached_property
    def _rhythms(self) -> dict[Key, dict[Any, Mapping[str, Any]]]:
        found: dict[Key, dict[Any, Mapping[str, Any]]] = {}
        for entry in self.rhythms:
            found.setdefault(tuple(entry["group"].values()), {})[entry["column"]] = entry["rhythm"]
        return found

    def _is_known(self, group: Labels, zone: float, times: Seconds) -> Bool[np.ndarray, " time"]:
        clock = None if np.isnan(zone) else Clock(times - zone, times)
        covered = [rows for _, rows in self.context.known_rows(clock, times, group)]
        return np.any([np.zeros(len(times), bool), *covered], axis=0)
