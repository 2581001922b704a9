"""What is usual at each time of the hour, day, week, month or year."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from afjax.data import sliding
from afjax.evidence.base import State
from afjax.evidence.calendar import CYCLES, Slots, Ticks
from afjax.evidence.robust import PerVariable, Track, mean, median
from afjax.evidence.step import Step

Table = Float[np.ndarray, "variables slots"]
Cells = Float[np.ndarray, "variables slots turns"]


class _Trial(NamedTuple):
    table: Table
    left_out: Track
    """Each row's usual value, from the other turns of the cycle."""


@dataclass(frozen=True, kw_only=True)
class Seasons(Step):
    """Each variable takes from each family the cycle that best foretells turns it has not seen."""

    families: tuple[tuple[str, ...], ...] = (
        ("hour", "day", "weekend", "week"),
        ("year",),
        ("month",),
    )
    most_ticks: int = 1440
    """In a day."""
    least_turns: int = 3
    least_gain: float = 0.92
    """A cycle is taken if it cuts the error to this share of a simpler one's."""
    doubted: tuple[str, ...] = ("hour",)
    """A machine's own rhythm may be nearly so long by chance, and then slips against the clock."""
    most_slip: float = 1.1
    """The error from the other half of the turns, over that from all other turns."""
    spread_samples: int = 60
    """Neighbouring slots are pooled until a spread rests on so many values."""
    least_spread: float = 0.3
    """Of the mean over the slots."""

    def candidates(self, at: Ticks) -> dict[str, Slots]:
        """The cycles that these rows go through often enough."""
        found = {}
        for name in (name for family in self.families for name in family):
            if 2 * at.step <= CYCLES[name].seconds:
                slots = CYCLES[name].slots(at)
                cells = np.unique(slots.turn * slots.size + slots.slot)
                turns = np.bincount(cells % slots.size)
                turns = turns[turns > 0]
                if len(turns) > 1 and np.quantile(turns, 0.6) >= self.least_turns:
                    found[name] = slots
        return found

    def fit(self, tracks: Track, candidates: dict[str, Slots]) -> tuple[State, Track]:
        """The state, and each row's usual value had its turn been left out. `tracks` are level."""
        state, left_out = {}, np.zeros_like(tracks)
        for family in self.families:
            if not (names := [name for name in family if name in candidates]):
                continue
            rest = tracks - left_out
            trials = [_trial(rest, candidates[name]) for name in names]
            least, choice = _error(rest - median(rest)[:, None]), np.full(len(rest), -1)
            for number, trial in enumerate(trials):
                error = _error(rest - trial.left_out)
                better = error < self.least_gain * least
                if names[number] in self.doubted:
                    slipped = _error(rest - _from_other_half(rest, candidates[names[number]]))
                    better &= slipped <= self.most_slip * error
                least[better], choice[better] = error[better], number
            for number, (name, trial) in enumerate(zip(names, trials, strict=True)):
                if len(chosen := np.flatnonzero(choice == number)):
                    state[name] = {"variables": chosen, "table": trial.table[chosen]}
                    left_out[chosen] += trial.left_out[chosen]
        return state, left_out

    def fit_spreads(self, state: State, errors: Track, candidates: dict[str, Slots]) -> None:
        """Add to the state how the size of the errors varies over each variable's first cycle."""
        done = np.zeros(len(errors), bool)
        for name, own in state.items():
            cells, _ = _cells(np.abs(errors[own["variables"]]), candidates[name])
            turns = max(1.0, (~np.isnan(cells)).sum(axis=2).mean())
            pool = min(int(self.spread_samples / turns) | 1, cells.shape[1])
            sizes = _filled(median(cells))
            # Noise may follow the time, as around a job's start, or the size, as a count's does.
            order = np.argsort(own["table"], axis=1, kind="stable")
            by_size = sliding.mean(np.take_along_axis(sizes, order, 1), pool)
            by_size = np.take_along_axis(by_size, np.argsort(order, axis=1), 1)
            sizes = np.maximum(by_size, sliding.mean(sizes, pool, "wrap"))
            usual = sizes.mean(axis=1, keepdims=True)
            varies = (usual > 0) & ~done[own["variables"], None]
            spreads = np.where(varies, sizes / np.where(varies, usual, 1), 1)
            own["spreads"] = np.maximum(spreads, self.least_spread).astype(np.float32)
            done[own["variables"]] = True

    @staticmethod
    def usual(state: State, at: Ticks, variables: int) -> tuple[Track, Track]:
        """The usual value of each row, and the relative size of its errors."""
        usual, spread = np.zeros((variables, len(at.day))), np.ones((variables, len(at.day)))
        for name, own in state.items():
            slot = CYCLES[name].slots(at).slot
            usual[own["variables"]] += own["table"][:, slot]
            spread[own["variables"]] *= own["spreads"][:, slot]
        return usual, spread


