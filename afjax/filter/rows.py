"""Rows to learn from, and what the trained filter makes of rows."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from afjax.data.rows import Marks, Rows, Values

Tracks = Float[np.ndarray, "resolutions variables time"]


class Filtered(NamedTuple):
    """The latest rows after the trained filter. The tracks are in the denoiser's units."""

    scaled: Tracks
    removed: Tracks
    reconstruction: Values


@dataclass(frozen=True, eq=False, kw_only=True)
class Normal(Rows):
    """Rows to learn from."""

    suspect: Marks
    """Rows that may be anomalies: context, but not to be learned."""
    is_in_sample: bool = False
    """True if these are also the rows in which anomalies are sought."""
    held_out: int = 1
    """How many rows at the end the filter did not train on."""
    smoothness: float = 0.0
    """1 for a series whose anomalies are shapes, 0 for a noisy one whose anomalies are sizes."""
