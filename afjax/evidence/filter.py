"""The paper's evidence: the square of what the filter removed."""

from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np
from jaxtyping import Float, Int

from afjax.data import sliding
from afjax.evidence.base import Evidence, Measured, Reach, State
from afjax.evidence.roles import Vote, Watch
from afjax.evidence.rows import Normal, Rows


@dataclass(frozen=True, kw_only=True)
class FilterError(Evidence):
    """One part for each resolution."""

    uses_filter: ClassVar[bool] = True
    needs_precision: ClassVar[bool] = True
    watches: ClassVar[tuple[Watch, ...]] = (
        Watch(
            word="shape",
            widths=(5, 21),
            least=(0.22, 0.15),
            margin=1.4,
            ceiling=10,
            few_rows=1500,
            pooled=True,
            halo=64,
        ),
    )
    votes: ClassVar[tuple[Vote, ...]] = (
        Vote(width=None, smooth_weight=3, rough_weight=3, crowd_weight=3),
    )

    loudness: float = 0.0
    """In a smooth series, a loud stretch leaves larger errors without being anomalous."""
    quiet_share: float = 0.3
    """The variance of a calm window, as a share of the usual one."""
    least_quiet: float = 1e-6
    disturbed_share: float = 0.25
    """Of a window, on each side of a hole."""
    constant_moves: Literal["measured", "certain", "ignored"] = "measured"
    """What a move means in a variable that never moved in training, and so has no unit."""

    def fit(self, normal: Normal) -> tuple[State, Measured]:
        assert normal.filter and normal.filtered
        state = {name: np.asarray(value) for name, value in normal.filter._asdict().items()}
        scaled = normal.filtered.scaled
        variances = [
            [np.median(_local_variance(track, normal.filter.window * spacing)) for track in tracks]
            for tracks, spacing in zip(scaled, normal.filter.spacings, strict=True)
        ]
        state["quiet"] = self.quiet_share * np.array(variances) + self.least_quiet
        recent = Rows(values=normal.values[-scaled.shape[-1] :], filtered=normal.filtered)
        return state, self.measure(state, recent)

    def measure(self, state: State, rows: Rows) -> Measured:
        assert rows.filtered
        scaled, removed, expected = rows.filtered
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
                moved = np.abs(rows.values[:, constant] - state["offset"][constant]) > 0
                errors[0, constant] = np.where(moved.T, np.inf, 0)
        return Measured(errors, expected)

    def reach(self, state: State) -> Reach:
        spacing = int(state["spacings"].max())
        window = int(state["window"]) * spacing
        rows = window + 2 * spacing + (window // 2 if self.loudness * state["smoothness"] else 0)
        return Reach(rows, rows, int(state["stride"]) * spacing)

    def disturbed(self, state: State) -> Int[np.ndarray, " parts"]:
        return (state["spacings"] * state["window"] * self.disturbed_share).astype(int)


def _local_variance(track: Float[np.ndarray, " time"], width: int) -> Float[np.ndarray, " time"]:
    mean, mean_square = (sliding.mean(track.astype(float) ** p, width) for p in (1, 2))
    return np.maximum(mean_square - mean**2, 0)
