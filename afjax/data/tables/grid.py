"""From rows of text cells to named columns: finds the header, and drops what is not data."""

import collections
import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from afjax.data.tables import limits
from afjax.data.tables.numbers import MISSING_WORDS, looks_like_number
from afjax.data.tables.options import quoted, warn
from afjax.data.tables.times import looks_like_time
from afjax.errors import DataError

Line = tuple[int, list[str]]
"""A line's number in the file, and its cells."""

SAMPLE_LINES = 300
_BATCH_CELLS = 200_000
_UNITS = re.compile(r"[\[(].*[\])]|")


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
    first, names = _find_header([row for _, row in sample], header)
    widths = collections.Counter(len(row) for _, row in sample[first:])
    width = len(names) if names else max(widths, key=lambda n: (widths[n], n), default=1)
    if names and widths and min(widths) == width + 1 and any(row[-1] for _, row in sample[first:]):
        names = _with_row_names(names, sample[first:])
        width += 1
    numbers, columns = _collect(itertools.chain(sample[first:], filled), width, names)
    frame = pd.DataFrame(
        {i: pd.Series(pd.arrays.ArrowStringArray(c)).str.strip() for i, c in enumerate(columns)}
    )
    frame.columns = pd.Index(names or default_names(width))
    frame.index = pd.Index(numbers)
    return Cells(frame, bool(names), delimiter, is_text=True)


def default_names(width: int) -> list[str]:
    """For columns that have none."""
    return [f"column_{number + 1}" for number in range(width)]


def _kind(cell: str) -> str:
    if cell.lower() in MISSING_WORDS:
        return "missing"
    return "number" if looks_like_number(cell) else "time" if looks_like_time(cell) else "text"


def _find_header(rows: Sequence[list[str]], header: bool | None) -> tuple[int, list[str] | None]:
    """The place of the first data row, and the names above it."""
    kinds = [[_kind(cell) for cell in row] for row in rows]
    usual = {}
    for column, seen in enumerate(
        itertools.zip_longest(*kinds[len(rows) // 2 :], fillvalue="missing")
    ):
        if common := collections.Counter(kind for kind in seen if kind != "missing").most_common(1):
            usual[column] = common[0][0]
    times, numbers = ([c for c in usual if usual[c] == kind] for kind in ("time", "number"))
    usual_width = collections.Counter(map(len, rows[len(rows) // 2 :])).most_common(1)[0][0]

    def is_data(row: list[str], own: list[str]) -> bool:
        if usual_width == 1 and len(row) == 1 and own == ["missing"]:
            return True
        if times:
            return (
                any(c < len(own) and own[c] == "time" for c in times[:1])
                and 2 * len(row) > usual_width
            )
        found = [own[c] for c in numbers if c < len(own)]
        return 2 * len(row) > usual_width and found.count("number") > found.count("text")

    first = next((i for i, pair in enumerate(zip(rows, kinds, strict=True)) if is_data(*pair)), 1)
    if header is False:
        return first, None
    if first == 0 and (header or _is_numbered_header(rows)):
        return 1, rows[0]
    above = [row for row in rows[:first] if len(row) >= usual_width - 1 and any(row)]
    fullest = max((sum(map(bool, row)) for row in above), default=0)
    candidates = [row for row in above if sum(map(bool, row)) == fullest]
    while len(candidates) > 1 and all(_UNITS.fullmatch(cell) for cell in candidates[-1][1:] or "x"):
        candidates.pop()
    # A title fills one cell of a wider table.
    if not candidates or (fullest == 1 < len(usual) and candidates[-1][0]):
        if (
            first
            and any(map(any, rows[:first]))
            and not rows[0][0].startswith("#")
            and not candidates
        ):
            warn(
                f"The lines above the data, from {quoted(rows[0][0])}, are not a header; left out."
            )
        if not (
            candidates and len(candidates[-1]) == usual_width - 1 == 1 and first == 1 and not times
        ):
            return first, None
    names = candidates[-1]
    return first, [names[0].removeprefix("#").strip() or names[0], *names[1:]]


def _is_numbered_header(rows: Sequence[list[str]]) -> bool:
    """Data frames without names are saved under 0, 1, 2, unlike any row of fractions."""
    names = rows[0][1:] if rows[0][0] == "" else rows[0]
    counting = names == [str(number) for number in range(len(names))]
    if rows[0][0] == "":
        return counting and bool(names)
    below = [cell for row in rows[1:20] for cell in row]
    return counting and len(names) > 1 and sum(map(str.isdecimal, below)) < len(below) / 4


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
