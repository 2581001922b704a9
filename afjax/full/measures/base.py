"""The contract of a measure: fit on reference rows, then compare any rows with them."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from afjax.data import sliding
from afjax.full.measures import robust
from afjax.full.measures.forecast import Scale
from afjax.full.measures.robust import Marks, PerVariable, Tracks

State = dict[str, Any]
"""Arrays in nested dictionaries."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Signals:
    """Rows as every measure is given them. NaN marks a missing value."""

    values: Tracks
    standard: Tracks
    """The values less the reference's median, over its deviation."""
    residual: Tracks
    """The values less the forecast, on its scale and in `unit`."""
    baseline: Tracks
    spread: Tracks
    scale: Scale
    unit: PerVariable
    centre: PerVariable
    deviation: PerVariable
    resolution: PerVariable
    follows_gap: Bool[np.ndarray, " time"]
    rounded: Marks | bool
    """The values that have fewer digits than the reference's."""
    position: int
    """Of the first row, as in `Rows`."""
    is_causal: bool
    """Whether a row's measures may read only the rows up to it."""
    is_in_sample: bool
    """Whether the reference may hold the very faults that are sought."""
    is_apart: bool
    """Whether each variable is a series of its own, which tells nothing of the others."""
    wanted: int = 0
    """The rows before this one are only context."""

    def median(self, tracks: Tracks, width: int) -> Tracks:
        """Of the rows around each, or up to each. A missing value repeats the one before."""
        return (sliding.trailing_median if self.is_causal else sliding.median)(
            robust.held(tracks), width
        )

    def mean(self, tracks: Tracks, width: int) -> Tracks:
        """Of the known values around each row, or up to it."""
        return robust.running_mean(tracks, width, is_trailing=self.is_causal)

    @property
    def residual_floor(self) -> PerVariable:
        """The smallest change that `residual` can show."""
        return self.resolution * self.scale.slope(self.centre) / self.unit

    @property
    def standard_floor(self) -> PerVariable:
        """The smallest change that `standard` can show."""
        return self.resolution / self.deviation

    def value_of_residual(self, residual: Tracks | float) -> Tracks:
        """In the variables' own units."""
        return self.scale.undo(self.baseline + self.unit * residual)

    def value_of_standard(self, standard: Tracks) -> Tracks:
        """In the variables' own units."""
        return self.centre + self.deviation * standard


class Track(NamedTuple):
    """One way in which values differ from the reference. NaN where it has nothing to say."""

    values: Tracks
    floor: Float[np.ndarray, "variables 1"] | float
    """A difference that means nothing, however steady the reference is."""


@dataclass(frozen=True, eq=False)
class Comparison:
    """What a measure says of some rows."""

    tracks: dict[str, Track]
    expectations: dict[str, Tracks] = field(default_factory=dict)
    """What each value would have been, in the variables' own units."""


class Measure(NamedTuple):
    """To add one, write a module with these parts, list it in `views.py` and pretrain again."""

    tracks: tuple[str, ...]
    fit: Callable[[Signals, Marks], State]
    """Given the reference rows, and those of them that are suspect."""
    compare: Callable[[State, Signals], Comparison]
    needs_precision: bool = False
    """Whether it misjudges values that are rounded more coarsely than the reference."""
    compare_unseen: Callable[[State, Signals, Marks], Comparison] | None = None
    """What it would say of the reference rows had it not been fitted to them, if that differs."""


def nothing_to_fit(reference: Signals, suspect: Marks) -> State:
    """For a measure that needs only the scaling that every track gets."""
    return {}
