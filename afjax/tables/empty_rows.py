"""Rows of a typed table that hold no reading: empty ones, a footer, and those with no time."""

import re

import numpy as np
import pandas as pd
import pyarrow.compute as pc
from jaxtyping import Bool

from afjax.errors import DataError
from afjax.tables.cells import as_mask, as_text
from afjax.tables.options import quoted, warn
from afjax.tables.quantities import MISSING_WORDS
from afjax.tables.time_rule import TimeColumn

_MOST_FOOTER_ROWS = 12
_SUMMARY = re.compile(r"(?:grand )?(?:totals?|sum|summe|average|mean):?", re.IGNORECASE)


def without_empty_rows(
    frame: pd.DataFrame, time: TimeColumn | None
) -> tuple[pd.DataFrame, TimeColumn | None]:
    """Without times, an empty row inside the table may be a missing reading, so it stays."""
    if time is None:
        filled = _filled(frame, np.arange(len(frame)))
        if filled.any() and _SUMMARY.fullmatch(
            _first_cell(frame, last := np.flatnonzero(filled)[-1])
        ):
            _warn_of_footer(frame, last)
            filled[last] = False
        elif frame.shape[1] == 1:
            return frame, None
        inside = np.maximum.accumulate(filled) & np.maximum.accumulate(filled[::-1])[::-1]
        return (frame if inside.all() else frame[inside]), None
    timeless = np.asarray(time.times.isna())
    if not timeless.any():
        return frame, time
    filled = _filled(frame, np.flatnonzero(timeless))
    timeless = timeless & filled
    footer = timeless & ~np.maximum.accumulate((filled & ~timeless)[::-1])[::-1]
    if 0 < footer.sum() <= min(_MOST_FOOTER_ROWS, len(frame) - 1):
        _warn_of_footer(frame, int(np.argmax(footer)))
        filled, timeless = filled & ~footer, timeless & ~footer
    typed = time.typed[timeless]
    unreadable = typed[~typed.str.lower().isin(MISSING_WORDS).to_numpy(bool)]
    if len(unreadable):
        raise DataError(
            f"Line {unreadable.index[0]} has {quoted(unreadable.iloc[0])} in column "
            f"{quoted(time.typed.name)}, which is not a time. Correct it, check --date-order, or "
            "--ignore the column."
        )
    if timeless.any():
        warn(
            f"{timeless.sum()} rows have no time, first line {frame.index[timeless][0]}. Each "
            "stays after the row above it."
        )
    return frame[filled], time.of_rows(np.flatnonzero(filled))


def _filled(frame: pd.DataFrame, doubtful: np.ndarray) -> Bool[np.ndarray, " time"]:
    """Only the rows in `doubtful` may be empty."""
    for _, column in frame.items():
        if len(doubtful):
            cells = column if len(doubtful) == len(frame) else column.iloc[doubtful]
            is_text = not pd.api.types.is_numeric_dtype(cells)
            empty = as_mask(pc.equal(as_text(cells), "")) if is_text else cells.isna().to_numpy()
            doubtful = doubtful[empty]
    filled = np.ones(len(frame), bool)
    filled[doubtful] = False
    return filled


def _first_cell(frame: pd.DataFrame, row: int) -> str:
    return next(filter(None, as_text(frame.iloc[row]).to_pylist()), "")


def _warn_of_footer(frame: pd.DataFrame, row: int) -> None:
    warn(
        f"The footer from line {frame.index[row]}, {quoted(_first_cell(frame, row))}, was left out."
    )
