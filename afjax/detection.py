"""Everything that one pass over a series found."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from jaxtyping import Int

from afjax.events.event import Event, describe_span
from afjax.scoring.scored import Scored
from afjax.tables import Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Detection:
    """The result of `AnomalyFilter.detect`, in the order of the input's rows.

    For pandas input, the per-row attributes are pandas objects with the input's index.

    Attributes:
        scores: (time,) higher is more anomalous.
        flags: (time,) 1 where the score is above `threshold`, else 0.
        threshold: the model's threshold.
        events: the flagged stretches, worst first.
        columns: the names of the variables.
        shares: (time, variables) each variable's share of each row's score.
        values: (time, variables) the input, with NaN where it was missing.
        reconstruction: (time, variables) the filtered input.
        expected: (time, variables) what would have been normal.
        lower, upper: (time, variables) the band that holds about 99% of normal values.
    """

    def __init__(
        self,
        table: Table,
        scored: Scored,
        spans: list[slice],
        threshold: float,
        index: pd.Index | None = None,
    ) -> None:
        """Made by `AnomalyFilter.detect`; `scored` comes in order of time."""
        self._table, self._index = table, index
        self._spans, scores = spans, scored.scores
        self.threshold = threshold
        self.columns = table.columns
        names = range(len(scores)) if index is None else index
        if table.times is not None and not isinstance(index, pd.DatetimeIndex | pd.PeriodIndex):
            names = table.times
        self.events: list[Event] = [
            describe_span(scored, span, threshold, table.columns, table.order, names)
            for span in self._spans
        ]
        flags: Int[np.ndarray, " time"] = (scores > threshold).astype(int)
        self.scores = self._labelled(table.to_input_order(scores), "score")
        self.flags = self._labelled(table.to_input_order(flags), "is_anomaly")
        self.shares = self._labelled(table.to_input_order(scored.shares))
        self.values = self._labelled(table.values)
        self.reconstruction = self._labelled(table.to_input_order(scored.reconstruction))
        self.expected, self.lower, self.upper = (
            self._labelled(table.to_input_order(rows)) for rows in scored.band
        )

    def to_frame(self) -> pd.DataFrame:
        """`score` and `is_anomaly` for each row."""
        columns = {"score": np.asarray(self.scores), "is_anomaly": np.asarray(self.flags)}
        return pd.DataFrame(columns, index=self._index)

    def plot(self) -> "Figure":
        """Input over reconstruction for the leading variables, and the score, with matplotlib."""
        from afjax.report.figure import draw_detection

        return draw_detection(self)

    def __repr__(self) -> str:
        return (
            f"Detection({len(self.scores)} rows, {int(self.flags.sum())} flagged, "
            f"{len(self.events)} events, threshold={self.threshold:.4g})"
        )

    def _labelled(self, rows: np.ndarray, name: str | None = None) -> Any:
        if self._index is None:
            return rows
        if rows.ndim == 1:
            return pd.Series(rows, self._index, name=name)
        return pd.DataFrame(rows, self._index, list(self.columns))
