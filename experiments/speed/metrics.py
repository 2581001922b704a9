"""The time of VUS beside that of the TSB-AD package."""

import statistics
import time

import numpy as np

from afjax.metrics import evaluate

ROWS, _ANOMALIES, _BUFFER = 100_000, 50, 100


def time_vus() -> dict[str, float]:
    """Seconds for all of afjax's metrics, and for TSB-AD's VUS if that is installed."""
    rng = np.random.default_rng(0)
    labels = np.arange(ROWS) % (ROWS // _ANOMALIES) >= ROWS // _ANOMALIES - 40
    scores = rng.random(ROWS) + 0.3 * labels
    ours = []
    for _ in range(5):
        began = time.perf_counter()
        evaluate(labels, scores, _BUFFER)
        ours.append(time.perf_counter() - began)
    seconds = {"afjax": statistics.median(ours)}
    try:
        from TSB_AD.evaluation.basic_metrics import generate_curve
    except ImportError:
        return seconds
    began = time.perf_counter()
    generate_curve(labels.astype(int), scores, _BUFFER)
    return seconds | {"TSB-AD": time.perf_counter() - began}
