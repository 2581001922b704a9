"""A bank of training windows, and the search for the nearest one."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from afjax.data.sliding import trailing_maximum
from afjax.evidence import robust
from afjax.evidence.base import State
from afjax.evidence.rows import Normal

Features = Float[np.ndarray, "windows features"]
Starts = Int[np.ndarray, " windows"]

_DISTANCES_AT_ONCE = 2**18  # Fits the processor's cache.


class Nearest(NamedTuple):
    """For each window."""

    place: Int[np.ndarray, " windows"]
    distance: Float[np.ndarray, " windows"]
    """The mean square over the features."""


class Source(NamedTuple):
    """Training rows, as a bank is drawn from them."""

    tracks: robust.Track
    """Standardised, with each unusable value replaced by the one before."""
    unusable: Bool[np.ndarray, "variables time"]
    state: State
    """With which `standardised` reads other rows alike."""


def source_of(normal: Normal) -> Source:
    """Missing values and suspect rows are unusable."""
    trusted = robust.trusted_tracks(normal)
    centre, scale = robust.centre_and_scale(trusted)
    state = {"centre": centre, "scale": scale, "own": np.array(normal.is_own)}
    return Source(standardised(state, trusted), np.isnan(trusted), state)


def standardised(state: State, values: robust.Track) -> robust.Track:
    """With no missing value."""
    return robust.held(robust.standardised(values, state["centre"], state["scale"]))


def bank_starts(
    unusable: Bool[np.ndarray, " time"], width: int, least_step: int, most: int
) -> Starts:
    """Of windows with no unusable row, spread over all of them."""
    starts = np.flatnonzero(~trailing_maximum(unusable, width)[width - 1 :])[::least_step]
    if len(starts) <= most:
        return starts
    # Uneven steps cannot fall in with a period.
    return np.sort(np.random.default_rng(0).choice(starts, most, replace=False))


def find_nearest(
    queries: Features,
    bank: Features,
    starts: Starts,
    width: int,
    positions: Starts | None = None,
    is_own: bool = False,
) -> Nearest:
    """A training window must not find itself, or a window that overlaps it.

    Give its `positions` among the training rows. A bank that `is_own` is later asked about those
    rows with no positions, so it always skips the best match instead.
    """
    extended = np.vstack([-2 * bank.T, (bank**2).sum(axis=1)]).astype(np.float32)
    padded = np.pad(queries.astype(np.float32), ((0, 0), (0, 1)), constant_values=1)
    places = np.empty(len(queries), int)
    at_once = max(1, _DISTANCES_AT_ONCE // len(bank))
    for first in range(0, len(queries), at_once):
        some = slice(first, first + at_once)
        distances = padded[some] @ extended
        if is_own or positions is not None:
            own = (
                starts[distances.argmin(axis=1)] if is_own or positions is None else positions[some]
            )
            low, high = np.searchsorted(starts, [own - width + 1, own + width])
            hidden = np.minimum(low[:, None] + np.arange((high - low).max()), high[:, None] - 1)
            np.put_along_axis(distances, np.where((high > low)[:, None], hidden, 0), np.inf, 1)
        places[some] = distances.argmin(axis=1)
    return Nearest(places, ((queries - bank[places]) ** 2).mean(axis=1))


def to_rows(
    distances: Float[np.ndarray, " windows"], starts: Starts, width: int, rows: int
) -> Float[np.ndarray, " time"]:
    """Each window speaks for its middle row."""
    return np.interp(np.arange(rows), starts + (width - 1) / 2, distances)


def power_of_two(at_most: float) -> int:
    """As a stride, it shares its factors with those of the other kinds."""
    return 2 ** int(np.log2(max(at_most, 1)))
