"""From rows of text cells to named columns."""

import collections
import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from afjax.errors import DataError
from afjax.tables import limits
from afjax.tables.header import find_header
from afjax.tables.options import warn

Line = tuple[int, list[str]]
"""A line's number in the file, and its cells."""

SAMPLE_LINES = 300
_BATCH_CELLS = 200_000


class Cells(NamedTuple):
    """Columns whose roles are not yet known. The frame's index holds the line numbers."""

    frame: pd.DataFrame
    named: bool = True
    delimiter: str | None = None
    is_text: bool = False
    """Whether it was typed or laid out by a person, and so may have empty rows and a footer."""


def cells_from_lines(lines: Iterable[Line], header: bool | None, delimiter: str | None) -> Cells:
    """Blank lines, a title above the header and repeated headers are left out."""
    filled = (
        (number, row) for number, row in lines if len(row) > 1 or (row and not row[0].isspace())
    )
    sample = [
        (n, [cell.strip() for cell in row]) for n, row in itertools.islice(filled, SAMPLE_LINES)
    ]
    if not any(any(row) for _, row in sample):
        raise DataError("It is empty. Give a table with one row for each time.")
    limits.check_shape(1, max(len(row) for _, row in sample))
    first, names = find_header([row for _, row in sample], header)
    widths = collections.Counter(len(row) for _, row in sample[first:])
    width = len(names) if names else max(widths, key=lambda n: (widths[n], n), default=1)
    if names and widths and min(widths) == width + 1 and any(row[-1] for _, row in sample[first:]):
        names = _with_row_names(names, sample[first:])
        width += 1
    numbers, columns = _collect(itertools.chain(sample[first:], filled), width, names)
    if width == 1 and (blank := int((np.diff(numbers) - 1).sum())):
        warn(f"{blank} blank lines were left out. If they are missing values, write NaN in them.")
    frame = pd.DataFrame(
        {i: pd.Series(pd.arrays.ArrowStringArray(c)).str.strip() for i, c in enumerate(columns)}
    )
    frame.columns = pd.Index(names or default_names(width))
    frame.index = pd.Index(numbers)
    return Cells(frame, bool(names), delimiter, is_text=True)


def default_names(width: int) -> list[str]:
    """For columns that have none."""
    return [f"column_{number + 1}" for number in range(width)]


def _with_row_names(names: list[str], data: Sequence[Line]) -> list[str]:
    """R saves no name for its column of row numbers; otherwise an extra cell is a misreading."""
    firsts = [row[0] for _, row in data]
    if all(map(str.isdecimal, firsts)) and (np.diff([int(first) for first in firsts]) == 1).all():
        return ["", *names]
    raise _too_wide(data[0], len(names))


def _collect(
    lines: Iterator[Line], width: int, names: list[str] | None
) -> tuple[np.ndarray, list[pa.ChunkedArray]]:
    numbers: list[int] = []
    chunks: list[list[pa.Array]] = [[] for _ in range(width)]
    while batch := list(itertools.islice(lines, _BATCH_CELLS // width)):
        rows = []
        for number, row in batch:
            if row == names or (row[0].startswith("# ") and len(row) < max(width, 2)):
                continue
            if len(row) != width:
                if any(cell.strip() for cell in row[width:]):
                    raise _too_wide((number, row), width)
                row = row[:width] + [""] * (width - len(row))
            rows.append(row)
            numbers.append(number)
        limits.check_shape(len(numbers), width)
        for own, column in zip(chunks, zip(*rows, strict=True), strict=False):
            own.append(pa.array(column, pa.large_string()))
    return np.array(numbers), [pa.chunked_array(own, pa.large_string()) for own in chunks]


def _too_wide(line: Line, width: int) -> DataError:
    return DataError(
        f"Line {line[0]} has {len(line[1])} cells, but the table has {width} columns. Quote the "
        "cells that hold the delimiter, such as numbers with commas, or give --delimiter."
    )
