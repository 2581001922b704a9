"""The two sets of measures: one reads the rows on both sides, and one only the past."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from jaxtyping import Int

from afjax.full.measures import robust
from afjax.full.measures.base import Measure
from afjax.full.measures.channels import SCALES
from afjax.full.measures.dynamics import DYNAMICS
from afjax.full.measures.flat import FLAT
from afjax.full.measures.latest_shape import LATEST_SHAPE
from afjax.full.measures.level import LEVEL, WIDTHS
from afjax.full.measures.neighbours import NEIGHBOURS, STATISTICS_TRACKS
from afjax.full.measures.rarity import RARITY
from afjax.full.measures.relation import RELATION

EVIDENCE: Mapping[str, tuple[str, ...]] = {
    "level": LEVEL.tracks + RARITY.tracks,
    "flat": FLAT.tracks,
    "dynamics": DYNAMICS.tracks,
    "relation": RELATION.tracks,
    "shape": tuple(track for track in NEIGHBOURS.tracks if track not in STATISTICS_TRACKS),
    "statistics": STATISTICS_TRACKS,
}
"""The tracks behind each name that the setting `evidence` takes."""
EXPECTATIONS = (
    "forecast",
    *(f"level_{width}" for width in WIDTHS[::-1]),
    "match",
    "relation",
    "common",
)
CONTEXT = 512 + 16 + robust.LONGEST_HOLD
"""The rows on a side that a row's channels depend on."""
SUMMARIES = 2 * SCALES + 1
"""The first channels: the largest distances by shape and by statistics, and the residual's size."""
ROW_FACTS = 7
SERIES_FACTS = 22
ROUGHNESS_FACT, SWING_FACT, LENGTH_FACT = -22, -20, -9
"""Each is half a logarithm: of how far values lie from their running median of 9 rows, and of 129,
beside their distance from the forecast; and of the number of reference rows over 2,000."""
_SHARED = {"level": LEVEL, "rarity": RARITY, "flat": FLAT, "dynamics": DYNAMICS}
_SHARED["relation"] = RELATION
_NOT_EARLY = ("mean_9", "from_after", "from_around", "joint_17")


@dataclass(frozen=True, eq=False)
class View:
    """A network's inputs: the summaries, each track on each scale, and then the facts."""

    name: str
    measures: Mapping[str, Measure]
    tracks: tuple[str, ...]
    is_causal: bool

    @property
    def channels(self) -> int:
        """How many there are."""
        return SUMMARIES + SCALES * len(self.tracks) + ROW_FACTS + SERIES_FACTS

    def distances(self, kind: str) -> list[int]:
        """The places among the tracks of the wider distances by `shape` or by `statistics`."""
        names = (name for name in self.tracks if name.startswith(kind) and name != "statistics_4")
        return [self.tracks.index(name) for name in names]

    def channels_behind(self, evidence: str) -> Int[np.ndarray, " channels"]:
        """The channels that are 0 without this evidence."""
        places = np.flatnonzero(np.isin(self.tracks, EVIDENCE[evidence]))
        scaled = SUMMARIES + (len(self.tracks) * np.arange(SCALES)[:, None] + places).ravel()
        summaries = {"shape": range(3), "statistics": range(3, 6), "level": [6]}.get(evidence, [])
        return np.r_[np.array(summaries, int), scaled]

    def __reduce__(self) -> str:
        return self.name.upper()


def _view(name: str, measures: Mapping[str, Measure], is_causal: bool) -> View:
    tracks = (track for measure in measures.values() for track in measure.tracks)
    kept = tuple(track for track in tracks if not (is_causal and track in _NOT_EARLY))
    return View(name, measures, kept, is_causal)


WHOLE = _view("whole", _SHARED | {"neighbours": NEIGHBOURS}, is_causal=False)
EARLY = _view("early", _SHARED | {"latest_shape": LATEST_SHAPE}, is_causal=True)
