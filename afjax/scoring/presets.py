"""The recipe that settings ask for."""

from afjax.config import Settings
from afjax.evidence.filter import FilterError
from afjax.scoring.pooling import Average, Multiscale
from afjax.scoring.recipe import Calibration, Recipe
from afjax.scoring.threshold import HeldOutTail


def recipe_for(settings: Settings) -> Recipe:
    """Today's steps and numbers. A saved model has its own."""
    return _FILTER_RECIPES[settings.score](settings)


def _average(settings: Settings) -> Recipe:
    """The paper's."""
    return Recipe(
        evidence={"filter": FilterError()},
        calibration=Calibration(held_out_multiple=2),
        combiner=Average(width=settings.smoothing),
        threshold=HeldOutTail(),
    )


def _multiscale(settings: Settings) -> Recipe:
    return Recipe(
        evidence={"filter": FilterError(loudness=1.0, constant_moves="certain")},
        combiner=Multiscale(),
        threshold=HeldOutTail(),
    )


_FILTER_RECIPES = {"average": _average, "multiscale": _multiscale}
