"""The kinds that the setting `evidence` can name."""

from collections.abc import Mapping

from afjax.evidence.base import Evidence
from afjax.evidence.dynamics import Dynamics
from afjax.evidence.filter import FilterError
from afjax.evidence.flat import Flat
from afjax.evidence.level import Level
from afjax.evidence.relation import Relation
from afjax.evidence.shape import Shape
from afjax.evidence.statistics import Statistics

# Of two that give an expected value, the earlier is preferred.
KINDS: Mapping[str, Evidence] = {
    "filter": FilterError(loudness=1.0, constant_moves="ignored"),
    "level": Level(),
    "flat": Flat(),
    "dynamics": Dynamics(),
    "relation": Relation(),
    "shape": Shape(),
    "statistics": Statistics(),
}