def _trial(tracks: Track, slots: Slots) -> _Trial:
    cells, turn = _cells(tracks, slots)
    count = (~np.isnan(cells)).sum(axis=2, keepdims=True)
    # Leaving out one turn moves the median to one of three places, by that turn's own rank.
    places = np.dstack([(count - 2) // 2, count // 2, (count - 1) // 2, (count + 1) // 2])
    middles = np.take_along_axis(np.sort(cells, axis=2), places.clip(0, cells.shape[2] - 1), 2)
    low, above_low, high, above_high = np.split(middles, 4, axis=2)
    table = _filled(np.where(count > 1, (high + above_low) / 2, np.nan)[..., 0])
    left_out = np.where(cells <= low, above_low, low)
    left_out += np.where(cells <= high, above_high, high)
    left_out /= 2
    np.copyto(left_out, table[..., None], where=(count < 2) | np.isnan(cells))
    cell = slots.slot * cells.shape[2] + turn
    return _Trial(table, left_out.reshape(len(tracks), -1).take(cell, axis=1))


def _from_other_half(tracks: Track, slots: Slots) -> Track:
    cells, turn = _cells(tracks, slots)
    early, late = (_filled(median(half)) for half in np.array_split(cells, 2, axis=2))
    return np.where(2 * turn < cells.shape[2], late[:, slots.slot], early[:, slots.slot])


def _cells(tracks: Track, slots: Slots) -> tuple[Cells, np.ndarray]:
    """The mean of each slot in each turn, and each row's turn as a place among them."""
    turns, turn = np.unique(slots.turn, return_inverse=True)
    cell = slots.slot * len(turns) + turn
    cells = np.full((len(tracks), slots.size * len(turns)), np.nan)
    if np.bincount(cell).max() == 1:
        cells[:, cell] = tracks
    else:
        order = np.argsort(cell, kind="stable")
        present, starts = np.unique(cell[order], return_index=True)
        values = tracks.take(order, axis=1)
        counts = np.add.reduceat(~np.isnan(values), starts, axis=1, dtype=int)
        sums = np.add.reduceat(np.nan_to_num(values), starts, axis=1)
        cells[:, present] = sums / np.where(counts, counts, np.nan)
    return cells.reshape(len(tracks), slots.size, len(turns)), turn


def _filled(table: Table) -> Table:
    """A slot that was never seen lies on the line between its neighbours."""
    slots = np.arange(table.shape[1])
    for own in (table[i] for i in np.flatnonzero(np.isnan(table).any(axis=1))):
        seen = ~np.isnan(own)
        own[:] = np.interp(slots, slots[seen], own[seen], period=len(own)) if seen.any() else 0
    return table


def _error(errors: Track) -> PerVariable:
    """The mean size bears a long fault, and the root mean square notices a brief nightly job."""
    return np.sqrt(mean(np.abs(errors)) * np.sqrt(mean(errors**2)))
