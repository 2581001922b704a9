"""A user's table, ready for the model."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TypeVar

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float, Int

Rows = TypeVar("Rows", bound=np.ndarray)


@dataclass(frozen=True, eq=False, kw_only=True)
class Table:
    """Signals in the input's order, with what is known of each row."""

    values: Float[np.ndarray, "time variables"]
    """NaN marks a missing value."""
    columns: tuple[str, ...]
    named: bool
    """False if the input has no names of its own, so that columns are matched by place."""
    order: Int[np.ndarray, " time"]
    """The rows from earliest to latest."""
    places: tuple[int, ...] = ()
    """Where the signals lie among the input's columns."""
    times: pd.Index | None = None
    typed_times: pd.Series | None = None
    """The time column as it was typed, under its own name."""
    labels: Bool[np.ndarray, " time"] | None = None
    left_out: Mapping[str, str] = field(default_factory=dict)
    """The other columns, and why each is not a signal."""

    @property
    def in_time_order(self) -> Float[np.ndarray, "time variables"]:
        """The values from earliest to latest."""
        return self.values[self.order]

    def to_input_order(self, rows: Rows) -> Rows:
        """Undo `in_time_order` for anything that has one entry a row."""
        restored = np.empty_like(rows)
        restored[self.order] = rows
        return restored
