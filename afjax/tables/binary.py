"""Parquet, Feather, .npy and .xlsx files."""

import contextlib
import datetime
import io
import itertools
import math
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from afjax.errors import DataError
from afjax.tables import limits
from afjax.tables.cells import Cells
from afjax.tables.grid import SAMPLE_LINES, blocks_of, cells_from_blocks, settle_grid
from afjax.tables.header import Line
from afjax.tables.memory import cells_from_array, cells_from_frame
from afjax.tables.options import ReadOptions, listed, quoted


def read_parquet(data: bytes, options: ReadOptions) -> Cells:
    """Its size is checked from the metadata, before anything is unpacked."""
    import pyarrow.parquet

    with _reporting_damage("Parquet"):
        file = pyarrow.parquet.ParquetFile(io.BytesIO(data))
        about = file.metadata
        limits.check_shape(about.num_rows, about.num_columns)
        limits.check_bytes(
            sum(about.row_group(i).total_byte_size for i in range(about.num_row_groups))
        )
        return _cells_from_arrow(file.read(), "Parquet")


def read_feather(data: bytes, options: ReadOptions) -> Cells:
    """Arrow's own file format."""
    with _reporting_damage("Feather"):
        file, batches = pa.ipc.open_file(data), []
        rows = size = 0
        for number in range(file.num_record_batches):
            batches.append(batch := file.get_batch(number))
            rows, size = rows + len(batch), size + batch.nbytes
            limits.check_shape(rows, batch.num_columns)
            limits.check_bytes(size)
        return _cells_from_arrow(pa.Table.from_batches(batches, file.schema), "Feather")


def _cells_from_arrow(table: pa.Table, kind: str) -> Cells:
    table.validate(full=True)
    frame = table.to_pandas(date_as_object=False)
    is_plain = frame.index.names == [None] and pd.api.types.is_integer_dtype(frame.index)
    cells = cells_from_frame(frame if is_plain else frame.reset_index(allow_duplicates=True))
    return cells._replace(format=(kind,))


def read_npy(data: bytes, options: ReadOptions) -> Cells:
    """Numbers only: an array of objects would need pickle."""
    stream = io.BytesIO(data)
    with _reporting_damage(".npy"):
        is_first = np.lib.format.read_magic(stream) == (1, 0)
        read = (
            np.lib.format.read_array_header_1_0 if is_first else np.lib.format.read_array_header_2_0
        )
        shape = read(stream)[0] or (1,)
        limits.check_shape(shape[0], math.prod(shape[1:]))
        array = np.load(io.BytesIO(data), allow_pickle=False)
    return cells_from_array(array)._replace(format=("NumPy array",))


def read_xlsx(data: bytes, options: ReadOptions) -> Cells:
    """The one sheet that holds a table, or the one that `--sheet` names."""
    import openpyxl

    with _reporting_damage(".xlsx"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        sheets = {sheet.title: sheet for sheet in book.worksheets}
        if options.sheet is not None and options.sheet not in sheets:
            raise DataError(f"It has no sheet {quoted(options.sheet)}, only {listed(sheets)}.")
        chosen = [options.sheet] if options.sheet else [n for n in sheets if _is_table(sheets[n])]
        if len(chosen) > 1:
            raise DataError(f"It has several tables: {listed(chosen)}. Choose one with --sheet.")
        sheet = sheets[chosen[0]] if chosen else book.worksheets[0]
        lines = _lines(sheet)
        sample = itertools.islice(lines, SAMPLE_LINES + min(options.header_row or 0, 2**20))
        grid, first_rows = settle_grid(sample, options)
        blocks = blocks_of(itertools.chain(first_rows, lines), grid)
        return cells_from_blocks(blocks, grid, None, [f"sheet {quoted(sheet.title)} of a workbook"])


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


@contextlib.contextmanager
def _reporting_damage(kind: str) -> Iterator[None]:
    try:
        yield
    except (DataError, Warning, MemoryError):
        raise
    except Exception as error:  # These libraries raise whatever their parsers happen to.
        raise DataError(
            f"It is not a readable {kind} file ({str(error)[:120]}). Export it again."
        ) from error
