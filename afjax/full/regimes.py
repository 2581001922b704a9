"""The changes that stay, in a series that is its own reference.

The rows before a change are brought to the level after it. So are the first rows of the new level,
which then stand out as one event, just as they would in a stream until it accepts them.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from afjax.data.rows import WEEK, Row, Rows, usual_step
from afjax.full.measures import robust
from afjax.full.measures.cycles import cycles_at
from afjax.full.measures.forecast import Forecast
from afjax.full.measures.robust import Marks, Tracks
from afjax.scoring import changes

_STAYS = 2.5
"""A regime lasts so many times as long as the event that opens it."""
_LEAST_SHARE = 0.3
"""Of a short file, in which no regime could last for days."""
_LONGEST_FAULT = 0.25
"""A shorter share of the rows that ends at the level where it began is a fault, and no regime."""
_BLOCKS_A_REGIME = 12
_MOST_BLOCKS = 600
_OVER_WANDERING, _OVER_NOISE = 2.5, 2.0


class Shift(NamedTuple):
    """Times are in seconds, or else in rows."""

    variable: int
    start: float
    accepted: float
    scale: float
    offset: float


@dataclass(frozen=True, eq=False)
class Regimes:
    """Each variable's shifts are in order of time."""

    shifts: tuple[Shift, ...] = ()

    @classmethod
    def fit(cls, rows: Rows, forecast: Forecast) -> Self:
        """`forecast` is of the rows as they are."""
        clock, tracks, time = rows.clock, rows.values.T, _times(rows)
        step = (usual_step(clock.elapsed) if clock else 0) or math.nan
        least = int(min(_STAYS * changes.rows_to_accept(step), _LEAST_SHARE * len(time)))
        if (event_rows := round(least / _STAYS)) < 8:
            return cls()
        plain = forecast.scale.apply(tracks) - (
            cycles_at(forecast.cycles, clock.local) if clock else 0
        )
        local, shifts = clock.local if clock else np.full(len(time), np.nan), []
        compared = int(max(least, WEEK / step if clock and 4 * least * step > WEEK else 0))
        for variable, values in enumerate(tracks):
            edges = [0, *_change_points(plain[variable], least), len(time)]
            for before, start, after in zip(edges, edges[1:], edges[2:], strict=False):
                near = slice(before, min(after, start + compared))
                old = changes.level_before(values[near], local[near], start - before)
                scale, offset = changes.mapping(old, values[start : near.stop])
                if scale > 0.02 and not math.isnan(offset):  # A sensor that dies is no new normal.
                    accepted = time[min(start + event_rows, len(time) - 1)]
                    shifts.append(Shift(variable, time[start], accepted, scale, offset))
        return cls(tuple(shifts))

    def maps(self, rows: Rows) -> tuple[Tracks, Tracks, Marks]:
        """The scale and offset that bring values to the last level, and the changes' own rows."""
        time, shape = _times(rows), rows.values.T.shape
        scale, offset, is_change = np.ones(shape), np.zeros(shape), np.zeros(shape, bool)
        for variable, start, accepted, factor, amount in self.shifts:
            earlier = (variable, time < accepted)
            scale[earlier] = factor * scale[earlier]
            offset[earlier] = factor * offset[earlier] + amount
            is_change[variable] |= (time >= start) & (time < accepted)
        return scale, offset, is_change


def _times(rows: Rows) -> Row:
    return rows.clock.elapsed if rows.clock else rows.position + np.arange(float(len(rows.values)))


def _change_points(values: Row, least: int) -> list[int]:
    """The rows at which the level steps, sharply and by far more than it wanders."""
    size = max(3, least // _BLOCKS_A_REGIME, len(values) // _MOST_BLOCKS)
    blocks = values[: len(values) // size * size].reshape(-1, size)
    if np.isnan(levels := robust.median(blocks)[:, 0]).mean() > 0.3:
        return []
    noise = 1.48 * float(robust.median(np.abs(blocks - levels[:, None]).ravel())[0])
    levels, shortest = robust.held(levels, np.nanmedian(levels), len(levels)), max(4, least // size)
    lag = max(2, shortest // 3)
    slope = np.median(levels[lag:] - levels[:-lag]) / lag if len(levels) > lag else 0.0
    # Growth must not pass for steps, nor the noise of a level series for growth.
    options = [levels, levels - slope * np.arange(len(levels))]
    if np.ptp(np.quantile(levels, [0.05, 0.95])) <= _OVER_NOISE * noise:
        return []
    found = [_steps(option, shortest, noise) for option in options]
    cuts, _ = min(found, key=lambda pair: pair[1])
    return [row for cut in cuts if (row := _sharp_step(values, cut * size, size, least))]


def _steps(levels: Row, shortest: int, noise: float) -> tuple[list[int], float]:
    """The blocks that begin a regime, and how far the levels then wander within regimes."""
    cuts = sorted(_splits(levels.clip(*np.quantile(levels, [0.03, 0.97])), 0, shortest, depth=3))
    while True:
        parts = np.split(levels, cuts)
        middles = np.array([np.median(part) for part in parts])
        apart = [np.abs(part - middle) for part, middle in zip(parts, middles, strict=True)]
        spreads = np.array([np.quantile(each, 0.85) for each in apart])
        least = np.maximum(
            _OVER_WANDERING * np.maximum(spreads[1:], spreads[:-1]), _OVER_NOISE * noise
        )
        steps = np.diff(middles)
        if cuts and (strengths := np.abs(steps) / (least + 1e-300)).min() <= 1:
            del cuts[int(strengths.argmin())]
            continue
        for place, (there, back) in enumerate(itertools.pairwise(steps)):
            is_brief = len(parts[place + 1]) < _LONGEST_FAULT * len(levels)
            if is_brief and abs(there + back) < 0.3 * abs(there):
                del cuts[place : place + 2]
                break
        else:
            return cuts, float(np.concatenate(apart).mean())


def _splits(levels: Row, first: int, shortest: int, depth: int) -> Iterator[int]:
    """Binary segmentation. A best cut that would leave too short a regime is none."""
    if not depth or len(levels) < 2 * shortest:
        return
    counts = np.arange(1, len(levels))
    gains = np.cumsum(levels - levels.mean())[:-1] ** 2 / (counts * counts[::-1])
    if shortest <= (cut := 1 + int(gains.argmax())) <= len(levels) - shortest:
        yield first + cut
    yield from _splits(levels[:cut], first, shortest, depth - 1)
    yield from _splits(levels[cut:], first + cut, shortest, depth - 1)


def _sharp_step(values: Row, near: int, size: int, least: int) -> int | None:
    """The very row of the step, unless the level moved by degrees."""

    def level(start: int, stop: int) -> float:
        return float(robust.median(values[max(0, start) : stop])[0])

    old, new = level(near - least, near), level(near, near + least)
    first = max(1, near - 2 * size)
    is_old = robust.known_or(
        np.sign(((old + new) / 2 - values[first - 1 : near + 2 * size]) * (new - old))
    )
    row, rows = first + int(np.cumsum(is_old).argmax()), max(3, least // 8)
    jump = level(row, row + rows) - level(row - rows, row)
    return row if jump * (new - old) > 0.5 * (new - old) ** 2 else None
