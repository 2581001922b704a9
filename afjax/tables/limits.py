"""Sizes above which a file is refused before it fills the memory."""

from afjax.errors import DataError

MOST_ROWS = 20_000_000
MOST_COLUMNS = 2_000
MOST_CELLS = 200_000_000
MOST_BYTES = 2 * 2**30
LONGEST_LINE = 2**24
MOST_JSON_BYTES = 2**28
MOST_JSON_VALUES = 20_000_000
MOST_JSON_LEVELS = 32


def check_shape(rows: int, columns: int) -> None:
    """Refuse a table with too many rows, columns or cells."""
    if columns > MOST_COLUMNS:
        raise DataError(
            f"It has {columns:,} columns, and the limit is {MOST_COLUMNS:,}. If time runs along "
            "its rows, transpose it; otherwise keep fewer columns."
        )
    for count, most, unit in ((rows, MOST_ROWS, "rows"), (rows * columns, MOST_CELLS, "cells")):
        if count > most:
            raise DataError(
                f"It has over {most:,} {unit}, which is the limit. Split or resample it."
            )


def check_bytes(size: int) -> None:
    """Refuse a file that is too large, packed or unpacked."""
    if size > MOST_BYTES:
        raise DataError(
            f"Its unpacked size is over the limit of {MOST_BYTES / 2**30:g} GiB. Split or resample "
            "it."
        )


def check_line(size: int) -> None:
    """Refuse a line that never ends."""
    if size > LONGEST_LINE:
        raise DataError(
            f"It has a line longer than the limit of {LONGEST_LINE // 2**20} MiB. Give a table "
            "with one row for each time."
        )


def check_json(size: int = 0, values: int = 0, depth: int = 0) -> None:
    """Each value of JSON becomes a Python object, so its limits are lower."""
    for count, most, limit in (
        (size, MOST_JSON_BYTES, f"{MOST_JSON_BYTES / 2**20:g} MiB"),
        (values, MOST_JSON_VALUES, f"{MOST_JSON_VALUES:,} values"),
        (depth, MOST_JSON_LEVELS, f"{MOST_JSON_LEVELS} levels of nesting"),
    ):
        if count > most:
            raise DataError(f"It is over the limit for JSON of {limit}. Save it as CSV or Parquet.")
