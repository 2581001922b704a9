"""Metrics that treat each row alone. All need an anomalous and a normal row."""

import numpy as np
from jaxtyping import Bool, Float


def areas_under_curves(
    labels: Bool[np.ndarray, " time"], scores: Float[np.ndarray, " time"]
) -> tuple[float, float]:
    """The area under the ROC curve, and average precision. Tied scores share a threshold."""
    order = np.argsort(-scores)
    last_of_ties = np.flatnonzero(np.diff(scores[order], append=-np.inf))
    hits = np.cumsum(labels[order])[last_of_ties]
    flagged = last_of_ties + 1
    recall = np.append(0.0, hits / hits[-1])
    false_rate = np.append(0.0, (flagged - hits) / (len(labels) - hits[-1]))
    return float(np.trapezoid(recall, false_rate)), float(np.diff(recall) @ (hits / flagged))


def f1(labels: Bool[np.ndarray, " time"], flags: Bool[np.ndarray, " time"]) -> float:
    """The F-score of flagged rows, with no point adjustment."""
    return float(2 * (labels & flags).sum() / (labels.sum() + flags.sum()))


def peak_is_near_anomaly(
    labels: Bool[np.ndarray, " time"], scores: Float[np.ndarray, " time"], tolerance: int
) -> float:
    """1 if the first highest score lies within `tolerance` rows of an anomalous row, else 0."""
    peak = int(np.argmax(scores))
    return float(labels[max(peak - tolerance, 0) : peak + tolerance + 1].any())
