"""A trained filter with all that turns new rows into scores."""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float
from scipy import ndimage

from afjax.data.missing import fill_missing, touched_by_filling
from afjax.scoring.score import Mixture, Scores, fit_mixture, moving_average, part_weights
from afjax.scoring.threshold import NormalRange, fit_normal_range
from afjax.training.filter import Filter
from afjax.training.job import held_out_rows

Values = Float[np.ndarray, "time variables"]
Tracks = Float[np.ndarray, "resolutions variables time"]
OnProgress = Callable[[float], None]
"""Called with the share of the work that is done."""

_CALIBRATION_ROWS = 30_000
_CALIBRATION_VALUES = 400_000
_QUIET_SHARE = 0.3
_NEGLIGIBLE_ERROR = 0.002


class Scored(NamedTuple):
    """A series' scores, and what they were made from."""

    scores: Scores
    reconstruction: Values
    squared_errors: Scores
    """In the denoiser's units, averaged over the variables."""
    evidence: Tracks
    """The squared errors as the score counts them."""


@dataclass(frozen=True, eq=False)
class Model:
    """A filter, calibrated on its training rows."""

    filter: Filter
    quiet: Float[np.ndarray, "resolutions variables"]
    """The variance of a calm window."""
    mixture: Mixture
    normal: NormalRange

    def score(self, values: Values, on_progress: OnProgress | None = None) -> Scored:
        """Score every row. NaN marks a missing value."""
        scaling = self.filter.scaling
        scaled, removed = self.filter.apply(values, on_progress)
        reconstruction = fill_missing(values, scaling.offset) - removed[0].T * scaling.scale[0]
        squared_errors = (
            np.einsum("vt,vt->t", removed[0], removed[0], dtype=float) / values.shape[1]
        )
        evidence = self._evidence(values, scaled, removed)
        if self._is_multiscale:
            reconstruction[:, scaling.constant] = scaling.offset[scaling.constant]
            # A variable that never moved has no unit, so any move counts as twice the threshold.
            size = 2 * self.normal.threshold(1) / self.mixture.gains[0, :2].dot([1, 0.3])
            moved = np.abs(values[:, scaling.constant] - scaling.offset[scaling.constant]) > 0
            evidence[0, scaling.constant] = moved.T * size**2
        return Scored(self._combine(evidence), reconstruction, squared_errors, evidence)

    def shares(self, evidence: Tracks) -> Values:
        """Each variable's share of each row's score. A row's shares sum to 1."""
        if evidence.shape[1] == 1:
            return np.ones((evidence.shape[2], 1))
        alone = [self._combine(evidence[:, [variable]]) for variable in range(evidence.shape[1])]
        parts = np.stack(alone, axis=1) ** (2 if self._is_multiscale else 1) + 1e-300
        return parts / parts.sum(axis=1, keepdims=True)

    @property
    def _is_multiscale(self) -> bool:
        return self.filter.settings.score == "multiscale"

    def _combine(self, evidence: Tracks) -> Scores:
        errors = evidence.sum(axis=1, dtype=float)
        if self._is_multiscale:
            return self.mixture.scores(errors)
        return moving_average(errors.sum(axis=0), self.filter.settings.smoothing)

    def _evidence(self, values: Values, scaled: Tracks, removed: Tracks) -> Tracks:
        scaling, window = self.filter.scaling, self.filter.settings.window
        evidence = removed**2
        for level, variable in np.ndindex(self.quiet.shape):
            spacing = scaling.spacings[level]
            if self._is_multiscale and scaling.smoothness:
                # In a smooth series, a loud stretch leaves larger errors without being anomalous.
                loudness = _local_variance(
                    scaled[level, variable] - removed[level, variable], window * spacing
                )
                evidence[level, variable] /= (
                    1 + scaling.smoothness * loudness / self.quiet[level, variable]
                )
            if (missing := np.isnan(values[:, variable])).any():
                evidence[level, variable, touched_by_filling(missing, spacing * window // 4)] = 0
        if self._is_multiscale:
            evidence[:, scaling.constant] = 0
        return evidence


def calibrate(
    trained: Filter,
    train: Values,
    on_progress: OnProgress | None = None,
    suspect: Bool[np.ndarray, " time"] | None = None,
) -> Model:
    """Learn how normal rows score, from the end of the training part."""
    settings, scaling, variables = trained.settings, trained.scaling, train.shape[1]
    held_out = held_out_rows(settings, len(train))
    rows = min(_CALIBRATION_ROWS, max(_CALIBRATION_VALUES // variables, 8 * settings.window))
    if settings.score != "multiscale":
        rows = min(rows, max(2 * held_out, 8 * settings.window))
    recent = train[-max(rows, settings.window) :]
    scaled, removed = trained.apply(recent, on_progress)
    variances = [
        [np.median(_local_variance(track, settings.window * spacing)) for track in tracks]
        for tracks, spacing in zip(scaled, scaling.spacings, strict=True)
    ]
    weights = part_weights(float(scaling.smoothness), settings.resolutions, variables)
    quiet = _QUIET_SHARE * np.array(variances) + 1e-6
    model = Model(trained, quiet, Mixture(weights, np.ones(len(weights))), NormalRange(0, 1))

    evidence = model._evidence(recent, scaled, removed)
    usual = np.ones(len(recent), bool) if suspect is None else ~suspect[-len(recent) :]
    usual |= not usual.any()
    mixture = fit_mixture(evidence.sum(axis=1, dtype=float)[:, usual], weights)
    model = dataclasses.replace(model, mixture=mixture)
    # Scored apart, or the wide averages would blend learned rows into the held-out ones.
    unseen = model._combine(evidence[..., -min(held_out, len(recent) // 2) :])
    negligible = model._combine(np.full((len(weights), 1, 1), _NEGLIGIBLE_ERROR**2))[0]
    normal = fit_normal_range(
        model._combine(evidence), unseen, float(scaling.smoothness), negligible
    )
    return dataclasses.replace(model, normal=normal)


def _local_variance(track: Float[np.ndarray, " time"], width: int) -> Float[np.ndarray, " time"]:
    mean, mean_square = (ndimage.uniform_filter1d(track.astype(float) ** p, width) for p in (1, 2))
    return np.maximum(mean_square - mean**2, 0)
