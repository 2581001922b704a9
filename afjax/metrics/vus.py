"""Range-AUC and the volume under its surface (VUS), in both published definitions.

Scores are sorted once. Each row then belongs to the first threshold that flags it, and every
count that a curve needs is a cumulative sum over those bins, taken on the few rows near anomalies.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from afjax.metrics.ranges import find_runs

THRESHOLDS = 250


class Areas(NamedTuple):
    """Areas under the curves, one for each buffer from 0 up."""

    roc: Float[np.ndarray, " buffers"]
    pr: Float[np.ndarray, " buffers"]
    roc_tsb: Float[np.ndarray, " buffers"]
    pr_tsb: Float[np.ndarray, " buffers"]


def range_areas(
    labels: Bool[np.ndarray, " time"], scores: Float[np.ndarray, " time"], buffer: int
) -> Areas:
    """Range-AUC at every buffer up to `buffer`. Needs an anomalous and a normal row."""
    rows = len(labels)
    thresholds = np.sort(scores)[::-1][np.linspace(0, rows - 1, THRESHOLDS).astype(int)]
    bins = np.searchsorted(-thresholds, -scores)
    flagged = _cumulate(bins)
    hits = _cumulate(bins[labels])
    positives = int(labels.sum())

    nearest, second_nearest = _distances_to_anomalies(labels)
    margin = (nearest <= buffer // 2) & ~labels
    margin_bins, nearest_margin = bins[margin], nearest[margin]
    second_margin = second_nearest[margin]
    starts, stops = find_runs(labels)
    gaps = starts[1:] - stops[:-1]
    first_bins = np.minimum.reduceat(np.where(labels, bins, THRESHOLDS), starts)

    areas = np.empty((buffer + 1, 4))
    for width in range(buffer + 1):
        radius = width // 2
        for edge in (starts - radius, stops - 1 + radius):
            first_bins = np.minimum(first_bins, bins[np.clip(edge, 0, rows - 1)])
        soft = np.sqrt(1 - np.minimum(nearest_margin, radius) / max(width, 1))
        # A soft label is at least sqrt(1/2), so two that overlap reach the cap of 1.
        soft = np.where(second_margin <= radius, 1.0, soft * (nearest_margin <= radius))
        soft_hits = _cumulate(margin_bins, soft)
        true_positives = hits + soft_hits
        precision = true_positives / flagged

        # 2022: the whole buffer counts, and ranges merge as soon as they touch.
        found = _share_found(first_bins, separate=gaps > 2 * radius)
        recall, roc = _roc(true_positives, flagged, positives + soft.sum() / 2, found, rows)
        pr = np.trapezoid(np.append(1.0, precision), np.append(0.0, recall))

        # TSB-AD: the buffer counts only where flagged, and ranges merge when they overlap.
        found = _share_found(first_bins, separate=gaps >= 2 * radius)
        recall, roc_tsb = _roc(true_positives, flagged, positives + soft_hits / 2, found, rows)
        areas[width] = roc, pr, roc_tsb, np.diff(recall, prepend=0.0) @ precision
    return Areas(*areas.T)


def _cumulate(
    bins: Int[np.ndarray, " items"], weights: Float[np.ndarray, " items"] | None = None
) -> Float[np.ndarray, " thresholds"]:
    return np.cumsum(np.bincount(bins, weights, minlength=THRESHOLDS))


def _distances_to_anomalies(
    labels: Bool[np.ndarray, " time"],
) -> tuple[Float[np.ndarray, " time"], Float[np.ndarray, " time"]]:
    """For normal rows, the distance to the nearest anomalous range and to the second nearest."""
    starts, stops = find_runs(labels)
    row = np.arange(len(labels))
    passed = np.searchsorted(stops, row, "right")
    lasts = np.concatenate([[-np.inf, -np.inf], stops - 1])
    firsts = np.concatenate([starts, [np.inf, np.inf]])
    before, after = row - lasts[passed + 1], firsts[passed] - row
    farther = np.minimum(row - lasts[passed], firsts[passed + 1] - row)
    return np.minimum(before, after), np.minimum(np.maximum(before, after), farther)


def _share_found(
    first_bins: Int[np.ndarray, " ranges"], separate: Bool[np.ndarray, " ranges-1"]
) -> Float[np.ndarray, " thresholds"]:
    """The share of merged ranges that hold a flagged row, at each threshold."""
    merged = np.minimum.reduceat(first_bins, np.flatnonzero(np.append(True, separate)))
    return _cumulate(merged) / len(merged)


def _roc(
    true_positives: Float[np.ndarray, " thresholds"],
    flagged: Float[np.ndarray, " thresholds"],
    positives: Float[np.ndarray, " thresholds"] | float,
    found: Float[np.ndarray, " thresholds"],
    rows: int,
) -> tuple[Float[np.ndarray, " thresholds"], float]:
    recall = np.minimum(true_positives / positives, 1) * found
    false_rate = (flagged - true_positives) / (rows - positives)
    return recall, float(np.trapezoid(np.r_[0, recall, 1], np.r_[0, false_rate, 1]))
