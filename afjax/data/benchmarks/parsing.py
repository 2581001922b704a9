"""Strict readers for the benchmarks' files: a damaged file is an error, never a shorter series."""

import io
import re
import zipfile

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float

from afjax.data.benchmarks.base import File
from afjax.data.encoding import decode_unicode
from afjax.errors import DataError

_FULL_EXPONENT = re.compile(r"[eE][+-]\d\d+$")


def damaged(file: File, problem: str) -> DataError:
    """The error for a benchmark file that cannot be trusted."""
    return DataError(f"{file} is cut off or damaged: {problem}. Get the file again.")


def read_numbers(file: File) -> Float[np.ndarray, " time"]:
    """Numbers separated by any white space."""
    text = _read_text(file)
    words = text.split()
    unended = len(words) > 1 and not text[-1].isspace()
    if unended and _FULL_EXPONENT.search(words[-2]) and not _FULL_EXPONENT.search(words[-1]):
        raise damaged(file, f"it ends in the middle of a number, {words[-1]!r}")
    try:
        values = np.array(words, dtype=float)
    except ValueError as error:
        raise damaged(file, str(error)[:100]) from error
    _require_finite(file, values[:, None])
    return values


def read_columns(file: File, *, header: bool, columns: int | None = None) -> pd.DataFrame:
    """Comma-separated numbers, with the same count in every row."""
    try:
        table = pd.read_csv(
            io.StringIO(_read_text(file).rstrip()),
            header=0 if header else None,
            dtype=float,
            skip_blank_lines=False,
        )
    except ValueError as error:
        raise damaged(file, str(error).strip()[:100]) from error
    if not isinstance(table.index, pd.RangeIndex):
        raise damaged(file, "its rows are longer than its header")
    if columns is not None and table.shape[1] != columns:
        raise damaged(file, f"it has {table.shape[1]} columns, not {columns}")
    _require_finite(file, table.to_numpy())
    return table


def as_labels(file: File, column: pd.Series) -> Bool[np.ndarray, " time"]:
    """A column of 0 and 1."""
    if not column.isin((0, 1)).all():
        raise damaged(file, "its labels are not all 0 or 1")
    return column.to_numpy() == 1


def _read_text(file: File) -> str:
    try:
        return decode_unicode(file.read_bytes())
    except (FileNotFoundError, KeyError) as error:
        raise DataError(f"{file} is missing; the series needs it. Get the file again.") from error
    except (OSError, UnicodeError, zipfile.BadZipFile) as error:
        raise damaged(file, str(error)) from error


def _require_finite(file: File, values: Float[np.ndarray, "time columns"]) -> None:
    if not values.size:
        raise damaged(file, "it holds no numbers")
    bad_rows = np.flatnonzero(~np.isfinite(values).all(axis=1))
    if len(bad_rows):
        raise damaged(file, f"data row {bad_rows[0] + 1} has a missing or infinite value")
