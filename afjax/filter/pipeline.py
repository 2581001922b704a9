"""The stages from rows to events. Every number that shapes a score is a field of one of them."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from afjax.config import Settings
from afjax.data.rows import Rows
from afjax.data.stage import Stage
from afjax.filter.band import Band
from afjax.filter.base import FILTER, Measured, State
from afjax.filter.combiner import Combiner
from afjax.filter.error import FilterError, run_filter
from afjax.filter.missing_runs import without_missing_runs
from afjax.filter.pooling import Average, Multiscale
from afjax.filter.rows import Filtered
from afjax.filter.threshold import HeldOutTail
from afjax.scoring.joining import Joining
from afjax.training.filter import Filter, OnProgress


@dataclass(frozen=True, kw_only=True)
class Calibration(Stage):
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
class Screening(Stage):
    """How a series that is its own training data is searched for rows that must not be learned."""

    brief_share: float = 0.3
    """Of the training steps, for the filter that scores one half after learning the other."""
    context_rows: int = 2048
    over_median: float = 2
    most_suspect: float = 0.15


@dataclass(frozen=True, kw_only=True)
class Pipeline(Stage):
    """Stored with every model, so that tuning a default changes no saved one."""

    evidence: Mapping[str, FilterError]
    """Under the name `FILTER`."""
    calibration: Calibration = field(default_factory=Calibration)
    combiner: Combiner
    threshold: HeldOutTail = field(default_factory=HeldOutTail)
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

    def measure(
        self,
        states: Mapping[str, State],
        rows: Rows,
        trained: Filter | None,
        on_progress: OnProgress | None,
    ) -> tuple[dict[str, Measured], Filtered | None]:
        """What the evidence says of the rows, and what the filter made of them."""
        assert trained
        filtered = run_filter(trained, rows.values, on_progress)
        return {FILTER: self.filter_error(states[FILTER], rows, filtered)}, filtered

    def filter_error(self, state: State, rows: Rows, filtered: Filtered) -> Measured:
        """Of the latest rows. It is 0 in and around their missing runs."""
        error = self.evidence[FILTER]
        measured = error.measure(state, rows.values, filtered)
        return without_missing_runs(measured, rows, error.disturbed(state), self.harmless_hole)


def pipeline_for(settings: Settings) -> Pipeline:
    """Today's stages and numbers. A saved model has its own."""
    if settings.score == "average":
        return Pipeline(
            evidence={FILTER: FilterError()},
            calibration=Calibration(held_out_multiple=2),
            combiner=Average(width=settings.smoothing),
        )
    return Pipeline(
        evidence={FILTER: FilterError(loudness=1.0, constant_moves="certain")},
        combiner=Multiscale(),
    )
