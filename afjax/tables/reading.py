"""A file of any supported format, as a table."""

import contextlib
import os
from collections.abc import Iterator, Sequence

import numpy as np
from jaxtyping import Float

from afjax.errors import DataError
from afjax.tables import binary
from afjax.tables.grid import Cells
from afjax.tables.memory import require_time_first
from afjax.tables.numbers import read_numbers
from afjax.tables.options import ReadOptions, listed
from afjax.tables.roles import assign_roles
from afjax.tables.table import Table
from afjax.tables.text import read_text
from afjax.tables.unpacking import ZIP_MARK, read_bytes

Source = str | os.PathLike[str]


def read_table(path: Source, options: ReadOptions, needed: Sequence[str] | None = None) -> Table:
    """Read a file, or standard input for `-`. `needed` are the columns of a fitted model."""
    with _naming(path):
        return assign_roles(_read_cells(path, options), options, needed)


def read_column(path: Source, name: str, options: ReadOptions) -> Float[np.ndarray, " time"]:
    """A file's only column, or the one of that name, in the file's order."""
    with _naming(path):
        cells = _read_cells(path, options)
        names = [n for n in cells.frame if str(n).lower() == name] or list(cells.frame)
        if len(names) != 1:
            raise DataError(f"It has columns {listed(names)}. Keep one, or call one {name!r}.")
        return read_numbers({name: cells.frame[names[0]]}, options.decimal, cells.delimiter)[
            name
        ].values


def _read_cells(path: Source, options: ReadOptions) -> Cells:
    data = read_bytes(path)
    if data.startswith(b"PAR1"):
        return binary.read_parquet(data)
    if data.startswith(b"\x93NUMPY"):
        return binary.read_npy(data)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise DataError("It is an old or encrypted Excel file. Save it as .xlsx or CSV.")
    cells = (
        binary.read_xlsx(data, options) if data.startswith(ZIP_MARK) else read_text(data, options)
    )
    if len(cells.frame):
        require_time_first(cells.frame.shape)
    return cells


@contextlib.contextmanager
def _naming(path: Source) -> Iterator[None]:
    try:
        yield
    except DataError as error:
        raise DataError(f"{'Standard input' if str(path) == '-' else path}: {error}") from error
