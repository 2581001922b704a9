"""The model of `full`: reference rows, with which the pretrained networks compare other rows."""

import collections
import dataclasses
import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any, Self, TypeVar

import numpy as np
from jaxtyping import Bool

from afjax.data import sliding
from afjax.data.rows import Values
from afjax.errors import AfjaxError, DataError
from afjax.full import estimates, preparation
from afjax.full.effects import drivers
from afjax.full.effects.combined import NO_KNOWLEDGE
from afjax.full.estimates import Estimates, Estimator
from afjax.full.measures import robust, views
from afjax.full.measures.robust import Marks, Tracks
from afjax.full.measures.views import EARLY, WHOLE
from afjax.full.network import early
from afjax.full.ordinary import Ordinary, Prepared, Recipe
from afjax.full.preparation import Preparation
from afjax.full.totals import LONGEST_BLINK
from afjax.scoring.joining import Joining
from afjax.scoring.model import Model, OnProgress, Progress, ReceptiveField
from afjax.scoring.scores import KINDS, Expectation, Scores, as_shares
from afjax.scoring.series import Direction, TimeSeries, side_by_side
from afjax.tables.options import warn

LEAST_ROWS = 12
_JOINING = Joining(
    widest_pause=48, free_pause=6, rows_a_pause=2, nearest_peaks=None, is_joint=False
)
_DIRECTION_ROWS = 9
_BLINK_ROWS = LONGEST_BLINK + 2
_ROWS_TO_REMEMBER = 256
_SHORT_VALUES = 4096
_EARLY_VALUES_AT_ONCE = 2**14

Part = TypeVar("Part")


