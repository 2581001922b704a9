"""Flags at a method's own threshold, pooled over series as on SKAB's leaderboard."""

import pandas as pd

ALARM_KEYS = ("pooled_f1", "false_alarm_rate")
ALARM_COUNTS = ("test_rows", "anomalous_rows", "true_flags", "false_flags")


def pooled_alarms(rows: pd.DataFrame) -> dict[str, float]:
    """Those of `ALARM_KEYS` that are defined. There is no point adjustment."""
    counts = rows[list(ALARM_COUNTS)].astype(float)
    if counts.empty or counts.isna().any(axis=None):
        return {}
    total, anomalous, true, false = counts.sum()
    shares = ((2 * true, anomalous + true + false), (false, total - anomalous))
    return {key: a / b for key, (a, b) in zip(ALARM_KEYS, shares, strict=True) if b}
