"""Models of format 1 in the form of format 2. The numbers here are history, and never change."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from afjax.storage import packing

Arrays = dict[str, np.ndarray]

_SHARED_STEPS = {
    "step": "Recipe",
    "preparation": {"step": "Preparation", "reads_totals": False, "gap_steps": None},
    "threshold": {
        "step": "HeldOutTail",
        "tail": 0.9,
        "rough_tails": 6,
        "smooth_tails": 4.5,
        "anomaly_reach": 150,
        "most_anomalous": 0.25,
        "most_held_out_excess": 2,
        "over_calmest": 2.5,
        "enough_held_out": 180,
        "doubt_power": 1.5,
        "most_doubt": 3,
        "negligible_error": 0.002,
    },
    "certain": 2,
    "harmless_hole": 2,
    "joining": {"step": "Joining", "widest_pause": 25, "nearest_peaks": 200},
}
_CALIBRATION = {
    "step": "Calibration",
    "most_rows": 30_000,
    "most_values": 400_000,
    "least_windows": 8,
}
_FILTER_ERROR = {
    "step": "FilterError",
    "quiet_share": 0.3,
    "least_quiet": 1e-6,
    "disturbed_share": 0.25,
}
_MULTISCALE = {
    "step": "Multiscale",
    "share_power": 2,
    "widths": [1, 10, 50, 150, 300],
    "smooth_weights": [[0.3, 1, 1, 1, 1], [0, 0, 0, 0.5, 1]],
    "rough_weights": [[0.3, 1, 1, 0, 0], [0, 0.2, 0, 0.2, 0]],
    "crowd_width": 50,
    "first_wide": 150,
    "cap_over_usual": 5,
    "usual_quantile": 0.99,
    "least_error": 1e-4,
    "certain_weights": [1, 0.3],
}


def recipe_of_1(settings: Mapping[str, Any]) -> dict[str, Any]:
    """The description of the recipe that these stored settings meant in format 1."""
    if settings["score"] == "multiscale":
        error = {"loudness": 1.0, "constant_moves": "certain"}
        combiner, multiple = _MULTISCALE, None
    else:
        error = {"loudness": 0.0, "constant_moves": "measured"}
        combiner = {"step": "Average", "share_power": 1, "width": settings["smoothing"]}
        multiple = 2
    return _SHARED_STEPS | {
        "evidence": {"filter": _FILTER_ERROR | error},
        "calibration": _CALIBRATION | {"held_out_multiple": multiple},
        "combiner": combiner,
    }


def model_from_1(manifest: dict[str, Any], arrays: Arrays) -> tuple[dict[str, Any], Arrays]:
    """It has no band, since its training rows are gone."""
    settings, window = manifest["settings"], manifest["fitted_window"]
    facts = ("spacings", "smoothness", "constant", "offset")
    error = {name: arrays[f"scaling-{name}"] for name in facts} | {
        "window": window,
        "stride": window // 2 if settings["overlap"] else window,
        "quiet": arrays["quiet"],
    }
    own = {n: array for n, array in arrays.items() if n.startswith(("weights-", "scaling-", "key"))}
    totals = np.zeros(len(arrays["scaling-offset"]), bool)
    layout, packed = packing.pack(
        {
            "filter": own | {"window": window},
            "preparation": {"totals": totals, "steps": np.zeros(2)},
            "evidence": {"filter": error},
            "combiner": {name: arrays[f"mixture-{name}"] for name in ("gains", "caps")},
            "band": {},
            "normal": [manifest["normal_range"][name] for name in ("typical", "margin")],
        }
    )
    return manifest | {"recipe": recipe_of_1(settings), "model": layout}, packed
