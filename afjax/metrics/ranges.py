"""Runs of consecutive rows, and the range-based F-score of Tatbul et al. (2018)."""

import numpy as np
from jaxtyping import Bool, Float, Int

EXISTENCE_WEIGHT = 0.2


def find_runs(
    flags: Bool[np.ndarray, " time"],
) -> tuple[Int[np.ndarray, " runs"], Int[np.ndarray, " runs"]]:
    """Return the half-open starts and stops of each run of true values."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    return edges[::2], edges[1::2]


def _overlap_rewards(
    targets: Bool[np.ndarray, " time"], guesses: Bool[np.ndarray, " time"]
) -> Float[np.ndarray, " runs"]:
    """The share of each target run that is guessed, divided among the guesses that touch it."""
    starts, stops = find_runs(targets)
    guess_starts, guess_stops = find_runs(guesses)
    guessed_before = np.concatenate([[0], np.cumsum(guesses)])
    covered = (guessed_before[stops] - guessed_before[starts]) / (stops - starts)
    touching = np.searchsorted(guess_starts, stops) - np.searchsorted(guess_stops, starts, "right")
    return covered / np.maximum(touching, 1)


def range_f1(labels: Bool[np.ndarray, " time"], flags: Bool[np.ndarray, " time"]) -> float:
    """Range F-score with a flat positional bias, and an existence reward in recall."""
    if not (labels & flags).any():
        return 0.0
    found = _overlap_rewards(labels, flags)
    recall = np.mean(EXISTENCE_WEIGHT * (found > 0) + (1 - EXISTENCE_WEIGHT) * found)
    precision = np.mean(_overlap_rewards(flags, labels))
    return float(2 * precision * recall / (precision + recall))
