"""How badly the last few rows foretell a value."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from jaxtyping import Float
from numpy.lib.stride_tricks import sliding_window_view

from afjax.data import sliding
from afjax.evidence import robust
from afjax.evidence.base import Evidence, Measured, Reach, State
from afjax.evidence.robust import Track
from afjax.evidence.roles import Vote, Watch
from afjax.evidence.rows import Normal, Rows


@dataclass(frozen=True, kw_only=True)
class Dynamics(Evidence):
    """The error of a linear forecast from the last moves, which no level can disturb.

    A spike or a step echoes in the next errors. The first part, for noise, drops the echo by
    never exceeding the row's own move; the second keeps only errors that are too large for one.
    """

    needs_precision: ClassVar[bool] = True
    watches: ClassVar[tuple[Watch, ...]] = (
        Watch(word="noise", part=0, widths=(21, 81), least=(2.6, 1.6)),
        Watch(word="spike", part=1, least=(6,)),
    )
    votes: ClassVar[tuple[Vote, ...]] = (
        Vote(width=64, crowd_weight=3),
        Vote(parts=(1,), crowd_weight=1),
    )

    order: int = 16
    rows_per_weight: int = 12
    ridge: float = 1e-4
    echo_margin: float = 1.3
    least_moves: int = 3
    least_unit: float = 2e-3
    """Of the variable's scale."""
    jump_resolution: float = 0.8
    """A jump's unit is at least this share of the smallest move that the variable makes."""
    fitting_rows: int = 20_000
    most_rows: int = 200_000
    most_values: int = 2_000_000

    def fit(self, normal: Normal) -> tuple[State, Measured] | None:
        normal = robust.latest(normal, self.most_rows, self.most_values)
        trusted = robust.trusted_tracks(normal)
        centre, scale = robust.centre_and_scale(trusted)
        order = min(self.order, trusted.shape[1] // self.rows_per_weight)
        if order < 1 or not scale.any():
            return None
        tracks = robust.standardised(trusted, centre, scale)
        moves = np.diff(tracks[:, -self.fitting_rows :], axis=1)
        weights = np.array([self._weights(own, order) for own in moves])
        noise, jump = (
            np.maximum(robust.deviation(np.where(np.isnan(tracks), np.nan, own)), self.least_unit)
            for own in _errors(robust.held(tracks), weights)
        )
        step = self.jump_resolution * robust.resolution(tracks, self.least_moves)
        state = {"centre": centre, "scale": scale, "weights": weights}
        state["units"] = np.array([noise, np.maximum(jump, step)])
        return state, self.measure(state, normal)

    def measure(self, state: State, rows: Rows) -> Measured:
        values, weights = robust.tracks_of(rows), state["weights"]
        tracks = robust.standardised(values, state["centre"], state["scale"])
        noise, errors = _errors(robust.held(tracks), weights)
        sizes, memory = np.abs(errors), weights.shape[1] + 1
        # A spike returns in later errors as the differences of the weights, a step as they are.
        echo = np.abs(np.diff(weights, axis=1, prepend=-1, append=0)).max(axis=1, initial=1)
        earlier = np.pad(sliding.trailing_maximum(sizes, memory), ((0, 0), (1, 0)))[:, :-1]
        unsure = np.isnan(tracks) | (False if rows.seams is None else rows.seams > 0)
        unsure[:, 0] = True
        unsure = sliding.trailing_maximum(unsure, memory + 1)
        is_new = (sizes > self.echo_margin * echo[:, None] * earlier) & ~unsure
        noise[:, :memory] = 0
        units = state["units"][..., None]
        expected = values - errors * state["scale"][:, None]
        return Measured(robust.squared(noise / units[0], is_new * sizes / units[1]), expected.T)

    def reach(self, state: State) -> Reach:
        return Reach(2 * state["weights"].shape[1] + 3, 0)

    def disturbed(self, state: State) -> np.ndarray:
        return np.array([state["weights"].shape[1], 0])

    def _weights(self, moves: Float[np.ndarray, " time"], order: int) -> Float[np.ndarray, " lags"]:
        """Least squares, the latest move first."""
        windows = sliding_window_view(np.nan_to_num(moves), order + 1)[:, ::-1]
        windows = windows[~sliding.trailing_maximum(np.isnan(moves), order + 1)[order:]]
        products = windows.T @ windows
        ridge = (self.ridge * products[0, 0] + 1e-12) * np.eye(order)
        return np.linalg.solve(products[1:, 1:] + ridge, products[1:, 0])


def _errors(tracks: Track, weights: Float[np.ndarray, "variables lags"]) -> tuple[Track, Track]:
    """The noise, and the forecast's errors."""
    moves = np.diff(tracks, axis=1, prepend=tracks[:, :1])
    pairs = zip(moves, weights, strict=True)
    errors = np.array([np.convolve(own, np.r_[1, -lags])[: len(own)] for own, lags in pairs])
    bends = np.diff(moves, axis=1, prepend=0)
    return np.minimum(np.abs(errors), np.minimum(np.abs(moves), np.abs(bends))), errors
