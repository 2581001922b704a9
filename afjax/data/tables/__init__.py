"""Users' own tables: files as people save them, and arrays and data frames."""

from afjax.data.tables.memory import as_table
from afjax.data.tables.options import ReadOptions
from afjax.data.tables.reading import read_column, read_table
from afjax.data.tables.table import Table

__all__ = ["ReadOptions", "Table", "as_table", "read_column", "read_table"]
