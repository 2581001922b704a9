"""What evidence is given: rows in order of time."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

Values = Float[np.ndarray, "time variables"]
Tracks = Float[np.ndarray, "resolutions variables time"]
Marks = Bool[np.ndarray, " time"]


class Clock(NamedTuple):
    """Each row's time in seconds."""

    elapsed: Float[np.ndarray, " time"]
    """Never runs backward."""
    local: Float[np.ndarray, " time"]
    """What the clock on the wall said, from the start of 1970."""

    def cut(self, rows: slice) -> "Clock":
        """The times of some rows."""
        return Clock(self.elapsed[rows], self.local[rows])


class Filtered(NamedTuple):
    """The latest rows after the trained filter. The tracks are in the denoiser's units."""

    scaled: Tracks
    removed: Tracks
    reconstruction: Values


class FilterFacts(NamedTuple):
    """What evidence may know of the trained filter."""

    window: int
    stride: int
    """The values between the starts of two windows."""
    spacings: Int[np.ndarray, " resolutions"]
    smoothness: float
    constant: Bool[np.ndarray, " variables"]
    offset: Float[np.ndarray, " variables"]


@dataclass(frozen=True, eq=False, kw_only=True)
class Rows:
    """Rows to judge."""

    values: Values
    """NaN marks a missing value."""
    clock: Clock | None = None
    seams: Int[np.ndarray, " time"] | None = None
    """For a row that follows a gap in time, the rows that would fill it; else 0."""
    rounded: Bool[np.ndarray, "time variables"] | None = None
    """The values that have lost digits which the training rows had."""
    filtered: Filtered | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Normal(Rows):
    """Rows to learn from."""

    suspect: Marks
    """Rows that may be anomalies: context, but not to be learned."""
    is_own: bool = False
    """True if these are also the rows in which anomalies are sought."""
    held_out: int = 1
    """How many rows at the end the filter did not train on."""
    smoothness: float = 0.0
    """1 for a series whose anomalies are shapes, 0 for a noisy one whose anomalies are sizes."""
    filter: FilterFacts | None = None
