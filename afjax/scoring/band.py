"""The expected value of every row, and the band in which normal rows lie."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from afjax.evidence.base import Measured, State
from afjax.evidence.rows import Normal, Values
from afjax.evidence.step import Step


class Expectation(NamedTuple):
    """NaN where nothing is known."""

    expected: Values
    lower: Values
    upper: Values


@dataclass(frozen=True, kw_only=True)
class Band(Step):
    """Each variable takes its expected value from one kind of evidence."""

    outside: float = 0.008
    """The share of normal training rows that it leaves out. New rows stray a little more."""
    preference: float = 0.35
    """A later kind replaces an earlier one only if its error is below this share."""
    few_rows: float = 12
    """Few rows understate the tails, so the band grows by this number over theirs."""

    def fit(self, usual: Mapping[str, Measured], normal: Normal) -> State:
        """`usual` holds the kinds that may give the expected value, the preferred one first."""
        variables = normal.values.shape[1]
        edges = {name: np.full((2, variables), np.nan) for name in usual}
        for variable in range(variables):
            least = np.inf
            for name, (_, expected, spread) in usual.items():
                assert expected is not None
                errors = normal.values[-len(expected) :, variable] - expected[:, variable]
                known = ~np.isnan(errors) & ~normal.suspect[-len(expected) :]
                if known.any() and (error := np.abs(errors[known]).mean()) < least:
                    least = self.preference * error
                    errors = (errors if spread is None else errors / spread[:, variable])[known]
                    low, high = np.quantile(errors, [self.outside / 2, 1 - self.outside / 2])
                    edges[name][:, variable] = min(low, 0), max(high, 0)
                    edges[name][:, variable] *= 1 + self.few_rows / len(errors)
        return edges

    def around(self, state: State, measured: Mapping[str, Measured]) -> Expectation:
        """`measured` is as `usual` was. A variable with no band takes the first expected value."""
        first = next(iter(measured.values())).expected
        assert first is not None
        expected = first.astype(float)
        lower, upper = np.full((2, *first.shape), np.nan)
        for name, (_, own, spread) in measured.items():
            if own is not None and name in state:
                chosen = ~np.isnan(state[name][0]) & ~np.isnan(own)
                np.copyto(expected, own, where=chosen)
                for edge, distance in zip((lower, upper), state[name], strict=True):
                    np.copyto(
                        edge, own + distance * (1 if spread is None else spread), where=chosen
                    )
        return Expectation(expected, lower, upper)
