"""How long a variable has stood still."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from jaxtyping import Bool, Int

from afjax.evidence import robust
from afjax.evidence.base import Evidence, Measured, Reach, State
from afjax.evidence.roles import Watch
from afjax.evidence.rows import Normal, Rows


@dataclass(frozen=True, kw_only=True)
class Flat(Evidence):
    """The length of the run of nearly equal values in which a row lies."""

    needs_precision: ClassVar[bool] = True
    watches: ClassVar[tuple[Watch, ...]] = (Watch(word="flat", least=(12,), margin=1.5),)

    still_share: float = 0.15
    """Of the median move between two rows."""
    ahead: int = 32
    """A run is followed so far ahead, so that its first rows count too."""
    over_longest: int = 8
    """A run is followed back for this multiple of the longest training run."""
    most_back: int = 2048
    most_rows: int = 200_000
    most_values: int = 2_000_000

    def fit(self, normal: Normal) -> tuple[State, Measured] | None:
        normal = robust.latest(normal, self.most_rows, self.most_values)
        moves = np.abs(np.diff(robust.trusted_tracks(normal), axis=1))
        if not moves.size:
            return None
        tolerance = self.still_share * np.nan_to_num(robust.median(moves))
        still = moves <= tolerance[:, None]
        # A variable that seldom moves has shown too few runs to say how long one may be.
        judged = (moves > tolerance[:, None]).sum(axis=1) >= self.over_longest
        longest = _run_so_far(still).max(axis=1)
        judged &= 2 * longest < self.most_back
        if not judged.any():
            return None
        back = min(self.over_longest * (longest[judged].max() + self.ahead), self.most_back)
        state = {"tolerance": np.where(judged, tolerance, -1), "back": np.array(back)}
        return state, self.measure(state, normal)

    def measure(self, state: State, rows: Rows) -> Measured:
        still = np.abs(np.diff(robust.tracks_of(rows), axis=1)) <= state["tolerance"][:, None]
        before = np.minimum(_run_so_far(still), state["back"])
        after = np.minimum(_run_so_far(still[:, ::-1])[:, ::-1], self.ahead)
        return Measured(robust.squared(before + after + 1))

    def reach(self, state: State) -> Reach:
        return Reach(int(state["back"]), self.ahead)


def _run_so_far(still: Bool[np.ndarray, "variables steps"]) -> Int[np.ndarray, "variables time"]:
    """For each row, the steps since the last move."""
    rows = np.arange(still.shape[1] + 1, dtype=np.int32)
    return rows - np.maximum.accumulate(np.where(np.pad(still, ((0, 0), (1, 0))), 0, rows), axis=1)
