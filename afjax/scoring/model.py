"""A recipe that has been fitted to one series: all that turns new rows into scores."""

import dataclasses
import functools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np

from afjax.data import sliding
from afjax.data.missing import fill_missing
from afjax.evidence.base import Measured, Reach, State
from afjax.evidence.rows import Clock, Filtered, Rows, Values
from afjax.scoring.band import Expectation
from afjax.scoring.holes import without_holes
from afjax.scoring.recipe import Recipe
from afjax.scoring.scored import Scored
from afjax.scoring.threads import meanwhile, one_blas_thread
from afjax.scoring.threshold import NormalRange
from afjax.training.filter import Filter, OnProgress

Direction = Literal["both", "up", "down"]


@dataclass(frozen=True, eq=False, kw_only=True)
class Model:
    """Each step of the recipe, with what it learned."""

    recipe: Recipe
    filter: Filter | None
    preparation: State
    evidence: Mapping[str, State]
    """Without the kinds that found nothing to judge."""
    combiner: State
    band: State
    normal: NormalRange

    @property
    def variables(self) -> int:
        """How many it was fitted on."""
        return len(self.preparation["totals"])

    @property
    def reach(self) -> Reach:
        """The rows on which one row's score depends, where no value is missing."""
        kinds = (self.recipe.evidence[name].reach(state) for name, state in self.evidence.items())
        margin = 1 + self.recipe.surrounding_rows // 2
        evidence = functools.reduce(Reach.beside, kinds)
        preparation = self.recipe.preparation
        before = preparation.rounding_rows if preparation.harmful_rounding else 0
        return (
            Reach(margin + before, margin)
            .then(evidence)
            .then(self.recipe.combiner.reach(self.combiner))
        )

    def looking_ahead(self, rows: int) -> "Model":
        """With only the kinds that look at most so far ahead, or with all if none is so quick."""
        kinds = self.recipe.evidence
        quick = {n: own for n, own in self.evidence.items() if kinds[n].reach(own).ahead <= rows}
        if not quick:
            return self
        needed = any(kinds[name].uses_filter for name in quick)
        return dataclasses.replace(self, evidence=quick, filter=self.filter if needed else None)

    def score(
        self,
        values: Values,
        clock: Clock | None = None,
        direction: Direction = "both",
        on_progress: OnProgress | None = None,
    ) -> Scored:
        """Score every row. NaN marks a missing value."""
        recipe = self.recipe
        rows = recipe.preparation.apply(self.preparation, values, clock)
        measured, filtered = self._measure_all(rows, on_progress)
        squared_errors = None
        if filtered:
            removed = filtered.removed[0]
            squared_errors = np.einsum("vt,vt->t", removed, removed, dtype=float) / len(removed)

        @functools.cache
        def expect() -> Expectation:
            return recipe.band.around(self.band, expecting(recipe, measured))

        def to_input_units(signals: Values) -> Values:
            return recipe.preparation.restore(self.preparation, signals, values, clock)

        measures = {name: own.measure for name, own in measured.items()}
        if direction != "both":
            wanted = self._leaning(rows.values, expect(), direction)
            measures = {name: np.where(wanted, own, 0) for name, own in measures.items()}
        certain = recipe.certain * self.normal.threshold(1)
        by_filter = [own for name, own in measured.items() if recipe.evidence[name].uses_filter]
        reconstruction = by_filter[0].expected if by_filter else expect().expected
        assert reconstruction is not None
        return Scored(
            combined=recipe.combiner.combine(self.combiner, measures, certain),
            signals=rows.values,
            measured=measured,
            reconstruction=to_input_units(reconstruction),
            squared_errors=squared_errors,
            expect=expect,
            to_input_units=to_input_units,
        )

    def _measure_all(
        self, rows: Rows, on_progress: OnProgress | None
    ) -> tuple[dict[str, Measured], Filtered | None]:
        def measure(rows: Rows, by_filter: bool) -> dict[str, Measured]:
            names = (n for n in self.evidence if self.recipe.evidence[n].uses_filter == by_filter)
            return {name: self._measure(name, rows) for name in names}

        others = functools.partial(measure, rows, by_filter=False)
        if not self.filter:
            return others(), None
        with one_blas_thread(rows.values.size):
            waiting = meanwhile(others, rows.values.size)
            filtered = run_filter(self.filter, rows.values, on_progress)
            found = measure(dataclasses.replace(rows, filtered=filtered), by_filter=True)
            found |= waiting()
        return {name: found[name] for name in self.evidence}, filtered

    def _measure(self, name: str, rows: Rows) -> Measured:
        kind, state = self.recipe.evidence[name], self.evidence[name]
        if kind.needs_precision and rows.rounded is not None:
            rows = dataclasses.replace(rows, values=np.where(rows.rounded, np.nan, rows.values))
        measured = kind.measure(state, rows)
        return without_holes(measured, rows, kind.disturbed(state), self.recipe.harmless_hole)

    def _leaning(self, values: Values, band: Expectation, direction: Direction) -> np.ndarray:
        """(variables, time): whether each value is part of a move in this direction.

        Evidence spills over from a move to the ordinary values around it. So a small departure
        counts only if the wider surroundings lean its way too.
        """
        departures = (values - band.expected if direction == "up" else band.expected - values).T
        signed = np.nan_to_num(departures * np.abs(departures))
        near, wide = (
            sliding.total(signed, rows, "constant")
            for rows in (self.recipe.direction_rows, self.recipe.surrounding_rows)
        )
        is_small = near < (band.upper - band.lower).T ** 2
        return (near > 0) & ((wide > 0) | ~is_small)


def run_filter(trained: Filter, values: Values, on_progress: OnProgress | None) -> Filtered:
    """Missing values are filled."""
    scaled, removed = trained.apply(values, on_progress)
    profile = trained.profile
    filled = fill_missing(values, profile.offset)
    return Filtered(scaled, removed, filled - removed[0].T * profile.scale[0])


def expecting(recipe: Recipe, measured: Mapping[str, Measured]) -> dict[str, Measured]:
    """The kinds that may give the expected value.

    The filter passes normal noise through, so it gives one only where no other kind can.
    """
    able = {name: own for name, own in measured.items() if own.expected is not None}
    return {n: own for n, own in able.items() if recipe.evidence[n].foretells} or able
