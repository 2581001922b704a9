"""A model of `full` of format 3 in the form of format 4. The numbers here never change.

Format 3 kept only the latest 20,000 rows as they were given. What it had learned from earlier ones,
such as a yearly cycle or the effect of a holiday, is written out as rows before them. Where it also
kept their scaled values, those are used. Elsewhere they are its forecast plus the latest errors.
"""

import functools
import itertools
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np
from jaxtyping import Bool

from afjax.context.calendars import ROLES, SpecialDay, holiday_names
from afjax.data.rows import WEEK, Clock, Values
from afjax.full.effects.adjusting import Adjustment
from afjax.full.effects.combined import Effects
from afjax.full.effects.drivers import DriverEffects
from afjax.full.effects.holidays import HolidayEffects
from afjax.full.measures import robust
from afjax.full.measures.forecast import Forecast, Scale
from afjax.full.measures.robust import Tracks
from afjax.full.measures.trend import Trend
from afjax.storage.packing import Tree

_KEPT_ROWS = 20_000
_KNEE = 4
_BLOCKS = 16
_IN_SAMPLE_FACT = -3
_MOST_VALUES = 2**24
_HOLIDAY_YEARS = range(1970, 2031)


def full_from_3(tree: Tree, text_drivers: list[int]) -> Tree:
    """As `full_as_tree` would give it, without a cache."""
    values, clock = tree["reference"]["values"], tree["reference"]["clock"]
    if len(values) >= _KEPT_ROWS:
        values, clock = _with_earlier_rows(tree, values, Clock(*clock) if len(clock) else None)
    return {
        "values": values,
        "clock": np.array(() if clock is None else clock),
        "is_in_sample": tree["learned"]["facts"][_IN_SAMPLE_FACT, 0, 0] > 0,
        "drivers": np.flatnonzero(tree["is_driver"]),
        "text_drivers": np.array(text_drivers, int),
    }


def rhythm_from_3(fields: Mapping[str, Any]) -> dict[str, Any]:
    """It held the usual step and its spread, where today's holds the latest steps."""
    if "steps" in fields:
        return dict(fields)
    step, spread = fields["step"], fields["spread"]
    steps = [step] * 48 + [step + spread] * 16 if fields["is_measured"] else fields["recent_steps"]
    return {"steps": steps, "spans": fields["spans"], "gaps": fields["gaps"]}


