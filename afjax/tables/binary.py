"""Parquet, .npy and .xlsx files."""

import datetime
import io
import itertools
import math
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from afjax.errors import DataError
from afjax.tables import limits
from afjax.tables.grid import Cells, Line, cells_from_lines
from afjax.tables.memory import cells_from_array, cells_from_frame
from afjax.tables.options import ReadOptions, listed, quoted


def read_parquet(data: bytes) -> Cells:
    """Its size is checked from the metadata, before anything is unpacked."""
    import pyarrow as pa
    import pyarrow.parquet

    try:
        file = pyarrow.parquet.ParquetFile(io.BytesIO(data))
        about = file.metadata
        limits.check_shape(about.num_rows, about.num_columns)
        limits.check_bytes(
            sum(about.row_group(i).total_byte_size for i in range(about.num_row_groups))
        )
        frame = file.read().to_pandas()
    except (pa.ArrowException, OSError) as error:
        raise _damaged("Parquet", error) from error
    is_plain = frame.index.names == [None] and pd.api.types.is_integer_dtype(frame.index)
    return cells_from_frame(frame if is_plain else frame.reset_index(allow_duplicates=True))


def read_npy(data: bytes) -> Cells:
    """Numbers only: an array of objects would need pickle."""
    stream = io.BytesIO(data)
    try:
        is_first = np.lib.format.read_magic(stream) == (1, 0)
        read = (
            np.lib.format.read_array_header_1_0 if is_first else np.lib.format.read_array_header_2_0
        )
        shape = read(stream)[0] or (1,)
        limits.check_shape(shape[0], math.prod(shape[1:]))
        array = np.load(io.BytesIO(data), allow_pickle=False)
    except DataError:
        raise
    except Exception as error:  # A damaged header raises whatever Python's parser does.
        raise _damaged(".npy", error) from error
    return cells_from_array(array)


def read_xlsx(data: bytes, options: ReadOptions) -> Cells:
    """The one sheet that holds a table, or the one that `--sheet` names."""
    import openpyxl

    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            sheets = {sheet.title: sheet for sheet in book.worksheets}
            if options.sheet is not None and options.sheet not in sheets:
                raise DataError(f"It has no sheet {quoted(options.sheet)}, only {listed(sheets)}.")
            chosen = (
                [options.sheet] if options.sheet else [n for n in sheets if _is_table(sheets[n])]
            )
            if len(chosen) > 1:
                raise DataError(
                    f"It has several tables: {listed(chosen)}. Choose one with --sheet."
                )
            lines = _lines(sheets[chosen[0]] if chosen else book.worksheets[0])
            return cells_from_lines(lines, options.header, None)
    except DataError:
        raise
    except Exception as error:  # openpyxl raises many types.
        raise _damaged(".xlsx", error) from error


def _is_table(sheet: Any) -> bool:
    rows = itertools.islice(_lines(sheet), 100)
    return sum(any(map(str.isdigit, "".join(row))) for _, row in rows) > 20


def _lines(sheet: Any) -> Iterator[Line]:
    sheet.reset_dimensions()  # Some programs state them wrongly, and rows would be lost.
    for number, row in enumerate(sheet.iter_rows(values_only=True), 1):
        yield number, [_as_text(cell) for cell in row] or [""]


def _as_text(cell: object) -> str:
    if isinstance(cell, datetime.datetime):
        return cell.isoformat(" ")
    return "" if cell is None else str(cell)


def _damaged(kind: str, error: Exception) -> DataError:
    return DataError(f"It is not a readable {kind} file ({str(error)[:120]}). Export it again.")
