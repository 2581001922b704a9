"""Delimited text: the first lines settle its layout, and all are counted before any is split."""

import collections
import itertools
from collections.abc import Iterable, Iterator

import numpy as np

from afjax.errors import DataError
from afjax.tables import limits
from afjax.tables.bulk import Layout, Lines, counted, is_inside_quotes, number_columns, split_blocks
from afjax.tables.cells import Cells
from afjax.tables.decoding import Decoder, is_binary
from afjax.tables.delimiters import DELIMITERS, ONE_COLUMN, SPACES, settle_delimiter, split_lines
from afjax.tables.grid import (
    SAMPLE_LINES,
    cells_from_blocks,
    is_blank,
    settle_grid,
)
from afjax.tables.header import Line, holds_data, is_comment, is_ruler
from afjax.tables.options import ReadOptions, quoted, warn

_SAMPLE_BYTES = 2**17
_LEAST_SAMPLE_LINES = 60
_MOST_FOOTER_LINES = 100


def read_text(pieces: Iterator[bytes], options: ReadOptions) -> Cells:
    """CSV, TSV or columns between spaces."""
    first = next(pieces, b"")
    decoder = Decoder(first, options.encoding)
    blocks = decoder.whole_lines(itertools.chain([first], pieces))
    head = next(blocks, b"")
    while len(head) < 2**21:
        if not (more := next(blocks, b"")):
            break
        head += more
    layout, _ = settle_layout(_first_lines(head, options), options)
    *above, data = head.split(b"\n", layout.grid.first_line - 1)
    # Every line is counted before any is split, so that too large a file is refused cheaply.
    body = _within_limits(itertools.chain([data], blocks), layout.grid.width)
    _drop_footer(body, layout)
    rows = split_blocks(body, layout, above)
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
    usual = list(max(words, key=words.__getitem__, default=()))
    numbers = number_columns([row for _, row in data], grid, delimiter, options)
    return Layout(delimiter, grid, usual, numbers), data


def _first_lines(head: bytes, options: ReadOptions) -> str:
    """As many as a long preamble needs, but few if they are long."""
    skipped = min(options.header_row or 0, len(head))
    lines = head.split(b"\n", skipped + SAMPLE_LINES)[:-1]
    usual = np.median([len(line) + 1 for line in lines or [b""]])
    preamble = next((n for n, line in enumerate(lines) if len(line) > usual / 2), 0)
    count = max(skipped, preamble) + max(_LEAST_SAMPLE_LINES, int(_SAMPLE_BYTES / usual))
    later = lines[skipped + _LEAST_SAMPLE_LINES : skipped + 2 * _LEAST_SAMPLE_LINES]
    if len({line.translate(None, b"0123456789-.") for line in later}) == 1 and b"#" not in later[0]:
        count = min(count, skipped + 3 * _LEAST_SAMPLE_LINES)  # These differ only in numbers.
    return b"\n".join(lines[:count]).decode() + "\n"


def _within_limits(blocks: Iterable[bytes], width: int) -> collections.deque[Lines]:
    kept, rows, unsearched = collections.deque[Lines](), 0, 0
    for block in filter(None, blocks):
        kept.append(counted(block))
        rows += kept[-1].length
        if rows > min(limits.MOST_ROWS, limits.MOST_CELLS // width):
            for text, count in itertools.islice(kept, unsearched, None):  # A blank line is no row.
                ends = np.frombuffer(text, np.uint8) == ord("\n")
                rows -= count - int(np.count_nonzero(ends[1:] > ends[:-1]))
            unsearched = len(kept)
            limits.check_shape(rows, width)
    return kept


def _drop_footer(body: collections.deque[Lines], layout: Layout) -> None:
    """The last lines, if they hold only prose or rules, and are not laid out as rows."""
    if not body or layout.grid.width == 1:
        return
    lines, title = body[-1].text.rsplit(b"\n", _MOST_FOOTER_LINES)[:-1], ""
    while len(lines) > 1 and not is_inside_quotes(lines[-1]):
        _, row = next(split_lines(lines[-1].decode(), layout.delimiter, strict=False), (0, []))
        if not (is_blank(row) or is_comment(row) or is_ruler(row)):
            is_row = len(row) == layout.grid.width and (any(row[1:]) or not any(row))
            if is_row or holds_data(row[:1]) or (holds_data(row) and len(row) <= layout.grid.width):
                break
            title = next(filter(None, row), title)
        lines.pop()
    if title:
        warn(f"The footer from {quoted(title)} was left out.")
    body[-1] = counted(b"\n".join([*lines, b""]))


def _described(layout: Layout, decoder: Decoder) -> list[str]:
    between = DELIMITERS.get(layout.delimiter, quoted(layout.delimiter))
    cells = "one column" if layout.delimiter == ONE_COLUMN else f"{between} between cells"
    return [f"{decoder.encoding} text", cells]
