"""Missing values: filled so that the filter can run, and then given no say in the score."""

import numpy as np
from jaxtyping import Bool, Float

from afjax.metrics.ranges import find_runs

_LONGEST_HARMLESS_GAP = 2


def fill_missing(
    values: Float[np.ndarray, "time variables"],
    fallback: Float[np.ndarray, " variables"] | None = None,
) -> Float[np.ndarray, "time variables"]:
    """Interpolate NaN linearly in time. A column with no value at all takes its fallback."""
    missing = np.isnan(values)
    if not missing.any():
        return values
    filled = values.copy()
    for variable in np.flatnonzero(missing.any(axis=0)):
        absent, present = (
            np.flatnonzero(missing[:, variable]),
            np.flatnonzero(~missing[:, variable]),
        )
        if len(present):
            filled[absent, variable] = np.interp(absent, present, values[present, variable])
        else:
            filled[:, variable] = 0.0 if fallback is None else fallback[variable]
    return filled


def touched_by_filling(missing: Bool[np.ndarray, " time"], reach: int) -> Bool[np.ndarray, " time"]:
    """The filled rows, and those within `reach` of a gap so long that the line across it shows."""
    touched = missing.copy()
    for start, stop in zip(*find_runs(missing), strict=True):
        if stop - start > _LONGEST_HARMLESS_GAP:
            margin = min(2 * (stop - start), reach)
            touched[max(0, start - margin) : stop + margin] = True
    return touched
