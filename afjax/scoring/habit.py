"""Getting used to what keeps happening, on a machine that is known to change its ways."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from afjax.evidence.base import Reach
from afjax.evidence.robust import Track
from afjax.evidence.step import Step


@dataclass(frozen=True, kw_only=True)
class Habit(Step):
    """Divides a strength by one that recent rows have often had.

    A new normal and a lasting fault look the same at first. So this applies only to a series
    whose training rows are restless: limits from one half of them fail on the other.
    """

    least_rows: int = 4000
    restless_share: float = 0.02
    """Of the other half's rows, above the limit."""
    doubt: float = 1.6
    """All limits of a restless series grow by this."""
    block: int = 32
    blocks: int = 128
    """Of memory."""
    repeats: int = 8
    """A strength that so many blocks reached is usual."""
    margin: float = 1.5

    def apply(self, strength: Track) -> Track:
        """Only earlier rows count."""
        rows, strength = strength.shape[1], strength / np.float32(self.doubt)
        whole = (rows - 1) // self.block
        if not len(raised := np.flatnonzero(self.margin * strength.max(axis=1) > 1)):
            return strength
        blocks = strength[raised, : whole * self.block].reshape(len(raised), whole, self.block)
        peaks = np.pad(blocks.max(axis=2, initial=0), ((0, 0), (self.blocks, 0)))
        for variable, own in zip(raised, peaks, strict=True):
            recent = np.partition(sliding_window_view(own, self.blocks), -self.repeats, axis=1)
            usual = np.maximum(self.margin * recent[:, -self.repeats], 1)
            strength[variable] /= usual.repeat(self.block)[:rows]
        return strength

    @property
    def reach(self) -> Reach:
        """How far `apply` looks."""
        return Reach(self.block * (self.blocks + 1), 0, self.block)
