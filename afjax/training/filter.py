"""A trained filter, run along a whole series."""

import weakref
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from jaxtyping import Float, UInt32

from afjax.config import Settings
from afjax.data.missing import fill_missing
from afjax.data.profile import Profile
from afjax.data.rows import Values
from afjax.denoisers.base import Weights
from afjax.errors import DataError, DivergenceError
from afjax.objectives.base import Objective, Tracks
from afjax.training.inference import Reconstructor, call_for
from afjax.training.tiling import tiling_for

Resolutions = Float[np.ndarray, "resolutions variables time"]
OnProgress = Callable[[float], None]

# Kept beside the filters, which then copy and pickle as plain arrays.
_ON_DEVICES: "weakref.WeakKeyDictionary[Filter, Reconstructor]" = weakref.WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class Filter:
    """An objective's trained weights, and the profile and random key that go with them."""

    objective: Objective
    profile: Profile
    weights: Weights
    key: UInt32[np.ndarray, "2"]
    curve: Float[np.ndarray, "points 3"] | None = None
    """From `history.loss_curve`. Models before format 3 kept none."""

    @property
    def settings(self) -> Settings:
        """With the window that it was trained on."""
        return self.objective.settings

    def under(self, settings: Settings) -> Self:
        """The same weights under other inference settings."""
        objective = self.objective.with_settings(settings.replace(window=self.settings.window))
        return type(self)(objective, self.profile, self.weights, self.key, self.curve)

    def denoiser(self) -> Any:
        """A new NNX module with these weights, which takes the variables in the input's order."""
        return self.objective.module(self.weights, self.profile.order)

    def scaled(self, values: Values) -> Values:
        """In the units in which the denoiser sees them. Missing values are filled."""
        return self.profile.apply(fill_missing(values, self.profile.offset))[0].T

    def apply(
        self, values: Values, on_progress: OnProgress | None = None, first_row: int = 0
    ) -> tuple[Resolutions, Resolutions]:
        """The scaled input, and what the filter removes from it. Missing values are filled.

        `first_row` counts from the first training row, for an objective that has a clock.
        """
        objective, profile, rows = self.objective, self.profile, len(values)
        require_scorable(objective, rows)
        report = on_progress or (lambda share: None)
        scaled = profile.apply(fill_missing(values, profile.offset))
        extras = objective.extra_columns(scaled[0, profile.order], first_row).astype(np.float32)
        if self not in _ON_DEVICES:
            _ON_DEVICES[self] = Reconstructor(objective, self.weights, self.key)
        run, call = _ON_DEVICES[self], call_for(objective, rows)

        def removed_from(level: int, kept: slice, report: OnProgress) -> Tracks:
            tracks, first_track = scaled[level, profile.order, kept], level * objective.variables
            tiling = tiling_for(objective, tracks.shape[1])
            return run.removed(tracks, extras[:, kept], first_track, tiling, call, report)

        removed, every_row = np.zeros_like(scaled), np.arange(rows)
        removed[0, profile.order] = removed_from(0, slice(None), report)
        for level, spacing in enumerate(profile.spacings[1:], 1):
            phases = sorted({spacing * n // objective.phases for n in range(objective.phases)})
            for kept in (slice(phase, None, spacing) for phase in phases):
                if len(every_row[kept]) < objective.traits.least_rows:
                    continue
                parts = removed_from(level, kept, lambda share: report(1.0))
                for variable, part in zip(profile.order, parts, strict=True):
                    filled = np.interp(every_row, every_row[kept], part)
                    removed[level, variable] += filled / len(phases)
        if not np.isfinite(removed).all():
            raise DivergenceError(
                "The reconstruction is not finite. Train again with a lower learning_rate, and do "
                "not use scaling=none on large values."
            )
        return scaled, removed


def require_scorable(objective: Objective, rows: int) -> None:
    """Some networks take shorter windows than they were trained on, and some cannot."""
    if rows < (least := objective.traits.least_rows):
        raise DataError(
            f"The data to score is too short: {rows} rows, where this model needs at least "
            f"{least}. Include the rows that came before."
        )
