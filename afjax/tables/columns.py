"""Column names: making them unique, and finding the one that a user means."""

import difflib
import re
import unicodedata
from collections.abc import Iterable, Sequence

from afjax.errors import DataError
from afjax.tables.options import listed, quoted


def plain_name(name: str) -> str:
    """Without case, punctuation or a unit in brackets: `Time (UTC)` is `time`."""
    return re.sub(r"[\W_]+", "_", re.sub(r"\s*[\[(].*[\])]$", "", name).casefold()).strip("_")


def unique_names(names: Iterable[object]) -> list[str]:
    """A repeated name gets a number, and an empty one its place."""
    unique: dict[str, None] = {}
    for place, given in enumerate(names, 1):
        name = stem = unicodedata.normalize("NFC", str(given)).strip() or f"unnamed_{place}"
        copy = 1
        while name in unique:
            copy += 1
            name = f"{stem}_{copy}"
        unique[name] = None
    return list(unique)


def find_column(wanted: str, names: Sequence[str], purpose: str) -> str:
    """By its exact name, or else whatever its case and spacing."""
    if wanted in names:
        return wanted
    for simplify in (str.casefold, lambda name: re.sub(r"[\s_-]+", "", name.casefold())):
        goal = simplify(unicodedata.normalize("NFC", wanted).strip())
        if len(matches := [name for name in names if simplify(name) == goal]) == 1:
            return matches[0]
    close = difflib.get_close_matches(wanted, names, n=1)
    hint = f" Did you mean {quoted(close[0])}?" if close else ""
    raise DataError(
        f"It has no column {quoted(wanted)}, which {purpose}.{hint} Its columns are "
        f"{listed(names)}."
    )
