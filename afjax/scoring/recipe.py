"""The steps from rows to events. Every number that shapes a score is a field of one of them."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from afjax.evidence.base import Evidence
from afjax.evidence.step import Step
from afjax.scoring.band import Band
from afjax.scoring.combiner import Combiner
from afjax.scoring.joining import Joining
from afjax.scoring.signals import Preparation
from afjax.scoring.threshold import ThresholdRule


@dataclass(frozen=True, kw_only=True)
class Calibration(Step):
    """How many of the latest training rows the filter is run on, to learn its usual errors."""

    most_rows: int = 30_000
    most_values: int = 400_000
    least_windows: int = 8
    held_out_multiple: int | None = None
    """At most so many times the held-out rows, for a filter that is slow to run."""

    def rows(self, variables: int, window: int, held_out: int) -> int:
        """At least one window."""
        least = self.least_windows * window
        rows = min(self.most_rows, max(self.most_values // variables, least))
        if self.held_out_multiple:
            rows = min(rows, max(self.held_out_multiple * held_out, least))
        return max(rows, window)


@dataclass(frozen=True, kw_only=True)
class Screening(Step):
    """How a series that is its own training data is searched for rows that must not be learned."""

    brief_share: float = 0.3
    """Of the training steps, for the filter that judges one half after learning the other."""
    context_rows: int = 2048
    over_median: float = 2
    most_suspect: float = 0.15
    sensitivity: float = 1.0
    """Of the evidence that needs no filter."""
    margin: int = 2
    """Rows on each side of what that evidence flags."""
    most_flagged: float = 0.5
    """If it flags more, there is no telling which rows are the normal ones."""


@dataclass(frozen=True, kw_only=True)
class Recipe(Step):
    """Stored with every model, so that tuning a default changes no saved one."""

    preparation: Preparation = field(default_factory=Preparation)
    evidence: Mapping[str, Evidence]
    calibration: Calibration = field(default_factory=Calibration)
    combiner: Combiner
    threshold: ThresholdRule
    certain: float = 2
    """An anomaly that is certain but has no size scores this multiple of the threshold."""
    harmless_hole: int = 2
    """So few missing rows disturb none of their neighbours."""
    band: Band = field(default_factory=Band)
    direction_rows: int = 9
    """The rows whose departures together say whether a value is part of a rise or of a fall."""
    surrounding_rows: int = 193
    """Those that say it where the departures are small."""
    joining: Joining = field(default_factory=Joining)
    screening: Screening = field(default_factory=Screening)

    @property
    def uses_filter(self) -> bool:
        """Whether a filter must be trained."""
        return any(kind.uses_filter for kind in self.evidence.values())
