"""Delimited text. Its first lines settle the layout, and Arrow then splits the bulk.

A block of lines goes to Arrow only if each of its lines is plainly one row. Any other block is
halved, until the odd lines are in one that is small enough to go through row by row.
"""

import collections
import itertools
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from afjax.errors import DataError
from afjax.tables import limits
from afjax.tables.cells import TEXT, Cells
from afjax.tables.decoding import Decoder, is_binary
from afjax.tables.delimiters import DELIMITERS, ONE_COLUMN, SPACES, settle_delimiter, split_lines
from afjax.tables.grid import (
    SAMPLE_LINES,
    Block,
    Grid,
    blocks_of,
    cells_from_blocks,
    is_blank,
    settle_grid,
)
from afjax.tables.header import Line, holds_data, is_comment, is_ruler
from afjax.tables.options import ReadOptions, quoted, warn

SMALL_BLOCK_BYTES = 2**15
_SAMPLE_BYTES = 2**19
_MOST_FOOTER_LINES = 100


class Layout(NamedTuple):
    """How a text is laid out."""

    delimiter: str
    grid: Grid
    words: list[int]
    """For each cell of a usual line, its words if spaces are the delimiter, and otherwise 1."""


def read_text(pieces: Iterator[bytes], options: ReadOptions) -> Cells:
    """CSV, TSV or columns between spaces."""
    first = next(pieces, b"")
    decoder = Decoder(first, options.encoding)
    refuse_other_formats(first[:4096].decode(decoder.encoding, "replace"))
    blocks = decoder.whole_lines(itertools.chain([first], pieces))
    head = next(blocks, b"")
    while head.count(b"\n", 0, _SAMPLE_BYTES) < SAMPLE_LINES and len(head) < 8 * _SAMPLE_BYTES:
        if not (more := next(blocks, b"")):
            break
        head += more
    layout, _ = settle_layout(_first_lines(head, options), options)
    *above, data = head.split(b"\n", layout.grid.first_line - 1)
    # Every line is counted before any is split, so that too large a file is refused cheaply.
    body = _within_limits(itertools.chain([data], blocks), layout.grid.width)
    _drop_footer(body, layout)
    rows, line = [], layout.grid.first_line
    while body:
        block = body.popleft()
        while body and _is_inside_quotes(block) and len(block) < limits.LONGEST_LINE:
            block += body.popleft()
        rows += _split(block, line, layout, above)
        line += _count(block, "\n")
    return cells_from_blocks(rows, layout.grid, layout.delimiter, _described(layout, decoder))


def refuse_other_formats(start: str) -> None:
    """Such as a web page that a download saved in place of the data."""
    if is_binary(start) or start.lstrip("\ufeff \r\n").startswith(("<?", "<!", "<html", "%PDF")):
        raise DataError("It is not a table. Save it as CSV, JSON, Parquet, .npy or .xlsx.")


def settle_layout(start: str, options: ReadOptions) -> tuple[Layout, list[Line]]:
    """From a text's first lines. Also the data rows among them."""
    delimiter, start = settle_delimiter(start, options)
    grid, data = settle_grid(split_lines(start, delimiter, strict=False), options)
    words = collections.Counter(
        tuple(cell.count(" ") + 1 if delimiter == SPACES else 1 for cell in row)
        for _, row in data[:20]
    )
    return Layout(delimiter, grid, list(max(words, key=words.__getitem__, default=()))), data


def _first_lines(head: bytes, options: ReadOptions) -> str:
    skipped = min(options.header_row or 0, len(head))
    lines = head.split(b"\n", skipped + SAMPLE_LINES)[:-1]
    sizes = np.cumsum([len(line) for line in lines])
    count = max(skipped + 30, int(np.searchsorted(sizes, _SAMPLE_BYTES)))
    return b"\n".join(lines[:count]).decode() + "\n"


def _count(block: bytes, character: str) -> int:
    return int(np.count_nonzero(np.frombuffer(block, np.uint8) == ord(character)))


def _is_inside_quotes(block: bytes) -> bool:
    return b'"' in block and _count(block, '"') % 2 == 1


def _within_limits(blocks: Iterable[bytes], width: int) -> collections.deque[bytes]:
    kept, rows = collections.deque[bytes](), 0
    for block in filter(None, blocks):
        ends = np.frombuffer(block, np.uint8) == ord("\n")
        rows += int(np.count_nonzero(ends[1:] > ends[:-1]))  # A blank line is no row.
        limits.check_shape(rows, width)
        kept.append(block)
    return kept


def _drop_footer(body: collections.deque[bytes], layout: Layout) -> None:
    """The last lines, if they hold only prose or rules, and are not laid out as rows."""
    if not body or layout.grid.width == 1:
        return
    lines, title = body[-1].rsplit(b"\n", _MOST_FOOTER_LINES)[:-1], ""
    while len(lines) > 1 and not _is_inside_quotes(lines[-1]):
        _, row = next(split_lines(lines[-1].decode(), layout.delimiter, strict=False), (0, []))
        if not (is_blank(row) or is_comment(row) or is_ruler(row)):
            is_row = len(row) == layout.grid.width and (any(row[1:]) or not any(row))
            if is_row or holds_data(row[:1]) or (holds_data(row) and len(row) <= layout.grid.width):
                break
            title = next(filter(None, row), title)
        lines.pop()
    if title:
        warn(f"The footer from {quoted(title)} was left out.")
    body[-1] = b"\n".join(lines) + b"\n"


def _split(block: bytes, line: int, layout: Layout, above: list[bytes]) -> list[Block]:
    if len(block) > SMALL_BLOCK_BYTES:
        if columns := _split_plain(block, layout, above):
            return [Block(np.arange(line, line + len(columns[0])), columns)]
        middle = block.find(b"\n", len(block) // 2) + 1
        if middle < len(block) and not _is_inside_quotes(half := block[:middle]):
            later = line + _count(half, "\n")
            return _split(half, line, layout, above) + _split(block[middle:], later, layout, above)
    return blocks_of(split_lines(block.decode(), layout.delimiter, line), layout.grid)


def _split_plain(block: bytes, layout: Layout, above: list[bytes]) -> list[pa.Array] | None:
    """None unless every line is a row, and Arrow would split it as `split_lines` does."""
    delimiter, width = layout.delimiter, layout.grid.width
    if not layout.words or not delimiter.isascii() or _has_odd_lines(block, layout, above):
        return None
    names = [str(place) for place in range(sum(layout.words))]
    try:
        table = pa.csv.read_csv(
            pa.py_buffer(_single_spaced(block) if delimiter == SPACES else block),
            pa.csv.ReadOptions(column_names=names, block_size=len(block) + 1, use_threads=False),
            pa.csv.ParseOptions(delimiter=delimiter),
            pa.csv.ConvertOptions(
                column_types=dict.fromkeys(names, TEXT),
                null_values=[""],
                strings_can_be_null=True,
                check_utf8=False,
            ),
        )
    except pa.ArrowInvalid:
        return None
    if len(table) != _count(block, "\n"):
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


def _described(layout: Layout, decoder: Decoder) -> list[str]:
    between = DELIMITERS.get(layout.delimiter, quoted(layout.delimiter))
    cells = "one column" if layout.delimiter == ONE_COLUMN else f"{between} between cells"
    return [f"{decoder.encoding} text", cells]
