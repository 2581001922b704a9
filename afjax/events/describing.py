"""From the scored rows of an event to an `Event`."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float, Int

from afjax.data.rows import Clock
from afjax.events.event import CHANGE, Event
from afjax.scoring.explaining import Explanation
from afjax.scoring.scores import Scores

STEP_ROWS = 8
"""A row lasts as long as the median of so many steps before it."""


class Naming(NamedTuple):
    """What the input calls the rows and variables of one series. Rows are in order of time."""

    columns: Sequence[str]
    totals: Bool[np.ndarray, " variables"]
    """The variables that are scored by their increase."""
    summable: Bool[np.ndarray, " variables"]
    rows: Int[np.ndarray, " time"]
    """Positions in the whole input."""
    names: np.ndarray | pd.Index
    """Each row's time, index or position."""
    clock: Clock | None = None
    steps: Float[np.ndarray, " time"] | None = None
    """How long each row lasts, in seconds."""
    group: Mapping[str, str] | None = None
    units: Mapping[str, str] = {}
    drivers: Mapping[str, Mapping[float, str]] = {}
    """By name, each with the texts behind its codes if it holds text."""

    def cut(self, start: int, stop: int | None = None) -> "Naming":
        """Of some of the rows."""
        rows, clock = slice(start, stop), self.clock
        steps = None if self.steps is None else self.steps[rows]
        return self._replace(
            rows=self.rows[rows],
            names=self.names[rows],
            clock=clock and clock.cut(rows),
            steps=steps,
        )


def steps_of(clock: Clock | None) -> Float[np.ndarray, " time"] | None:
    """As in `Naming`. The first rows take the first step."""
    if not clock:
        return None
    steps = np.diff(clock.elapsed) if len(clock.elapsed) > 1 else np.zeros(1)
    if steps.min() == steps.max():
        return np.broadcast_to(steps[0], clock.elapsed.shape)
    windows = np.lib.stride_tricks.sliding_window_view(
        np.pad(steps, (STEP_ROWS, 0), "edge"), STEP_ROWS
    )
    return np.median(windows, axis=1)


def as_event(
    found: Explanation, scores: Scores, naming: Naming, threshold: float, scale: float
) -> Event:
    """It lasts through all these rows. Its score is given in multiples of `scale`."""
    place, peak, clock = found.leading[0], found.peak, naming.clock
    departures = scores.signals[:, place] - scores.expectation.expected[:, place]
    observed, expected, is_rate = found.observed, found.expected, bool(naming.totals[place])
    if is_rate and observed is not None and expected is not None and observed < 0:
        # A total that falls is better told by its own values than by a rate below 0.
        rate, expected = expected, float(scores.band.expected[peak, place])
        observed, is_rate = max(0.0, round(expected - rate + observed, 6)), False
    duration = None
    if clock and naming.steps is not None:
        duration = as_duration(float(clock.elapsed[-1] - clock.elapsed[0] + naming.steps[-1]))
    return Event(
        start=name_of(naming.names, 0),
        end=name_of(naming.names, -1),
        peak=name_of(naming.names, peak),
        score=found.score / scale,
        variables=tuple(naming.columns[i] for i in found.leading),
        shares={
            naming.columns[i]: float(found.shares[i])
            for i in np.argsort(-found.shares, kind="stable")
        },
        start_row=int(naming.rows[0]),
        end_row=int(naming.rows[-1]),
        peak_row=int(naming.rows[peak]),
        kind=found.kind,
        direction=found.direction,
        observed=observed,
        expected=expected,
        unit=naming.units.get(naming.columns[place]) or None,
        is_rate=is_rate,
        severity=found.score / threshold,
        rows=len(scores),
        duration=duration,
        group=naming.group,
        total=None if np.isnan(departures).all() else float(np.nansum(departures)),
        is_summable=bool(naming.summable[place]),
        is_quiet=found.is_quiet,
        drivers={name: _driver_at(scores, naming, name, peak) for name in naming.drivers},
    )


def continued(earlier: Event, later: Event, pause: int, seconds: float) -> Event:
    """Join two parts, so many rows and seconds apart. The one that went further describes both."""
    is_alike = earlier.variables[0] == later.variables[0]
    parts = sorted(
        (earlier, later), key=lambda e: (e.kind == CHANGE, e.departure if is_alike else e.severity)
    )
    lesser, event = parts
    kind = lesser.kind if event.kind in ("flat", "spike") else event.kind
    if kind == "spike" or (kind == "flat" and lesser.observed != event.observed):
        kind = "level" if event.direction else "shape"
    first, last = earlier.duration, later.duration
    return dataclasses.replace(
        event,
        kind=kind,
        is_quiet=event.is_quiet and lesser.is_quiet,
        start=earlier.start,
        start_row=earlier.start_row,
        end=later.end,
        end_row=later.end_row,
        score=max(earlier.score, later.score),
        severity=max(earlier.severity, later.severity),
        rows=earlier.rows + pause + later.rows,
        duration=None if first is None or last is None else first + as_duration(seconds) + last,
        total=(earlier.total or 0) + (later.total or 0) if is_alike else event.total,
    )


def as_duration(seconds: float) -> pd.Timedelta:
    """To the microsecond."""
    return pd.Timedelta(np.timedelta64(round(1e6 * np.nan_to_num(seconds)), "us"))


def name_of(names: Any, place: int) -> Any:
    """A row's name, as a plain Python value."""
    name = names[place]
    return name.item() if isinstance(name, np.generic) else name


def _driver_at(scores: Scores, naming: Naming, name: str, row: int) -> float | str | None:
    value = float(scores.signals[row, naming.columns.index(name)])
    return None if np.isnan(value) else naming.drivers[name].get(value, value)
