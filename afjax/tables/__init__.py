"""Users' own tables: files as people save them, and arrays and data frames."""

from afjax.tables.memory import as_table
from afjax.tables.options import ReadOptions
from afjax.tables.reading import read_column, read_table
from afjax.tables.table import Table

__all__ = ["ReadOptions", "Table", "as_table", "read_column", "read_table"]
