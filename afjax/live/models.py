"""Where a stream's series get their models: from the fitted detector, or from a new fit."""

import contextlib
import dataclasses
import functools
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass

import numpy as np

from afjax.config import Settings
from afjax.errors import AfjaxError, DataError
from afjax.events.arrived import Arrived
from afjax.events.choices import Choices, Labels
from afjax.full.effects.combined import Knowledge
from afjax.full.ordinary import Recipe
from afjax.live.reference import TimedValues
from afjax.scoring.groups import Key, Member, Models
from afjax.scoring.model import Model
from afjax.scoring.series import TimeSeries
from afjax.system.cores import available_cores
from afjax.system.spreading import worker_processes
from afjax.system.threads import MOST_THREADS
from afjax.tables import Table
from afjax.workflow.series import arrived_of, series_of
from afjax.workflow.training import begin_fit, finish_fits

LEAST_VALUES = 24
_MOST_TEXTS = 1000
_FITS_FOR_WORKERS = 100


@dataclass(eq=False, kw_only=True)
class ModelSource:
    """All that a stream needs of an `AnomalyFilter`, as it was when the stream began."""

    settings: Settings
    seed: int
    choices: Choices
    models: Models | None
    columns: tuple[str, ...] | None
    units: Mapping[str, str]
    train: Table | None
    learns: bool
    _workers: Executor | None = None

    @property
    def is_fitted(self) -> bool:
        """Whether there are models to start from."""
        return self.models is not None

    @functools.cached_property
    def variables(self) -> int:
        """Of those models, or else 0."""
        return self.models.first.variables if self.models else 0

    @property
    def threshold(self) -> float:
        """Of the scores that are given out."""
        is_scaled = self.learns or not self.models
        return 1.0 if is_scaled else self.models.threshold(self.choices.sensitivity)  # type: ignore[union-attr]

    def note_drivers(self, table: Table) -> None:
        """Keep the texts of these rows' drivers. Raises SettingsError if a driver is no column."""
        if (drivers := self.choices.drivers) and not self.models:
            self.choices.context.driver_places(table.columns)
        for name, texts in table.text_columns.items():
            if name in drivers and len(drivers[name]) < _MOST_TEXTS:
                drivers[name].update(texts)  # type: ignore[attr-defined]

    def fitted(self, group: Labels) -> Member:
        """The detector's own model for a series. Raises DataError if there is none."""
        if not self.models:
            raise DataError("There is no model.")
        return self.models.member(self.choices.key_of(group))

    def fit(
        self, rows: TimedValues, first: int, group: Labels, columns: tuple[str, ...]
    ) -> tuple[Member, tuple[str, ...]]:
        """A new model, and the columns that had enough values. Raises AfjaxError if it fails."""
        positions, context = first + np.arange(len(rows.values)), self.choices.context
        series, _ = series_of(Arrived(rows.values, positions, positions, *rows[1:]), group, context)
        places = np.flatnonzero(np.isfinite(series.readable).sum(axis=0) >= LEAST_VALUES)
        names, texts = tuple(columns[place] for place in places), self.choices.drivers
        if not set(names) - set(texts):
            raise DataError(f"No column has {LEAST_VALUES} normal values.")
        drivers = context.driver_places(names)
        knowledge = Knowledge(
            context.holidays, drivers, tuple(p for p in drivers if texts[names[p]])
        )
        series = dataclasses.replace(series, values=series.readable[:, places], known=None)
        fit = functools.partial(_early_model, series, self.settings, knowledge, self.seed)
        return Member(self._workers.submit(fit).result() if self._workers else fit()), names

    @contextlib.contextmanager
    def expecting_fits(self, count: int) -> Iterator[bool]:
        """Gives whether they are so many that `fit` meanwhile waits for other processes."""
        cores = min(available_cores(), MOST_THREADS)
        if count < _FITS_FOR_WORKERS or cores < 2 or self.settings.trains_filter:
            yield False
            return
        try:
            with worker_processes(cores) as self._workers:
                yield True
        finally:
            self._workers = None

    def would_fit(self, recipe: Recipe, columns: Sequence[str]) -> bool:
        """Whether a model of `full` with this recipe is what `fit` would give for these columns."""
        context, (holidays, drivers, _) = self.choices.context, recipe.knowledge
        told = recipe.evidence, holidays, tuple(columns[place] for place in drivers)
        return told == (self.settings.measures, context.holidays, context.drivers)

    def training_rows(self, group: Labels) -> TimedValues | None:
        """Those of the detector's own model for this very series, if they are known."""
        models, key = self.models, self.choices.key_of(group)
        if not models or (group and not models.by) or key not in models.members:
            return None
        if not (rows := models.members[key].model.training_rows):
            return self._given.get(key)
        times = rows.clock or np.full((2, len(rows.values)), np.nan)
        return TimedValues(models.members[key].without_unseen(rows.values), *times)

    @functools.cached_property
    def _given(self) -> dict[Key, TimedValues]:
        parts = self.train.split() if self.train else []
        return {tuple(part.key.values()): TimedValues.of(arrived_of(part)) for part in parts}


def _early_model(series: TimeSeries, settings: Settings, knowledge: Knowledge, seed: int) -> Model:
    # As in-sample rows, since nothing has looked for faults in those of the warm-up.
    (outcome,) = finish_fits([begin_fit(series, settings, True, knowledge)], seed, False)
    if isinstance(outcome, AfjaxError):
        raise outcome
    return outcome.model.only_early()
