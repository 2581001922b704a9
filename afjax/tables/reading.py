"""A file of any supported format, as a table."""

import contextlib
import io
import itertools
import os
from collections.abc import Callable, Iterator, Sequence

import numpy as np
from jaxtyping import Float

from afjax.errors import DataError
from afjax.tables import binary
from afjax.tables.cells import Cells
from afjax.tables.decoding import Decoder
from afjax.tables.json_text import is_json, read_json
from afjax.tables.memory import require_time_first
from afjax.tables.numbers import read_numbers
from afjax.tables.options import ReadOptions, listed
from afjax.tables.pairs import has_pairs, read_pairs
from afjax.tables.roles import assign_roles
from afjax.tables.table import Table
from afjax.tables.text import read_text, refuse_other_formats
from afjax.tables.unfolding import intervals_to_unfold, with_dates_down
from afjax.tables.unpacking import ZIP_MARK, read_pieces

Source = str | os.PathLike[str]

BINARY_FORMATS: dict[bytes, Callable[[bytes, ReadOptions], Cells]] = {
    b"PAR1": binary.read_parquet,
    b"ARROW1": binary.read_feather,
    b"\x93NUMPY": binary.read_npy,
    ZIP_MARK: binary.read_xlsx,
}
"""By their first bytes. Any other file is text."""
TEXT_FORMATS = ((is_json, read_json), (has_pairs, read_pairs))
"""With a test of the first characters. Any other text is delimited."""
_START_BYTES = 2**14
_REFUSED = {
    b"\xd0\xcf\x11\xe0": "an old or encrypted Excel file",
    b"\x89HDF": "an HDF5 or netCDF file",
    b"SQLite format": "an SQLite database",
}


def read_table(path: Source, options: ReadOptions, needed: Sequence[str] | None = None) -> Table:
    """Read a file, or standard input for `-`. `needed` are the columns of a fitted model."""
    with _naming(path):
        cells = _read_cells(path, options)
        if not options.is_first_edition:
            cells = with_dates_down(cells)
        intervals = intervals_to_unfold(cells, options, needed)
        if len(cells.frame) and not (intervals or needed):
            require_time_first(cells.frame.shape)
        return assign_roles(cells, options, needed, intervals=intervals)


def read_column(path: Source, name: str, options: ReadOptions) -> Float[np.ndarray, " time"]:
    """A file's only column, or the one of that name, in the file's order."""
    with _naming(path):
        cells = _read_cells(path, options)
        names = [n for n in cells.frame if str(n).lower() == name] or list(cells.frame)
        if len(names) != 1:
            raise DataError(f"It has columns {listed(names)}. Keep one, or call one {name!r}.")
        return read_numbers({name: cells.frame[names[0]]}, options, cells.delimiter)[name].values


def _read_cells(path: Source, options: ReadOptions) -> Cells:
    with contextlib.closing(read_pieces(path)) as later:
        first = next(later, b"")
        pieces = itertools.chain([first], later)
        for mark, kind in _REFUSED.items():
            if first.startswith(mark):
                raise DataError(f"It is {kind}. Save its table as CSV, Parquet or .xlsx.")
        for mark, read in BINARY_FORMATS.items():
            if first.startswith(mark):
                whole = io.BytesIO()
                whole.writelines(pieces)
                return read(whole.getvalue(), options)
        start = first[:_START_BYTES].decode(Decoder(first, options.encoding).encoding, "replace")
        refuse_other_formats(start := start.lstrip("\ufeff"))
        is_delimited = options.delimiter or options.header_row
        formats = (read for fits, read in TEXT_FORMATS if not is_delimited and fits(start))
        return next(formats, read_text)(pieces, options)


@contextlib.contextmanager
def _naming(path: Source) -> Iterator[None]:
    try:
        yield
    except DataError as error:
        raise DataError(f"{'Standard input' if str(path) == '-' else path}: {error}") from error
