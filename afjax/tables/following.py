"""Rows that arrive a few at a time: the layout is settled once, and then only applied."""

import dataclasses
import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from afjax.errors import AfjaxWarning, DataError
from afjax.tables.memory import as_table
from afjax.tables.options import ReadOptions
from afjax.tables.roles import assign_roles
from afjax.tables.table import Table
from afjax.tables.text import read_text


class BadLine(NamedTuple):
    """A line that gave no row."""

    number: int
    cause: str


class Batch(NamedTuple):
    """What some bytes held."""

    table: Table | None
    """The new rows, whose `order` is that of arrival. None if there are none."""
    bad: list[BadLine]


class LineReader:
    """Reads text from its first byte on, however it is cut into pushes."""

    def __init__(self, options: ReadOptions, needed: Sequence[str] | None = None) -> None:
        self._options, self._needed = options, needed
        self._head, self._rest, self._count = b"", b"", 0

    def push(self, data: bytes) -> Batch:
        """The rows of the lines that are now whole. A half-written last line waits."""
        *lines, self._rest = (self._rest + data).split(b"\n")
        if lines and not self._head:
            self._head, self._count = lines.pop(0), 1
        first, self._count = self._count + 1, self._count + len(lines)
        good, bad = [], []
        for number, line in enumerate(lines, first):
            if line.count(b",") == self._head.count(b","):
                good.append(line)
            else:
                bad.append(BadLine(number, "it has another number of cells than the header"))
        if not good:
            return Batch(None, bad)
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", AfjaxWarning)
                options = dataclasses.replace(self._options, by=self._options.by or ())
                cells = read_text(b"\n".join([self._head, *good]), options)
                table = assign_roles(cells, options, self._needed)
        except DataError as error:
            return Batch(None, [*bad, BadLine(first, str(error))])
        rows = [group.rows for group in table.groups] or [np.arange(len(table.values))]
        return Batch(dataclasses.replace(table, order=np.concatenate(rows)), bad)

    def close(self) -> Batch:
        """The last line, if the text ends without a line break."""
        return self.push(b"\n") if self._rest else Batch(None, [])


class FrameReader:
    """Reads arrays, frames and records of a few rows, for a fitted model."""

    def __init__(self, options: ReadOptions, needed: Sequence[str] | None, variables: int) -> None:
        self._options, self._needed, self._variables = options, needed, variables

    def read(self, data: Any) -> Table:
        """The rows, whose `order` is that of arrival."""
        return as_table(data, self._needed, self._options)
