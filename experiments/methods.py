"""What `--method`, `--sweep` and `--scores` ask for."""

import dataclasses
import difflib
import functools
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from jaxtyping import Float

from afjax.config import Settings, parse_setting, setting_name
from afjax.data import Series
from afjax.errors import SettingsError
from afjax.training.job import series_key
from experiments import external
from experiments.baselines import BASELINES, Baseline

_UNMASKED, _NOISY, _DAE = {"p": 1}, {"e": 1}, {"objective": "signal"}
ABLATIONS: Mapping[str, Mapping[str, Any]] = {
    "anomalyfilter": {},
    "ddpm": {**_UNMASKED, **_NOISY},
    "ddpm_mask": _NOISY,
    "ddpm_noiseless": _UNMASKED,
    "dae": {**_DAE, **_UNMASKED, **_NOISY},
    "dae_mask": {**_DAE, **_NOISY},
    "dae_noiseless": {**_DAE, **_UNMASKED},
    "dae_mask_noiseless": _DAE,
}
_GROUPS = {"ablation": tuple(ABLATIONS), "baselines": tuple(BASELINES)}

_TENTHS = tuple(tenth / 10 for tenth in range(11))
_STEP_COUNTS = (1, 2, 4, 8, 16, 32, 50)
_PAPER_GRIDS: Mapping[str, Sequence[float]] = {
    "noise_ratio": _TENTHS,
    "loss_weight": _TENTHS[1:],
    "inference_noise": _TENTHS,
    "beta_end": (0.001, 0.005, 0.01, 0.05, 0.1),
    "diffusion_steps": _STEP_COUNTS,
    "reverse_steps": _STEP_COUNTS,
}


@dataclass(frozen=True)
class FilterMethod:
    """A variant of the filter, which the lanes train."""

    name: str
    settings: Settings
    variant: str = ""
    """The point of a sensitivity study, as `setting=value`."""


@dataclass(frozen=True)
class PlainMethod:
    """Any other source of scores, as a function of a series and a seed."""

    name: str
    score: Callable[[Series, int], Float[np.ndarray, " time"]]
    thread_safe: bool = True
    reads_files: bool = False
    """Its files may have changed, so it runs again every time."""
    variant: str = ""


Method = FilterMethod | PlainMethod


def choose_methods(
    names: Sequence[str], settings: Settings, studies: Sequence[str], score_folders: Sequence[str]
) -> list[Method]:
    """Each filter variant at each point of each study, then the other methods."""
    points = [point for study in studies for point in _study_points(study)]
    methods: list[Method] = []
    for name in dict.fromkeys(member for given in names for member in _GROUPS.get(given, (given,))):
        if name in ABLATIONS:
            own = settings.replace(**ABLATIONS[name])
            methods += [_at_point(name, own, *point) for point in points] or [
                FilterMethod(name, own)
            ]
        else:
            methods.append(_plain_method(name))
    if points and not any(isinstance(method, FilterMethod) for method in methods):
        raise SettingsError("--sweep varies the filter, but --method names no variant of it.")
    return list(dict.fromkeys(methods + [_score_files(text) for text in score_folders]))


def training_label(settings: Settings, base: Settings) -> str:
    """A folder name that is equal for all variants that train the same weights."""
    own, usual = (dataclasses.asdict(s.for_training()) for s in (settings, base))
    return ",".join(f"{name}={own[name]}" for name in own if own[name] != usual[name]) or "base"


def _study_points(study: str) -> list[tuple[str, Any]]:
    name, _, listed = study.partition("=")
    name = setting_name(name.strip())
    if listed:
        return [parse_setting(f"{name}={value}") for value in listed.split(",")]
    if name not in _PAPER_GRIDS:
        raise SettingsError(f"The paper has no study of {name}. Give values: --sweep {name}=A,B,C.")
    return [(name, value) for value in _PAPER_GRIDS[name]]


def _at_point(method: str, settings: Settings, name: str, value: Any) -> FilterMethod:
    changed = settings.replace(**{name: value})
    return FilterMethod(method, changed, f"{name}={getattr(changed, name)}")


def _plain_method(name: str) -> PlainMethod:
    if name in BASELINES:
        return PlainMethod(name, functools.partial(_run_baseline, BASELINES[name]))
    if ":" in name:
        detector = external.import_detector(name)
        return PlainMethod(
            name, functools.partial(external.run_detector, detector), thread_safe=False
        )
    known = [*ABLATIONS, *BASELINES, *_GROUPS]
    close = difflib.get_close_matches(name, known, n=1)
    raise SettingsError(
        f"Unknown method {name!r}. {f'Did you mean {close[0]}? ' if close else ''}"
        f"Choose from: {', '.join(known)}, or give package.module:Class."
    )


def _run_baseline(baseline: Baseline, series: Series, seed: int) -> Float[np.ndarray, " time"]:
    return baseline(series.train, series.test, np.random.default_rng(series_key(seed, series.name)))


def _score_files(text: str) -> PlainMethod:
    name, equals, place = text.partition("=")
    folder = Path(place if equals else text).expanduser().absolute()
    name = name if equals else folder.name
    if not folder.is_dir():
        raise SettingsError(f"--scores: {folder} is not a folder. Give NAME=FOLDER.")
    if name in ABLATIONS or name in BASELINES or not re.fullmatch(r"\w[\w.+-]*", name):
        raise SettingsError(
            f"--scores: {name!r} cannot name these scores. Give NAME=FOLDER, with a name of "
            "letters, digits and underscores that no built-in method has."
        )
    return PlainMethod(name, functools.partial(external.read_scores, folder), reads_files=True)
