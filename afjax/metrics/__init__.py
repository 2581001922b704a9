"""Labels and scores in, numbers out. NumPy only; docs/method.md defines each metric."""

from afjax.metrics.buffer import tsb_ad_buffer
from afjax.metrics.evaluation import METRIC_KEYS, evaluate, mean_of_defined

__all__ = ["METRIC_KEYS", "evaluate", "mean_of_defined", "tsb_ad_buffer"]
