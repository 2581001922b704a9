"""Fits every step of a recipe to normal rows, once the filter is trained."""

import dataclasses
from collections.abc import Callable

from afjax.errors import DataError
from afjax.evidence.base import Measured, State
from afjax.evidence.rows import FilterFacts, Normal
from afjax.scoring.combiner import Measures, Scores
from afjax.scoring.holes import without_holes
from afjax.scoring.model import Model, expecting, run_filter
from afjax.scoring.recipe import Recipe
from afjax.training.filter import Filter, OnProgress

Fits = dict[str, tuple[State, Measured]]
"""By the kinds that found something to judge: the state, and the measure of normal rows."""


def fit_evidence(recipe: Recipe, normal: Normal, by_filter: bool) -> Fits:
    """The kinds that need the filter, or else those that do not."""
    fits = {}
    for name, kind in recipe.evidence.items():
        if kind.uses_filter == by_filter and (fitted := kind.fit(normal)):
            state, measured = fitted
            disturbed = kind.disturbed(state)
            fits[name] = state, without_holes(measured, normal, disturbed, recipe.harmless_hole)
    return fits


def calibrate(
    recipe: Recipe,
    preparation: State,
    normal: Normal,
    trained: Filter | None,
    on_progress: OnProgress | None = None,
    fitted_ahead: Callable[[], Fits] | None = None,
) -> Model:
    """With no filter, the kinds that need one are left out. `fitted_ahead` gives the others."""
    fits: Fits = {}
    if trained:
        normal = _with_filter(recipe, normal, trained, on_progress)
        fits = fit_evidence(recipe, normal, by_filter=True)
    fits |= fitted_ahead() if fitted_ahead else fit_evidence(recipe, normal, by_filter=False)
    states = {name: fits[name][0] for name in recipe.evidence if name in fits}
    usual = {name: fits[name][1] for name in states}
    if not states:
        raise DataError(
            f"The evidence that was asked for ({', '.join(recipe.evidence)}) has nothing to judge "
            "in this series. Add another kind."
        )
    measures = {name: own.measure for name, own in usual.items()}
    combiner = recipe.combiner.calibrate(measures, normal)

    def score(measures: Measures) -> Scores:
        return recipe.combiner.combine(combiner, measures, 0).scores

    return Model(
        recipe=recipe,
        filter=trained,
        preparation=preparation,
        evidence=states,
        combiner=combiner,
        band=recipe.band.fit(expecting(recipe, usual), normal),
        normal=recipe.threshold.fit(score, measures, normal),
    )


def _with_filter(
    recipe: Recipe, normal: Normal, trained: Filter, on_progress: OnProgress | None
) -> Normal:
    settings, profile = trained.settings, trained.profile
    rows = recipe.calibration.rows(normal.values.shape[1], settings.window, normal.held_out)
    facts = FilterFacts(
        window=settings.window,
        stride=settings.window // 2 if settings.overlap else settings.window,
        spacings=profile.spacings,
        smoothness=float(profile.smoothness),
        constant=profile.constant,
        offset=profile.offset,
    )
    filtered = run_filter(trained, normal.values[-rows:], on_progress)
    return dataclasses.replace(normal, filter=facts, filtered=filtered, smoothness=facts.smoothness)
