"""The generated series that `afjax demo` shows."""

import numpy as np
import pandas as pd

TRAIN_ROWS = 2400
FAULTS = "a planted outage, spike and stuck reading"
_ROWS, _ROWS_A_DAY = 4000, 288


def demo_frame() -> pd.DataFrame:
    """Two weeks of a web server, with a row every five minutes."""
    rng = np.random.default_rng(0)
    busy = 0.5 - 0.5 * np.cos(2 * np.pi * (np.arange(_ROWS) / _ROWS_A_DAY - 2 / 24))
    frame = pd.DataFrame(
        {
            "time": pd.date_range("2025-01-01", periods=_ROWS, freq="5min"),
            "cpu": (20 + 45 * busy + rng.normal(0, 2, _ROWS)).round(1),
            "memory": (58 + 6 * busy + rng.normal(0, 1, _ROWS)).round(2),
            "disk": (12 + rng.normal(0, 1.5, _ROWS)).round(1),
            "network": rng.poisson(200 + 800 * busy),
        }
    )
    frame.loc[2700, "disk"] = 41.5
    frame.loc[2990:3085, "network"] = 0
    frame.loc[3500:3579, "memory"] = frame.loc[3500, "memory"]
    return frame