def _with_earlier_rows(
    tree: Tree, values: Values, clock: Clock | None
) -> tuple[Values, Clock | None]:
    forecast, scaled = _forecast(tree["learned"]["forecast"]), _scaled_rows(tree["learned"])
    step, earlier = tree["preparation"]["steps"][0], None
    count = scaled.shape[1] - len(values)
    if clock and step:
        count = min(
            round((clock.elapsed[0] - forecast.span[0]) / step), _MOST_VALUES // values.shape[1]
        )
        earlier = Clock(*(times[0] - step * np.arange(count, 0, -1) for times in clock))
    if count <= 0:
        return values, clock
    # Whole weeks are repeated, so that a row borrows from one at the same time of the week.
    week = max(1, round(WEEK / step)) if earlier else 1
    borrowed = np.arange(-count, 0) % (len(values) // week * week or len(values))
    effects, totals = _effects(tree), tree["preparation"]["totals"]
    rates = np.where(totals, np.diff(values, axis=0, prepend=np.nan), values).T
    rates[totals[:, None] & (rates < 0)] = np.nan
    inputs = _swept(effects, rates[effects.is_driver][:, borrowed])
    latest = rates[~effects.is_driver]
    for adjustment in _adjustments(effects, rates[effects.is_driver], clock):
        latest = adjustment.remove(latest)
    errors = forecast.scale.apply(latest) - forecast.baseline(clock, len(values))
    noise = (errors / forecast.spread(clock, len(values)))[:, borrowed] * forecast.spread(
        earlier, count
    )
    baseline = forecast.baseline(earlier, count)
    made = forecast.scale.undo(baseline + noise)
    for rows, kept in _kept_blocks(scaled, count, len(values)):
        # A gap in time, or a change of the clocks, would have put these rows elsewhere.
        size = robust.typical_size(forecast.scale.apply(kept) - baseline[:, rows])
        fits = (size <= 1.5 * robust.typical_size(errors)) | (not forecast.cycles)
        made[:, rows] = np.where(fits, kept, made[:, rows])
    for adjustment in reversed(_adjustments(effects, inputs, earlier)):
        centre = adjustment.scale.undo(adjustment.ordinary)
        made = adjustment.restore(centre, made, made)[1]
    every = _as_totals(effects.with_drivers(made, inputs).T, totals, values)
    return np.vstack([every, values]), earlier and Clock(*np.hstack([earlier, clock]))  # type: ignore[list-item]


def _scaled_rows(learned: Tree) -> Tracks:
    """The ordinary rows that windows were compared with, in their own units."""
    units, state = learned["units"], learned["states"].get("neighbours")
    if not state:
        return np.zeros((len(units["centre"]), 0))
    standard = _KNEE * np.sinh(state["signal"].astype(float) / _KNEE)
    return np.where(state["missing"], np.nan, units["centre"] + units["deviation"] * standard)


def _kept_blocks(scaled: Tracks, count: int, latest: int) -> list[tuple[slice, Tracks]]:
    """Where they lay among the earlier rows. Of a long series, they are evenly spaced blocks."""
    size, blocks = scaled.shape[1] // _BLOCKS, []
    starts = np.linspace(0, count + latest - size, _BLOCKS).astype(int)[: size * _BLOCKS]
    if scaled.shape[1] == count + latest:
        return [(slice(0, count), scaled[:, :count])]
    for number, start in enumerate(starts):
        if 0 <= start < (stop := min(start + size, count)):
            blocks.append((slice(start, stop), scaled[:, number * size :][:, : stop - start]))
    return blocks


def _swept(effects: Effects, inputs: Tracks) -> Tracks:
    """The latest rows may show only part of the range over which a driver's effect was learned."""
    for row, driver in zip(inputs, effects.drivers.drivers if effects.drivers else (), strict=True):
        knots, ranks = driver["knots"], np.argsort(np.argsort(row)) / len(row)
        if not driver["is_category"]:
            row[:] = np.interp(ranks, np.linspace(0, 1, len(knots)), knots) + 0 * row
        elif len(unseen := np.setdiff1d(knots, row)):
            row[: len(row) // 4] = unseen[np.arange(len(row) // 4) // 50 % len(unseen)]
    return inputs


def _as_totals(rates: Values, totals: Bool[np.ndarray, " variables"], latest: Values) -> Values:
    """Each total leads up to its first kept value, or else is seen to restart there."""
    for place in np.flatnonzero(totals):
        risen = np.nancumsum(rates[:, place].clip(0))
        first = latest[~np.isnan(latest[:, place]), place][:1].sum()
        rates[:, place] = risen + (first - risen[-1] if first >= risen[-1] else 2 * first + 1)
        rates[-1, place] = np.nan
    return rates


def _adjustments(effects: Effects, inputs: Tracks, clock: Clock | None) -> list[Adjustment]:
    found = [effects.drivers.adjustment(inputs, clock)] if effects.drivers else []
    return found + ([effects.holidays.adjustment(clock)] if effects.holidays else [])


def _forecast(tree: Tree) -> Forecast:
    built: Tree = {"scale": Scale(**tree["scale"]), "trend": Trend(**tree["trend"])}
    return Forecast(**tree | built)


def _effects(tree: Tree) -> Effects:
    drivers = holidays = None
    if part := tree.get("drivers"):
        each = [part["drivers"][str(number)] for number in range(len(part["drivers"]))]
        built = {
            "drivers": each,
            "scale": Scale(**part["scale"]),
            "ordinary": _forecast(part["ordinary"]),
        }
        drivers = DriverEffects(**part | built)
    if part := tree.get("holidays"):
        known = _kinds_by_key(calendar := part["calendar"].tobytes().decode())
        places = [place for place, key in enumerate(part["keys"].tolist()) if key in known]
        kinds = [known[part["keys"][place]] for place in places]
        forecast = _forecast(part["forecast"])
        holidays = HolidayEffects(
            calendar, forecast, part["error"], kinds, part["profiles"][places]
        )
    return Effects(tree["is_driver"], drivers, holidays)


@functools.cache
def _kinds_by_key(calendar: str) -> dict[int, SpecialDay]:
    """It knew a kind of day by a checksum of its role, its holiday's name and whether it is off."""
    years = (holiday_names(calendar, year) for year in _HOLIDAY_YEARS)
    days = {"": None} | {name: day for named in years for day, name in named.items()}
    return {
        zlib.crc32(f"{role} {name} {is_weekend:d}".encode()): SpecialDay(role, day, is_weekend)
        for role, (name, day), is_weekend in itertools.product(ROLES, days.items(), (False, True))
    }
