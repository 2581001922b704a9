"""The paper's evidence: the square of what the filter removed."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from jaxtyping import Float, Int

from afjax.data import sliding
from afjax.data.missing import fill_missing
from afjax.data.rows import Values
from afjax.data.stage import Stage
from afjax.filter.base import Measured, State
from afjax.filter.rows import Filtered
from afjax.scoring.model import ReceptiveField
from afjax.training.filter import Filter, OnProgress

_OF_PROFILE = ("spacings", "smoothness", "constant", "offset")


@dataclass(frozen=True, kw_only=True)
class FilterError(Stage):
    """One part for each resolution."""

    loudness: float = 0.0
    """In a smooth series, a loud stretch leaves larger errors without being anomalous."""
    quiet_share: float = 0.3
    """The variance of a calm window, as a share of the usual one."""
    least_quiet: float = 1e-6
    disturbed_share: float = 0.25
    """Of a window, on each side of a missing run."""
    constant_moves: Literal["measured", "certain", "ignored"] = "measured"
    """What a move means in a variable that never moved in training, and so has no unit."""

    def fit(self, trained: Filter, filtered: Filtered) -> State:
        """From the latest normal rows."""
        window, profile = trained.settings.window, trained.profile
        state = {name: getattr(profile, name) for name in _OF_PROFILE}
        state["window"] = np.array(window)
        state["stride"] = np.array(window // 2 if trained.settings.overlap else window)
        variances = [
            [np.median(_local_variance(track, window * spacing)) for track in tracks]
            for tracks, spacing in zip(filtered.scaled, profile.spacings, strict=True)
        ]
        state["quiet"] = self.quiet_share * np.array(variances) + self.least_quiet
        return state

    def measure(self, state: State, values: Values, filtered: Filtered) -> Measured:
        """`filtered` is of the latest of these values."""
        scaled, removed, expected = filtered
        errors = removed**2
        if weight := self.loudness * float(state["smoothness"]):
            for level, variable in np.ndindex(state["quiet"].shape):
                loudness = _local_variance(
                    scaled[level, variable] - removed[level, variable],
                    int(state["window"] * state["spacings"][level]),
                )
                errors[level, variable] /= 1 + weight * loudness / state["quiet"][level, variable]
        if self.constant_moves != "measured" and (constant := state["constant"]).any():
            expected = np.where(constant, state["offset"], expected)
            errors[:, constant] = 0
            if self.constant_moves == "certain":
                moved = np.abs(values[-len(expected) :, constant] - state["offset"][constant]) > 0
                errors[0, constant] = np.where(moved.T, np.inf, 0)
        return Measured(errors, expected)

    def receptive_field(self, state: State) -> ReceptiveField:
        """How far `measure` looks."""
        spacing = int(state["spacings"].max())
        window = int(state["window"]) * spacing
        rows = window + 2 * spacing + (window // 2 if self.loudness * state["smoothness"] else 0)
        return ReceptiveField(rows, rows, int(state["stride"]) * spacing)

    def disturbed(self, state: State) -> Int[np.ndarray, " parts"]:
        """How many rows on each side of a missing run it cannot score."""
        return (state["spacings"] * state["window"] * self.disturbed_share).astype(int)


def run_filter(trained: Filter, values: Values, on_progress: OnProgress | None) -> Filtered:
    """Missing values are filled."""
    scaled, removed = trained.apply(values, on_progress)
    profile = trained.profile
    filled = fill_missing(values, profile.offset)
    return Filtered(scaled, removed, filled - removed[0].T * profile.scale[0])


def _local_variance(track: Float[np.ndarray, " time"], width: int) -> Float[np.ndarray, " time"]:
    mean, mean_square = (sliding.mean(track.astype(float) ** p, width) for p in (1, 2))
    return np.maximum(mean_square - mean**2, 0)