@dataclass(frozen=True, eq=False)
class FullModel(Model):
    """It is its rows and its recipe. All else is derived from them when it is first needed."""

    rows: TimeSeries | None
    """None only after `only_early`."""
    recipe: Recipe
    cache: dict[str, Any] = field(default_factory=dict, repr=False)

    @classmethod
    def fit(cls, rows: TimeSeries, recipe: Recipe) -> Self:
        """Raises DataError if the rows will not do."""
        targets = np.delete(values := rows.readable, recipe.knowledge.drivers, axis=1)
        if recipe.evidence == ("relation",) and targets.shape[1] < 2:
            raise DataError("The evidence relation needs two variables or more. Add another kind.")
        if (count := (~np.isnan(targets).all(axis=1)).sum()) < LEAST_ROWS:
            raise DataError(
                f"There are only {count} training rows with values, and at least {LEAST_ROWS} are "
                "needed. Give a longer series."
            )
        model = cls(TimeSeries(values.copy(), rows.clock), recipe)
        if recipe.knowledge != NO_KNOWLEDGE:
            model.ordinary  # noqa: B018  Only what the user has said can make this fail.
        return model

    @property
    def ordinary(self) -> Ordinary:
        """What an ordinary row is."""
        return self._derived(
            "ordinary", lambda rows: Ordinary.fit(rows, self.preparation, self.recipe)
        )

    @property
    def preparation(self) -> Preparation:
        """The part of `ordinary` that is quick to fit."""
        if "ordinary" in self.cache:
            return self.ordinary.preparation
        texts = self.recipe.knowledge.text_drivers
        return self._derived("preparation", lambda rows: Preparation.fit(rows, texts))

    @property
    def is_short(self) -> bool:
        """Whether its fit costs so little that it is made again, in a batch, and not kept."""
        size = self.rows.values.size if self.rows else math.inf
        return size <= _SHORT_VALUES and self.recipe.knowledge == NO_KNOWLEDGE

    @property
    def whole(self) -> Estimator:
        """Of the network that reads both sides."""

        def fit(rows: TimeSeries) -> Estimator:
            prepared, ordinary = self.ordinary.prepare(rows, is_own=True), self.ordinary
            estimator, fitting = Estimator.fit(
                WHOLE, ordinary.baseline, prepared.rows, ordinary.suspect, self.recipe.evidence
            )
            if self.recipe.is_in_sample and fitting.rows is prepared.rows:
                self.cache["own estimates"] = estimator.estimate(prepared.rows, fitting)
            return estimator

        return self._derived(WHOLE.name, fit)

    @property
    def early(self) -> Estimator:
        """Of the network that reads only the past."""

        def fit(rows: TimeSeries) -> Estimator:
            ordinary, evidence = self.ordinary, self.recipe.evidence
            prepared = ordinary.prepare(rows, is_own=True)
            return Estimator.fit(
                EARLY, ordinary.baseline, prepared.rows, ordinary.suspect, evidence
            )[0]

        return self._derived(EARLY.name, fit)

    @property
    def totals(self) -> Bool[np.ndarray, " variables"]:
        return np.array([total is not None for total in self.preparation.totals])

    @property
    def summable(self) -> Bool[np.ndarray, " variables"]:
        return self.totals | self.preparation.is_count

    @property
    def receptive_field(self) -> ReceptiveField:
        ahead = estimates.CONTEXT + _DIRECTION_ROWS + _BLINK_ROWS * bool(self.totals.any())
        return ReceptiveField(ahead + preparation.CONTEXT + self._driver_rows, ahead)

    @property
    def early_field(self) -> ReceptiveField:
        return ReceptiveField(views.CONTEXT + self._driver_rows, 0)

    @property
    def joining(self) -> Joining:
        return _JOINING

    @property
    def training_rows(self) -> TimeSeries | None:
        return self.rows

    def threshold(self, sensitivity: float) -> float:
        return 1 / sensitivity

    def only_early(self) -> Self:
        ordinary = dataclasses.replace(self.ordinary, suspect=self.ordinary.suspect[:, :0].copy())
        return dataclasses.replace(
            self, rows=None, cache={"ordinary": ordinary, "early": self.early}
        )

    def score(self, series: TimeSeries, on_progress: OnProgress | None = None) -> Scores:
        if (model := self._suited_to(series)) is not self:
            return model.score(series, on_progress)
        estimator, is_own = self.whole, self._is_own(series)
        prepared = self.ordinary.prepare(series, is_own=is_own)
        found = self.cache.get("own estimates") if is_own else None
        found = found or estimator.estimate(prepared.rows, None, on_progress)
        return self._scores(series, prepared, estimator, found, 0)

    @classmethod
    def score_each(cls, work: Sequence[tuple[Self, TimeSeries]]) -> list[Scores | AfjaxError]:
        batches: dict[Hashable, list[int]] = collections.defaultdict(list)
        for place, (model, series) in enumerate(work):
            batches[model._batch_of(series) or place].append(place)
        found: dict[int, Scores | AfjaxError] = {}
        for places in batches.values():
            models, every = zip(*(work[place] for place in places), strict=True)
            if len(places) == 1:
                found[places[0]] = super().score_each([work[places[0]]])[0]
                continue
            rows = side_by_side([model.rows for model in models])
            scores = cls(rows, models[0].recipe._replace(is_apart=True)).score(side_by_side(every))
            found |= {place: scores.of_variable(n) for n, place in enumerate(places)}
        return [found[place] for place in range(len(work))]

    def follow(self, series: TimeSeries, progress: Progress) -> tuple[Scores | None, Progress]:
        if (model := self._suited_to(series)) is not self:
            return model.follow(series, progress)
        new, memory = progress.scored - series.first, progress.memory
        series = series.cut(0, new + max(256, _EARLY_VALUES_AT_ONCE // self.variables))
        prepared, wanted = self.ordinary.prepare(series, is_causal=True), new
        empty = early.empty_memory(prepared.rows.values.shape[1])
        if memory is None or memory.shape != empty.shape:
            memory, wanted = empty, max(0, new - _ROWS_TO_REMEMBER)
        found, memory = self.early.follow(prepared.rows, wanted, memory)
        found = Estimates(*(part[:, new - wanted :] for part in found))
        end = series.first + len(series.values)
        return self._scores(series, prepared, self.early, found, new), Progress(end, end, 0, memory)

    def ordinary_rows(self, series: TimeSeries) -> TimeSeries:
        """What the measures are given: rates for totals, without the effects that are known."""
        values = self.ordinary.prepare(series, self._is_own(series)).rows.values
        return dataclasses.replace(series, values=values)

    @property
    def _driver_rows(self) -> int:
        return drivers.CONTEXT if self.recipe.knowledge.drivers else 0

    def _derived(self, name: str, derive: Callable[[TimeSeries], Part]) -> Part:
        """Before Python 3.12, `functools.cached_property` lets only one thread fit at a time."""
        if name not in self.cache:
            assert self.rows
            self.cache[name] = derive(self.rows)
        return self.cache[name]

    def _batch_of(self, series: TimeSeries) -> Hashable:
        """Short series of one variable go together if they have the same times. Else None."""
        if not (self.rows and self.is_short and series.values.shape[1] == 1):
            return None
        return self.recipe, self.rows.layout, series.layout, self._is_own(series)

    def _is_own(self, series: TimeSeries) -> bool:
        assert self.rows
        is_same = np.array_equal(series.readable, self.rows.values, equal_nan=True)
        return is_same and not series.first and np.array_equal(series.clock, self.rows.clock)  # type: ignore[arg-type]

    def _suited_to(self, series: TimeSeries) -> "FullModel":
        """For rows that have no times, the model of the same rows without theirs."""
        forecast = self.ordinary.baseline.forecast
        if series.clock or not (forecast.cycles or forecast.trend.slope.any()):
            return self
        warn(
            "These rows have no times, so the cycles and the trend that the model knows cannot be "
            "used. Give them with their times."
        )
        if not self.rows or self.recipe.knowledge.holidays:
            return self
        recipe = self.recipe._replace(is_in_sample=False)
        return self._derived("untimed", lambda rows: FullModel.fit(TimeSeries(rows.values), recipe))

    def _scores(
        self,
        series: TimeSeries,
        prepared: Prepared,
        estimator: Estimator,
        found: Estimates,
        first: int,
    ) -> Scores:
        """Of the rows from `first` on, which are those of `found`."""
        ordinary, new = self.ordinary, slice(first, None)
        edges = estimator.band.around(ordinary.baseline.forecast, found.expected, found.spread)
        edges = ordinary.restore(prepared, first, [found.expected, *edges])
        is_driver, signals = ordinary.effects.is_driver, prepared.signals[new]
        targets, is_scored = signals.T[~is_driver], ~np.isnan(prepared.rows.values.T[:, new])
        if series.direction != "both":
            rows = 1 if estimator.reference.view.is_causal else _DIRECTION_ROWS
            is_scored &= _leaning(targets, edges, series.direction, rows)
        scores = found.scores * is_scored
        removed = np.where(np.isnan(targets), 1, found.removed * is_scored)
        filtered = removed * edges[0] + (1 - removed) * robust.known_or(targets)
        kinds = np.where(prepared.is_change[:, new], KINDS.index("change"), found.kinds).astype("b")

        def every(tracks: Tracks, of_drivers: Tracks | float) -> Values:
            return ordinary.effects.with_drivers(tracks, of_drivers).T

        rates = prepared.rates.since(first)
        expectation = Expectation(*(every(edge, np.nan) for edge in edges))
        if series.known is not None:  # They are not scored, but they are shown.
            shown, _ = ordinary.preparation.apply(dataclasses.replace(series, known=None))
            signals = shown.values[new]
        return Scores(
            scores=every(scores, 0),
            nested=every(found.nested, 0),
            kinds=every(kinds, 0),
            shares=every(as_shares(scores.T**2).T, 0),
            signals=signals,
            expectation=expectation,
            band=Expectation(*map(rates.restore, expectation)),
            reconstruction=rates.restore(every(filtered, prepared.signals[new].T[is_driver])),
        )


def _leaning(targets: Tracks, band: list[Tracks], direction: Direction, rows: int) -> Marks:
    """Whether each value is part of a move in this direction."""
    expected, lower, upper = band
    rise = robust.known_or((targets - expected) / (upper - lower + 1e-100))
    rise = rise.clip(-1e50, 1e50) * (1 if direction == "up" else -1)
    return sliding.total(rise * np.abs(rise), rows, "constant") > 0
