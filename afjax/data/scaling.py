"""From a series' own units to the denoiser's, at one or two resolutions."""

from dataclasses import dataclass

import numpy as np
from jaxtyping import Float, Int
from scipy import ndimage

from afjax.config import Settings
from afjax.data.period import find_period

_POINTS_PER_PERIOD = 32
_APERIODIC_SPACING = 8
_WIDEST_SPACING = 16
_WINDOW_SPREAD = 0.6
_ROUGHNESS = 0.07
_COARSE_ROUGHNESS = 0.12
_RANGE_FLOOR = 0.0
_LARGEST_SCALED = 1e6  # Keeps squares of wild values finite in float32.


@dataclass(frozen=True, eq=False)
class Scaling:
    """`(x - offset) / scale` for each variable, in float64 so that large offsets lose nothing."""

    offset: Float[np.ndarray, " variables"]
    scale: Float[np.ndarray, "resolutions variables"]
    spacings: Int[np.ndarray, " resolutions"]
    """The rows that one value of each resolution averages."""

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
    variables = train.shape[1]
    if settings.scaling == "none":
        offset, scale = np.zeros(variables), np.ones((len(spacings), variables))
    elif settings.scaling == "minmax":
        offset, scale = train.min(axis=0), np.tile(np.ptp(train, axis=0), (len(spacings), 1))
    else:
        offset = np.median(train, axis=0)
        scale = np.array(
            [
                [_window_scale(column, settings.window, s, i) for column in (train - offset).T]
                for i, s in enumerate(spacings)
            ]
        )
    return Scaling(offset, np.where(scale > 0, scale, 1.0), np.array(spacings))


def _coarse_spacing(train: Float[np.ndarray, "time variables"], window: int, rows: int) -> int:
    period = find_period(train)
    wanted = round(period / _POINTS_PER_PERIOD) if period else _APERIODIC_SPACING
    return max(1, min(max(wanted, 2), _WIDEST_SPACING, rows // (3 * window)))


def _blur(column: Float[np.ndarray, " time"], width: int) -> Float[np.ndarray, " time"]:
    return ndimage.uniform_filter1d(column, width, mode="nearest") if width > 1 else column


def _window_scale(column: Float[np.ndarray, " time"], window: int, spacing: int, level: int) -> float:
    """The unit in which windows have a set spread, unless the series is too rough for that.

    The filter removes what looks like its training noise, so a series' own noise must stay
    smaller than that.
    """
    if not (extent := np.ptp(column)):
        return 0.0
    view = _blur(column / extent, spacing)[::spacing]
    windows = view[: len(view) // window * window].reshape(-1, window)
    spread = np.sqrt(windows.var(axis=1).mean())
    # What the four neighbours do not explain, scaled to equal the deviation of white noise.
    surprise = np.diff(view, 4) / np.sqrt(70)
    if level:
        rough = np.quantile(np.abs(surprise), 0.68) / _COARSE_ROUGHNESS
    else:
        rough = surprise.std() / _ROUGHNESS
    return float(extent * max(spread / _WINDOW_SPREAD, rough, _RANGE_FLOOR, 1e-6))
