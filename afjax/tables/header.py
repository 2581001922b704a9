"""Where a table's data starts, and which row above it holds the names."""

import collections
import itertools
import re
from collections.abc import Sequence

from afjax.tables.numbers import MISSING_WORDS, looks_like_number
from afjax.tables.options import quoted, warn
from afjax.tables.times import looks_like_time

Rows = Sequence[list[str]]
_UNITS = re.compile(r"[\[(].*[\])]|-?")


def find_header(rows: Rows, header: bool | None) -> tuple[int, list[str] | None]:
    """The place of the first data row among a table's first rows, and any names."""
    kinds = [[_kind(cell) for cell in row] for row in rows]
    body = kinds[len(rows) // 2 :]
    width = collections.Counter(map(len, body)).most_common(1)[0][0]
    usual = {}
    for column, seen in enumerate(itertools.zip_longest(*body, fillvalue="missing")):
        if common := collections.Counter(kind for kind in seen if kind != "missing").most_common(1):
            usual[column] = common[0][0]

    first = next((i for i, own in enumerate(kinds) if _is_sound_data(own, usual, width)), 1)
    if header is False:
        return first, None
    if first == 0:
        return (1, rows[0]) if header or _is_numbered_header(rows) else (0, None)
    # Damaged rows between a full row of words and the first sound row are data too.
    timed = "time" in usual.values()
    for place in reversed(range(first)):
        if sum(k == "text" for c, k in enumerate(kinds[place]) if c in usual) == len(usual):
            between = range(place + 1, first)
            first = next((i for i in between if _is_damaged_data(rows[i], kinds[i], timed)), first)
            break

    names = _choose_names(rows[:first], width, len(usual))
    if names is None and (title := next(filter(None, itertools.chain(*rows[:first])), None)):
        warn(f"The lines above the data, from {quoted(title)}, are not a header; left out.")
    return first, names


def _kind(cell: str) -> str:
    if cell.lower() in MISSING_WORDS:
        return "missing"
    return "number" if looks_like_number(cell) else "time" if looks_like_time(cell) else "text"


def _is_sound_data(kinds: list[str], usual: dict[int, str], width: int) -> bool:
    if 2 * len(kinds) <= width:
        return False
    times, numbers = (
        [own for column, own in enumerate(kinds) if usual.get(column) == kind]
        for kind in ("time", "number")
    )
    if times:
        return times[0] == "time"
    return numbers.count("number") > numbers.count("text") or (width == 1 and kinds == ["missing"])


def _is_damaged_data(row: list[str], kinds: list[str], timed: bool) -> bool:
    """Where rows have times, one with neither a time nor a number is a row of units."""
    return "number" in kinds or (not timed and any(row) and set(kinds) == {"missing"})


def _choose_names(above: Rows, width: int, filled_columns: int) -> list[str] | None:
    """The last of the fullest rows, unless that is a row of units or a title."""
    above = [row for row in above if len(row) >= width - 1 and any(row)]
    fullest = max((sum(map(bool, row)) for row in above), default=0)
    candidates = [row for row in above if sum(map(bool, row)) == fullest]
    while len(candidates) > 1 and all(_UNITS.fullmatch(cell) for cell in candidates[-1][1:] or "x"):
        candidates.pop()
    if not candidates or (fullest == 1 < filled_columns and candidates[-1][0]):
        return None
    first, *others = candidates[-1]
    return [first.removeprefix("#").strip() or first, *others]


def _is_numbered_header(rows: Rows) -> bool:
    """Data frames without names are saved under 0, 1, 2, unlike any row of fractions."""
    names = rows[0][1:] if rows[0][0] == "" else rows[0]
    counting = names == [str(number) for number in range(len(names))]
    if rows[0][0] == "":
        return counting and bool(names)
    below = [cell for row in rows[1:20] for cell in row]
    return counting and len(names) > 1 and sum(map(str.isdecimal, below)) < len(below) / 4
