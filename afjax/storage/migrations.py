"""Format 1 in the form of format 2. The numbers here are history, and never change."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from afjax.config import Settings
from afjax.storage import packing
from afjax.storage.arrays import Arrays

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

_OBJECTIVE = {
    "profiler": {
        "period": {
            "rows_used": 60000,
            "longest": 3000,
            "least_prominence": 0.1,
            "nearly_best": 0.7,
        },
        "points_per_period": 32,
        "aperiodic_spacing": 8,
        "widest_spacing": 16,
        "least_coarse_windows": 3,
        "window_spread": 0.6,
        "roughness": 0.07,
        "coarse_roughness": 0.12,
        "coarse_quantile": 0.68,
        "smoothness": {"smooth": 0.15, "rough": 0.3, "trusted_windows": 0.9},
        "rough_range": 1.4,
        "least_unit": 1e-06,
        "largest": 1000000.0,
    },
    "taper_power": 4,
    "phases": 2,
    "stretch": {
        "shortest": 2,
        "longest_halves": 5.6,
        "level": 0.8,
        "slow": 0.5,
        "quick": 0.4,
        "quick_rate": 2.2,
    },
    "optimizer": {
        "warm_up_steps": 30,
        "most_warm_up_share": 0.25,
        "decay_share": 0.7,
        "muon_iterations": 4,
        "muon_momentum": 0.9,
        "muon_size": 0.3,
        "muon_adam_b2": 0.99,
    },
    "wild": 10,
    "median_stride": 4,
}
_DENOISERS = {
    "transformer": {
        "step_width": 128,
        "step_decades": 4,
        "position_width": 128,
        "position_base": 10000,
        "variable_width": 16,
        "feed_forward_width": 64,
        "norm_epsilon": 1e-05,
    },
    "convolution": {
        "patch": 2,
        "dilations": [1, 2, 4, 8, 16],
        "step_rates": [0.5, 1.0, 2.0, 4.0],
        "condition_width": 32,
        "head_width": 16,
        "value_gain": 4,
        "difference_gain": 1.5,
        "difference_knee": 0.02,
        "signal_sigma": 0.1,
        "least_window": 16,
    },
}


def objective_of_1(settings: Mapping[str, Any]) -> dict[str, Any]:
    """The numbers of the objective that these stored settings meant in format 1."""
    particular = {"noise_size": 0.1} if settings["objective"] == "signal" else {}
    return _OBJECTIVE | {"denoiser": _DENOISERS[settings["denoiser"]]} | particular


def pipeline_of_1(settings: Mapping[str, Any]) -> dict[str, Any]:
    """The description of the pipeline that these stored settings meant in format 1."""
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
    particular = {
        re.sub("^scaling-", "profile-", name): array
        for name, array in arrays.items()
        if name.startswith(("weights-", "scaling-", "key"))
    }
    totals = np.zeros(len(arrays["scaling-offset"]), bool)
    layout, packed = packing.pack(
        {
            "filter": particular | {"window": window, "profile-largest": 1e6},
            "preparation": {"totals": totals, "steps": np.zeros(2)},
            "evidence": {"filter": error},
            "combiner": {name: arrays[f"mixture-{name}"] for name in ("gains", "caps")},
            "band": {},
            "normal": [manifest["normal_range"][name] for name in ("typical", "margin")],
        }
    )
    described = {"recipe": pipeline_of_1(settings), "objective": objective_of_1(settings)}
    return manifest | described | {"model": layout}, packed


def checkpoint_from_1(
    manifest: dict[str, Any], arrays: Arrays, settings: Settings
) -> tuple[dict[str, Any], Arrays]:
    """It had one optimiser, which is now the first update's."""
    renamed = {re.sub("^optimizer-", "optimizers-0-", name): arrays[name] for name in arrays}
    layout, packed = packing.pack(renamed)
    return manifest | {"objective": objective_of_1(vars(settings)), "state": layout}, packed
