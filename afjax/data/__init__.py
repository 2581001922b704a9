"""Series, benchmarks and users' tables."""

from afjax.data.catalog import DATASETS, find_series
from afjax.data.series import Series, SeriesSource

__all__ = ["DATASETS", "Series", "SeriesSource", "find_series"]
