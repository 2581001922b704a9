"""The data lines of a text, split by Arrow wherever each line is plainly one row.

Any other block of lines is halved, until the odd lines are in one that is small enough to go
through row by row.
"""

import collections
import itertools
import re
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from afjax.runtime import available_cores
from afjax.tables import limits
from afjax.tables.cells import TEXT
from afjax.tables.delimiters import SPACES, split_lines
from afjax.tables.grid import Block, Grid, blocks_of
from afjax.tables.numbers import point_shown

SMALL_BLOCK_BYTES = 2**15
_MOST_THREADS = 4
_TEXT_COLUMNS = 3
_SAMPLE_ROWS = 30
# Longer whole numbers may be times, and those with a leading zero may be codes.
_MEASURE = re.compile(r"-?(?:0|[1-9][0-9]{0,6})(?:\.[0-9]+)?(?:[eE][+-]?[0-9]+)?|")


class Layout(NamedTuple):
    """How a text is laid out."""

    delimiter: str
    grid: Grid
    words: list[int]
    """For each cell of a usual line, its words if spaces are the delimiter, and otherwise 1."""
    numbers: frozenset[int]
    """The columns that Arrow may convert as it splits, which saves a pass over their text."""


def number_columns(
    rows: Sequence[list[str]], delimiter: str, decimal: str | None
) -> frozenset[int]:
    """Those of plain numbers, but for the first few, where times and keys usually are."""
    columns = list(itertools.zip_longest(*rows[:_SAMPLE_ROWS], fillvalue=""))
    plain = {place for place, cells in enumerate(columns) if all(map(_MEASURE.fullmatch, cells))}
    others = (cells for place, cells in enumerate(columns) if place not in plain)
    # One column that shows the decimal mark stays text, for the others to go by.
    witness = next((place for place in sorted(plain) if point_shown(columns[place])), None)
    if decimal == "," or "," in map(point_shown, others) or (witness is None and delimiter == ";"):
        return frozenset()
    return frozenset(plain - {witness, *range(_TEXT_COLUMNS)})


def split_blocks(body: collections.deque[bytes], layout: Layout, above: list[bytes]) -> list[Block]:
    """`above` are the lines of the header. It empties `body` as it goes."""

    def numbered() -> Iterator[tuple[bytes, int]]:
        line = layout.grid.first_line
        while body:
            block = body.popleft()
            while body and is_inside_quotes(block) and len(block) < limits.LONGEST_LINE:
                block += body.popleft()
            yield block, line
            line += _count(block, "\n")

    pool = ThreadPoolExecutor(min(available_cores(), _MOST_THREADS))
    try:
        each = pool.map(lambda own: _split(own[0], own[1], layout, above), numbered())
        return list(itertools.chain.from_iterable(each))
    finally:
        pool.shutdown(cancel_futures=True)


def is_inside_quotes(block: bytes) -> bool:
    """Whether it ends inside a quoted cell."""
    return b'"' in block and _count(block, '"') % 2 == 1


def _count(block: bytes, character: str) -> int:
    return int(np.count_nonzero(np.frombuffer(block, np.uint8) == ord(character)))


def _split(block: bytes, line: int, layout: Layout, above: list[bytes]) -> list[Block]:
    if len(block) > SMALL_BLOCK_BYTES:
        if columns := _split_plain(block, layout, above):
            return [Block(np.arange(line, line + len(columns[0])), columns)]
        middle = block.find(b"\n", len(block) // 2) + 1
        if middle < len(block) and not is_inside_quotes(half := block[:middle]):
            later = line + _count(half, "\n")
            return _split(half, line, layout, above) + _split(block[middle:], later, layout, above)
    return blocks_of(split_lines(block.decode(), layout.delimiter, line), layout.grid)


def _split_plain(block: bytes, layout: Layout, above: list[bytes]) -> list[pa.Array] | None:
    """None unless every line is a row, and Arrow would split it as `split_lines` does."""
    delimiter, width = layout.delimiter, layout.grid.width
    if not layout.words or not delimiter.isascii() or _has_odd_lines(block, layout, above):
        return None
    block = _single_spaced(block) if delimiter == SPACES else block
    types = [
        pa.float64() if place in layout.numbers and count == 1 else TEXT
        for place, count in enumerate(layout.words)
        for _ in range(count)
    ]
    table = _parsed(block, delimiter, types)
    if table is None and layout.numbers:
        table = _parsed(block, delimiter, [TEXT] * len(types))
    if table is None or len(table) != _count(block, "\n"):
        return None
    words = (column.chunk(0) for column in table.combine_chunks().columns)
    space = pa.scalar(" ", TEXT)
    columns = [
        pc.binary_join_element_wise(*itertools.islice(words, n), space) if n > 1 else next(words)
        for n in layout.words
    ]
    if any(column.null_count < len(table) for column in columns[width:]):
        return None
    return columns[:width] + [pa.nulls(len(table), TEXT)] * (width - len(columns))


def _parsed(block: bytes, delimiter: str, types: list[pa.DataType]) -> pa.Table | None:
    names = [str(place) for place in range(len(types))]
    try:
        return pa.csv.read_csv(
            pa.py_buffer(block),
            pa.csv.ReadOptions(column_names=names, block_size=len(block) + 1, use_threads=False),
            pa.csv.ParseOptions(delimiter=delimiter),
            pa.csv.ConvertOptions(
                column_types=dict(zip(names, types, strict=True)),
                null_values=[""],
                strings_can_be_null=True,
                check_utf8=False,
            ),
        )
    except pa.ArrowInvalid:
        return None


def _has_odd_lines(block: bytes, layout: Layout, above: list[bytes]) -> bool:
    """A comment, a repeated header, a quote after a space, or a line of spaces alone."""
    if b"#" in block and (block.startswith(b"#") or b"\n#" in block):
        return True
    if b'"' in block and (layout.delimiter == SPACES or b' "' in block):
        return True
    if layout.grid.width == 1 and (b" \n" in block or b"\t\n" in block):
        return True
    # Looking for one letter is many times faster than looking for a line.
    ends = {line.strip()[-24:] for line in above if line.strip(b"\t ,;|")}
    return any(all(letter in block for letter in set(end)) and end in block for end in ends)


def _single_spaced(block: bytes) -> bytes:
    data = np.frombuffer(b"\n" + block.replace(b"\t", b" "), np.uint8)
    is_space = data == ord(" ")
    is_spare = is_space[1:] & (is_space[:-1] | (data[:-1] == ord("\n")))
    return data[1:][~is_spare].tobytes().replace(b" \n", b"\n")
