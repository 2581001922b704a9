"""From a series' own units to the denoiser's, at one or two resolutions."""

from dataclasses import dataclass

import numpy as np
from jaxtyping import Bool, Float, Int
from scipy import ndimage

from afjax.config import Settings
from afjax.data.period import find_period
from afjax.data.roughness import cut_windows, smoothness, surprise

_POINTS_PER_PERIOD = 32
_APERIODIC_SPACING = 8
_WIDEST_SPACING = 16
_WINDOW_SPREAD = 0.6
_ROUGHNESS = 0.07
_COARSE_ROUGHNESS = 0.12
_ROUGH_RANGE = 1.4
_LARGEST_SCALED = 1e6  # Keeps squares of wild values finite in float32.


@dataclass(frozen=True, eq=False)
class Scaling:
    """`(x - offset) / scale` for each variable, in float64 so that large offsets lose nothing."""

    offset: Float[np.ndarray, " variables"]
    scale: Float[np.ndarray, "resolutions variables"]
    spacings: Int[np.ndarray, " resolutions"]
    """The rows that one value of each resolution averages."""
    smoothness: Float[np.ndarray, ""]
    constant: Bool[np.ndarray, " variables"]
    """Variables that never moved in training."""
    order: Int[np.ndarray, " variables"]
    """The order in which the denoiser meets the variables, so that the input's does not matter."""

    def apply(
        self, values: Float[np.ndarray, "time variables"]
    ) -> Float[np.ndarray, "resolutions variables time"]:
        """Every resolution keeps a value for every row; windows then skip rows."""
        scaled = np.empty((*self.scale.shape, len(values)), np.float32)
        for variable, offset in enumerate(self.offset):
            for level, spacing in enumerate(self.spacings):
                column = (values[:, variable] - offset) / self.scale[level, variable]
                scaled[level, variable] = _blur(
                    column.clip(-_LARGEST_SCALED, _LARGEST_SCALED), spacing
                )
        return scaled


def fit_scaling(
    train: Float[np.ndarray, "time variables"], settings: Settings, train_rows: int
) -> Scaling:
    """Fit to a training part, of which the first `train_rows` rows give training windows."""
    spacings = [1]
    if settings.resolutions == 2:
        spacings.append(_coarse_spacing(train, settings.window, train_rows))
    extent, smooth = np.ptp(train, axis=0), smoothness(train, settings.window)
    order = np.arange(len(extent))
    if settings.scaling == "none":
        offset, scale = np.zeros_like(extent), np.ones((len(spacings), len(extent)))
    elif settings.scaling == "minmax":
        offset, scale = train.min(axis=0), np.tile(extent, (len(spacings), 1))
    else:
        offset = np.median(train, axis=0)
        unit_range = (train - offset) / np.where(extent > 0, extent, 1)
        shares = [
            [_window_unit(column, settings.window, spacing, level) for column in unit_range.T]
            for level, spacing in enumerate(spacings)
        ]
        order = np.argsort(np.abs(np.diff(unit_range, axis=0)).mean(axis=0), kind="stable")
        # In a rough series the size of a spike counts, so it must stay in the noise's range.
        scale = extent * np.maximum(shares, max((1 - smooth) / _ROUGH_RANGE, 1e-6))
    scale = np.where(scale > 0, scale, 1.0)
    return Scaling(offset, scale, np.array(spacings), np.array(smooth), extent == 0, order)


def _coarse_spacing(train: Float[np.ndarray, "time variables"], window: int, rows: int) -> int:
    period = find_period(train)
    wanted = round(period / _POINTS_PER_PERIOD) if period else _APERIODIC_SPACING
    return max(1, min(max(wanted, 2), _WIDEST_SPACING, rows // (3 * window)))


def _blur(column: Float[np.ndarray, " time"], width: int) -> Float[np.ndarray, " time"]:
    return ndimage.uniform_filter1d(column, width, mode="nearest") if width > 1 else column


def _window_unit(
    column: Float[np.ndarray, " time"], window: int, spacing: int, level: int
) -> float:
    """The unit in which windows have a set spread, unless the series is too rough for that.

    The filter removes what looks like its training noise, so a series' own noise must stay
    smaller than that.
    """
    view = _blur(column, spacing)[::spacing]
    spread = np.sqrt(cut_windows(view, window).var(axis=1).mean())
    if level:
        # Thinning turns sharp but regular peaks into spikes, which a quantile ignores.
        rough = np.quantile(np.abs(surprise(view)), 0.68) / _COARSE_ROUGHNESS
    else:
        rough = surprise(view).std() / _ROUGHNESS
    return float(max(spread / _WINDOW_SPREAD, rough))
