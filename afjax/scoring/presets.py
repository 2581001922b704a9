"""The recipe that settings ask for."""

from afjax.config import Settings
from afjax.errors import SettingsError
from afjax.evidence.filter import FilterError
from afjax.evidence.kinds import KINDS
from afjax.scoring.alarm import Alarm
from afjax.scoring.joining import Joining
from afjax.scoring.panel import AtOne, Panel
from afjax.scoring.pooling import Average, Multiscale, Pooling
from afjax.scoring.ranking import Ranking
from afjax.scoring.recipe import Calibration, Recipe
from afjax.scoring.signals import Preparation
from afjax.scoring.threshold import HeldOutTail


def recipe_for(settings: Settings) -> Recipe:
    """Today's steps and numbers. A saved model has its own."""
    alone = _FILTER_RECIPES[settings.score](settings)
    names = settings.evidence.split("+")
    return alone if names == list(alone.evidence) else _panel(names, alone)


def _panel(names: list[str], alone: Recipe) -> Recipe:
    """The filter's errors are pooled as they would be `alone`."""
    if unknown := [name for name in names if name not in KINDS]:
        raise SettingsError(
            f"There is no evidence called {unknown[0]!r}. Choose from: {', '.join(KINDS)}."
        )
    assert isinstance(alone.combiner, Pooling)
    kinds = {name: kind for name, kind in KINDS.items() if name in names}
    watches = {name: kind.watches for name, kind in kinds.items()}
    votes = {name: kind.votes for name, kind in kinds.items()}
    return Recipe(
        preparation=Preparation(reads_totals=True, gap_steps=3.5, harmful_rounding=0.3),
        evidence=kinds,
        calibration=alone.calibration,
        combiner=Panel(
            alarm=Alarm(watches=watches), ranking=Ranking(votes=votes, pooling=alone.combiner)
        ),
        threshold=AtOne(),
        joining=Joining(nearest_peaks=None, widest_pause=48, free_pause=4),
    )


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
