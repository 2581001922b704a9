"""The figures that the AnomalyFilter paper (Obata et al.) publishes."""

import functools
from importlib import resources

import pandas as pd

from experiments.baselines.neural import NEURAL


@functools.cache
def published_figures() -> pd.DataFrame:
    """Indexed by method and dataset; a column per metric, and `_std` for its deviation."""
    with resources.files("experiments").joinpath("published.csv").open("rb") as stream:
        return pd.read_csv(stream, index_col=["method", "dataset"])


def published_row(method: str, dataset: str) -> "pd.Series[float] | None":
    """The paper's means for a method, if it has any."""
    figures = published_figures()
    method = NEURAL[method].title if method in NEURAL else method
    if (method, dataset) not in figures.index:
        return None
    return figures.iloc[figures.index.tolist().index((method, dataset))]
