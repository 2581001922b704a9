"""The contract of a kind of evidence."""

import abc
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np
from jaxtyping import Float, Int

from afjax.evidence.roles import Vote, Watch
from afjax.evidence.rows import Normal, Rows, Values
from afjax.evidence.step import Step

State = dict[str, Any]
"""What was learned from normal rows: arrays, in nested dictionaries."""
Measure = Float[np.ndarray, "parts variables time"]
"""How unusual each value is, as a squared size. A part is one way of looking at it.

Infinity marks an anomaly that is certain but has no size.
"""


class Measured(NamedTuple):
    """What a kind says of some rows."""

    measure: Measure
    expected: Values | None = None
    """What would have been normal, if the kind knows."""
    spread: Values | None = None
    """How the usual distance from `expected` varies, up to a factor for each variable."""


class Reach(NamedTuple):
    """The rows on which one row's result depends."""

    back: int
    ahead: int
    stride: int = 1
    """Results repeat only if rows are dropped from the start in multiples of this."""

    def then(self, later: "Reach") -> "Reach":
        """The reach of two steps, one after the other."""
        stride = int(np.lcm(self.stride, later.stride))
        return Reach(self.back + later.back, self.ahead + later.ahead, stride)

    def beside(self, other: "Reach") -> "Reach":
        """The reach of two steps that read the same rows."""
        stride = int(np.lcm(self.stride, other.stride))
        return Reach(max(self.back, other.back), max(self.ahead, other.ahead), stride)


@dataclass(frozen=True, kw_only=True)
class Evidence(Step, abc.ABC):
    """Fits on normal rows, and then says how unusual each value of new rows is.

    Calibration, missing values, shares, storage and streaming need nothing more from it.
    """

    uses_filter: ClassVar[bool] = False
    """Whether it reads `Rows.filtered`, for which a filter must be trained."""
    foretells: ClassVar[bool] = False
    """Whether its expected value holds whatever the value itself and the other variables do."""
    needs_precision: ClassVar[bool] = False
    """Whether it must not see values that are rounded more coarsely than the training rows."""
    watches: ClassVar[tuple[Watch, ...]] = ()
    votes: ClassVar[tuple[Vote, ...]] = ()

    @abc.abstractmethod
    def fit(self, normal: Normal) -> tuple[State, Measured] | None:
        """The state, and what it would say of the latest normal rows if it had not seen them.

        None if these rows leave it nothing to judge, as one variable has no relations.
        """

    @abc.abstractmethod
    def measure(self, state: State, rows: Rows) -> Measured:
        """Judge rows. The measure may hold anything but infinity where a value is missing."""

    @abc.abstractmethod
    def reach(self, state: State) -> Reach:
        """How far `measure` looks."""

    def disturbed(self, state: State) -> Int[np.ndarray, " parts"] | int:
        """How many rows on each side of a hole in the data it cannot judge."""
        return 0
