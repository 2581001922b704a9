"""`AnomalyFilter`, the one object that most users meet."""

import dataclasses
import itertools
import math
import numbers
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd
from jaxtyping import Float, Int

from afjax.config import Settings, check_seed, setting_name
from afjax.detection import Detection
from afjax.errors import AfjaxError, DataError, NotFittedError, SettingsError
from afjax.scoring.fitting import Fitted, Lesson, fit_models
from afjax.scoring.model import Model
from afjax.scoring.progress import progress_bar
from afjax.scoring.scored import Scored
from afjax.scoring.timing import clock_of
from afjax.storage.model import Origin, load_model, save_model
from afjax.tables import Table, as_table
from afjax.tables.memory import like_input
from afjax.tables.options import listed, warn

_OWN_PARAMETERS = ("preset", "seed", "sensitivity", "progress")
_LARGEST_VALUE = 1e150


class AnomalyFilter:
    """Learns to pass normal stretches through and remove the rest. What it removes is the score.

    Data is (time,) or (time, variables): an array, a list, or a pandas or polars series or frame.
    The methods and attributes follow PyOD and scikit-learn.

    Args:
        preset: "fast", or "paper" for the published method exactly.
        seed: the same seed and data give the same scores.
        sensitivity: above 1 flags more rows, and below 1 fewer. Changing it needs no new fit.
        progress: show progress bars on standard error.
        **settings: changes to the preset, such as `window=64` or `max_steps=200`.

    >>> AnomalyFilter("paper", p=0.3).settings.noise_ratio
    0.3
    """

    def __init__(
        self,
        preset: str = "fast",
        seed: int = 0,
        *,
        sensitivity: float = 1.0,
        progress: bool = False,
        **settings: Any,
    ) -> None:
        self.preset, self.seed, self.sensitivity, self.progress = (
            preset,
            seed,
            sensitivity,
            progress,
        )
        self._changes = settings
        self._model: Model | None = None
        self._origin: Origin | None = None
        self._train: Table | None = None
        self._train_scores: Float[np.ndarray, " time"] | None = None
        self._validate()

    @property
    def settings(self) -> Settings:
        """The preset with its changes."""
        return Settings.from_preset(self.preset, **self._changes)

    def fit(self, X: Any, y: Any = None) -> Self:
        """Learn from mostly normal rows. `y` is accepted for pipelines, and never read."""
        self._train_on(as_table(X), is_own=False)
        return self

    def fit_detect(self, X: Any) -> Detection:
        """Find the anomalies of a series that is its own only training data.

        A filter can learn the anomalies that it trains on. So each half of the series is first
        screened by a brief training on the other, and the suspect rows are then not learned.
        """
        table = as_table(X)
        self._train_on(table, is_own=True)
        return self._detect(table, X)

    def fit_each(self, series: Iterable[Any]) -> list[Self]:
        """A fitted copy of this detector for each series. They train side by side, on lanes."""
        copies, lessons = [], []
        for data in series:
            copies.append(type(self)(**self.get_params()))
            copies[-1]._train = as_table(data)
            lessons.append(self._lesson(copies[-1]._train, is_own=False))
        outcomes = fit_models(lessons, check_seed(self.seed), self.progress)
        for number, (copy, outcome) in enumerate(zip(copies, outcomes, strict=True)):
            if isinstance(outcome, AfjaxError):
                raise type(outcome)(f"Series {number}: {outcome}") from outcome
            copy._keep(outcome, copy._train)
        return copies

    def decision_function(self, X: Any) -> Float[np.ndarray, " time"]:
        """A score for every row. Higher is more anomalous."""
        table, scored = self._score(X)
        return table.to_input_order(scored.scores)

    def predict(self, X: Any) -> Int[np.ndarray, " time"]:
        """1 for each row whose score is above `threshold_`, else 0."""
        return (self.decision_function(X) > self.threshold_).astype(int)

    def fit_predict(self, X: Any, y: Any = None) -> Int[np.ndarray, " time"]:
        """The flags of `fit_detect`."""
        return np.asarray(self.fit_detect(X).flags)

    def reconstruct(self, X: Any) -> Any:
        """The filtered series, in the input's shape, units and type."""
        table, scored = self._score(X)
        return like_input(X, table, table.to_input_order(scored.reconstruction))

    def detect(self, X: Any) -> Detection:
        """Scores, flags, events and each variable's share."""
        return self._detect(X, X)

    @property
    def threshold_(self) -> float:
        """The score above which a row is flagged, from held-out training rows."""
        return self._require_fit()[0].normal.threshold(_checked_sensitivity(self.sensitivity))

    @property
    def decision_scores_(self) -> Float[np.ndarray, " time"]:
        """The scores of the training rows, computed when first asked for."""
        self._require_fit()
        if self._train is None:
            raise NotFittedError(
                "A saved model does not hold its training rows. Call decision_function(train)."
            )
        if self._train_scores is None:
            self._train_scores = self.decision_function(self._train)
        return self._train_scores

    @property
    def labels_(self) -> Int[np.ndarray, " time"]:
        """The flags of the training rows."""
        return (self.decision_scores_ > self.threshold_).astype(int)

    @property
    def columns_(self) -> tuple[str, ...] | None:
        """The names by which later columns are matched; None if training had none."""
        return self._require_fit()[1].columns

    @property
    def n_features_in_(self) -> int:
        """The number of variables."""
        return self._require_fit()[0].variables

    def save(self, path: str | os.PathLike[str]) -> None:
        """Store the model in a folder. If that fails, a model saved there before stays whole."""
        sensitivity = _checked_sensitivity(self.sensitivity)
        model, origin = self._require_fit()
        save_model(Path(path).expanduser(), model, origin._replace(sensitivity=sensitivity))

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Open a model that `save`, `afjax fit` or a sweep stored."""
        model, saved = load_model(Path(path).expanduser())
        usual = Settings.from_preset(saved.preset)
        changes = {
            k: v for k, v in dataclasses.asdict(saved.settings).items() if v != getattr(usual, k)
        }
        detector = cls(saved.preset, saved.seed, sensitivity=saved.sensitivity, **changes)
        detector._model, detector._origin = model, saved
        return detector

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The arguments that would build this detector again."""
        return {name: getattr(self, name) for name in _OWN_PARAMETERS} | self._changes

    def set_params(self, **params: Any) -> Self:
        """Change arguments. All but `sensitivity` and `progress` take effect at the next `fit`."""
        replaced = {setting_name(name) for name in params if name not in _OWN_PARAMETERS}
        kept = {
            name: value
            for name, value in self.get_params().items()
            if name in _OWN_PARAMETERS or setting_name(name) not in replaced
        }
        checked = AnomalyFilter(**(kept | params))
        for name in (*_OWN_PARAMETERS, "_changes"):
            setattr(self, name, getattr(checked, name))
        return self

    def __repr__(self) -> str:
        defaults = {"sensitivity": 1, "progress": False}
        shown = {
            k: v for k, v in self.get_params().items() if k not in defaults or v != defaults[k]
        }
        return f"{type(self).__name__}({', '.join(f'{k}={v!r}' for k, v in shown.items())})"

    def __sklearn_is_fitted__(self) -> bool:
        return self._model is not None

    def __sklearn_tags__(self) -> Any:
        from sklearn.utils import InputTags, Tags, TargetTags

        return Tags(None, TargetTags(required=False), input_tags=InputTags(allow_nan=True))

    def _validate(self) -> None:
        Settings.from_preset(self.preset, **self._changes)
        check_seed(self.seed)
        _checked_sensitivity(self.sensitivity)

    def _require_fit(self) -> tuple[Model, Origin]:
        if self._model is None or self._origin is None:
            raise NotFittedError(
                "This AnomalyFilter is not fitted. Call fit, or AnomalyFilter.load."
            )
        return self._model, self._origin

    def _train_on(self, table: Table, is_own: bool) -> None:
        (outcome,) = fit_models([self._lesson(table, is_own)], check_seed(self.seed), self.progress)
        if isinstance(outcome, AfjaxError):
            raise outcome
        self._keep(outcome, table)

    def _lesson(self, table: Table, is_own: bool) -> Lesson:
        self._validate()
        values = self._checked(table).in_time_order
        if (empty := np.isnan(values).all(axis=0)).any():
            names = listed(itertools.compress(table.columns, empty))
            raise DataError(f"There are no training values in {names}. Leave them out.")
        return Lesson.of(values, clock_of(table), self.settings, is_own)

    def _keep(self, fitted: Fitted, table: Table) -> None:
        settings, trained = self.settings, fitted.model.filter
        if trained and trained.settings.window != settings.window:
            warn(
                f"There are only {len(table.values)} training rows, so the window is "
                f"{trained.settings.window} rows, not {settings.window}."
            )
        columns = table.columns if table.named else None
        self._model = fitted.model
        self._origin = Origin(
            self.preset, check_seed(self.seed), settings, fitted.costs, columns=columns
        )
        self._train, self._train_scores = table, None

    def _detect(self, data: Any, original: Any) -> Detection:
        table, scored = self._score(data)
        index = original.index if isinstance(original, pd.Series | pd.DataFrame) else None
        spans = self._require_fit()[0].recipe.joining.find_spans(scored.scores, self.threshold_)
        return Detection(table, scored, spans, self.threshold_, index)

    def _score(self, data: Any) -> tuple[Table, Scored]:
        (model, fitted), expected = self._require_fit(), self.n_features_in_
        table = self._checked(as_table(data, fitted.columns))
        rows, variables = table.values.shape
        if variables != expected:
            fix = "Transpose it" if rows == expected else "Give the columns that it was fitted on"
            raise DataError(
                f"The model has {expected} variable{'s' * (expected > 1)}, but the data has "
                f"{variables}: {listed(table.columns)}. {fix}."
            )
        if fitted.columns and not table.named:
            table = dataclasses.replace(table, columns=fitted.columns)
        with progress_bar("Scoring", self.progress) as report:
            return table, model.score(table.in_time_order, clock_of(table), on_progress=report)

    @staticmethod
    def _checked(table: Table) -> Table:
        if np.isnan(table.values).all():
            raise DataError("Every value is missing. Give rows that hold numbers.")
        if (np.abs(table.values) > _LARGEST_VALUE).any():
            raise DataError(
                f"Some values exceed {_LARGEST_VALUE:g}. Rescale them, or replace them with NaN if "
                "they mark missing readings."
            )
        return table


def _checked_sensitivity(value: object) -> float:
    if (
        isinstance(value, bool)
        or not isinstance(value, numbers.Real)
        or not 0 < float(value) < math.inf
    ):
        raise SettingsError(
            f"sensitivity must be a number above 0, such as 0.5 or 2, not {value!r}."
        )
    return float(value)
