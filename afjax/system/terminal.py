"""Text for a terminal."""

import os
import sys
from collections.abc import Sequence


def printable(text: object) -> str:
    """Text that cannot move the cursor, recolour or reorder a terminal."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in str(text))


def aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    """Lay out a table as printable lines."""
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in cells]


def discard_output() -> None:
    """Drop what standard output could not take, or it would fail again as Python exits."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def notify(message: object) -> None:
    """Progress and warnings go to standard error."""
    from tqdm import tqdm

    tqdm.write(printable(message), file=sys.stderr)
