"""Missing values: filled so that the filter can run, and then given no say in the score."""

import numpy as np
from jaxtyping import Float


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
        absent = np.flatnonzero(missing[:, variable])
        present = np.flatnonzero(~missing[:, variable])
        if len(present):
            filled[absent, variable] = np.interp(absent, present, values[present, variable])
        else:
            filled[:, variable] = 0.0 if fallback is None else fallback[variable]
    return filled
