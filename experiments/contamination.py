"""Training parts with planted anomalies, to measure how much a detector minds them."""

import dataclasses

import numpy as np

from afjax.data import Series, SeriesSource
from afjax.data.benchmarks.synthetic import plant
from afjax.errors import SettingsError
from afjax.training.job import series_key

_STRETCH_ROWS = 50
_KINDS = ("level", "pattern", "point")
_MOST = 0.15


def contaminated(source: SeriesSource, share: float) -> SeriesSource:
    """Level shifts, changed patterns and spikes in that share of the training rows."""
    if not 0 <= share <= _MOST:
        raise SettingsError(f"--contaminate must be from 0 to {_MOST}, not {share}.")

    def load() -> Series:
        series = source.load()
        train = series.train.copy()
        rows = share * len(train)
        rounds = max(1, round(rows / (2 * _STRETCH_ROWS + 1)))
        length = max(1, round((rows / rounds - 1) / 2))
        plant(train, _KINDS * rounds, length, np.random.default_rng(series_key(0, series.name)))
        return dataclasses.replace(series, train=train)

    return SeriesSource(source.name, load) if share else source
