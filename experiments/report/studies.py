"""The points of a `--sweep`, named so that tables and figures can treat them as methods."""

from collections.abc import Iterator

import pandas as pd

MOST_POINTS = 6
"""So many can be compared one by one. A longer study is a curve, and has its figure."""


def swept_settings(results: pd.DataFrame) -> pd.Series:
    """The setting that each row's study varies. It is empty outside a study."""
    return results["variant"].map(lambda variant: variant.partition("=")[0])


def each_study(results: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
    """Each swept setting, with its rows."""
    for setting, rows in results.groupby(swept_settings(results)):
        if setting:
            yield str(setting), rows


def name_points(results: pd.DataFrame) -> pd.DataFrame:
    """Each point gets a label of its own."""
    return results.assign(label=(results["label"] + " " + results["variant"]).str.strip())


def methods_to_draw(results: pd.DataFrame) -> pd.DataFrame:
    """The rows outside studies. A method that ran only at a few points is drawn at each."""
    variants = results.groupby(["dataset", "label"])["variant"]
    stands_in = (variants.transform("min") != "") & (variants.transform("nunique") <= MOST_POINTS)
    return name_points(results[(results["variant"] == "") | stands_in])
