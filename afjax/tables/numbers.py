"""Numbers as people write them: decimal commas, thousands separators, units and signs."""

import re
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
from jaxtyping import Bool, Float

from afjax.errors import DataError
from afjax.tables.options import quoted

MISSING_WORDS = frozenset(
    {"", "nan", "-nan", "na", "n/a", "#n/a", "<na>", "nat", "null", "none", "-", "--", "?", "."}
    | {sign + word for sign in ("", "+", "-") for word in ("inf", "infinity")}
)
_TRUTH = {"true": "1", "false": "0"}
_SYMBOLS = "[$€£¥%]"
_GROUPING = "[ \u00a0\u202f\u2009'\u2019]"
_EXPONENT = r"(?:[eE][+-]?[0-9]+)?"
_PLAIN = rf"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+){_EXPONENT}"
_STYLES = {
    point: rf"[+-]?(?:(?:[1-9][0-9]{{0,2}}(?:\{group}[0-9]{{2,3}})*\{group}[0-9]{{3}}|[0-9]+)"
    rf"(?:\{point}[0-9]*)?|\{point}[0-9]+){_EXPONENT}"
    for point, group in (".,", ",.")
}
_UNIT = r"\s?(?:°?[A-Za-zµ]{1,4}(?:/[a-z]{1,3})?|°)"
_TIDYING = (
    ("[\u2212\u2013]", "-"),
    (r'^="(.*)"$|^\x27(.*)$', r"\1\2"),
    (rf"\s*{_SYMBOLS}\s*", ""),
    (rf"([0-9]){_GROUPING}([0-9]{{3}})", r"\1\2"),
    (rf"([0-9]){_GROUPING}([0-9]{{3}})", r"\1\2"),
    (r"^\((.*)\)$", r"-\1"),
    (r"^([0-9.,]+)-$", r"-\1"),
)
_ANY_NUMBER = re.compile(f"(?:{'|'.join(_STYLES.values())})(?:{_UNIT})?")


class Numbers(NamedTuple):
    """A column read as numbers."""

    values: Float[np.ndarray, " time"]
    """NaN for whatever is not a finite number."""
    words: Bool[np.ndarray, " time"]
    """The cells that hold something other than a number or a usual mark for a missing one."""

    @property
    def is_numeric(self) -> bool:
        """Whether numbers outnumber words."""
        return bool(np.isfinite(self.values).sum() > self.words.sum())


def looks_like_number(cell: str) -> bool:
    """In any style."""
    cell = cell.strip()
    if _ANY_NUMBER.fullmatch(cell) or cell.lower() in _TRUTH:
        return True
    for pattern, replacement in _TIDYING:
        cell = re.sub(pattern, replacement, cell)
    return bool(_ANY_NUMBER.fullmatch(cell))


def as_text(column: pd.Series) -> pd.Series:
    """Any column as text, with empty cells for missing values."""
    if not isinstance(column.dtype, pd.StringDtype):
        column = column.astype(object).where(column.notna(), "").map(str)
    return column.astype("string[pyarrow]").fillna("")


def read_numbers(
    columns: Mapping[str, pd.Series], decimal: str | None, delimiter: str | None
) -> dict[str, Numbers]:
    """Read columns together, since one may show the style that another leaves open."""
    read, texts = {}, {}
    for name, column in columns.items():
        if pd.api.types.is_complex_dtype(column):
            raise DataError(f"Column {quoted(name)} is complex. Give its real and imaginary parts.")
        if pd.api.types.is_numeric_dtype(column):
            values = column.to_numpy(float, na_value=np.nan)
            read[name] = Numbers(
                np.where(np.isfinite(values), values, np.nan), np.zeros(len(values), bool)
            )
        else:
            texts[name] = _tidy(as_text(column))
    fits = {
        name: {p: _matches(text, s) for p, s in _STYLES.items()} for name, text in texts.items()
    }
    shown = {name: _style_shown(fit) for name, fit in fits.items()}
    elsewhere = set(shown.values()) - {None}
    for name, text in texts.items():
        point = decimal or shown[name] or (next(iter(elsewhere)) if len(elsewhere) == 1 else None)
        point = point or _assume_style(name, text[fits[name]["."] & fits[name][","]], delimiter)
        valid = fits[name][point]
        other = fits[name]["," if point == "." else "."] & ~valid
        if other.sum() > max(2, 0.01 * valid.sum()) and (valid | other).mean() > 0.5:
            raise DataError(
                f"Column {quoted(name)} is read with {point!r} as its decimal mark, but line "
                f"{text.index[other][0]} has {quoted(text[other].iloc[0])}. Write all its numbers "
                "in one style, or correct --decimal."
            )
        plain = text[valid].str.replace("," if point == "." else ".", "").str.replace(",", ".")
        values = np.full(len(text), np.nan)
        values[valid] = pa.array(plain.str.removeprefix("+")).cast(pa.float64()).to_numpy(False)
        words = ~valid & ~text.str.lower().isin(MISSING_WORDS).to_numpy(bool)
        read[name] = Numbers(np.where(np.isfinite(values), values, np.nan), words)
    return {name: read[name] for name in columns}


def _matches(text: pd.Series, pattern: str) -> Bool[np.ndarray, " time"]:
    return text.str.fullmatch(f"(?:{pattern})").to_numpy(bool)


def _tidy(text: pd.Series) -> pd.Series:
    odd = ~_matches(text, f"{_PLAIN}|")
    if not odd.any():
        return text
    tidied = text[odd].str.strip()
    if tidied.str.contains("[\uff0b-\uff19]").any():  # Full-width digits.
        tidied = tidied.str.normalize("NFKC")
    for pattern, replacement in _TIDYING:
        tidied = tidied.str.replace(pattern, replacement, regex=True)
    for word, number in _TRUTH.items():
        tidied = tidied.mask(tidied.str.lower() == word, number)
    # A unit is dropped only if there is just one: `900 ms` and `1 s` are not comparable.
    if unit := re.search(f"[0-9]({_UNIT})$", tidied.iloc[len(tidied) // 2]):
        has_unit = tidied.str.endswith(unit[1]).sum()
        if has_unit > len(text) / 2 and has_unit == _matches(tidied, f".*[0-9]{_UNIT}").sum():
            tidied = tidied.str.removesuffix(unit[1])
    text = text.copy()
    text[odd] = tidied.array
    return text


def _style_shown(fit: Mapping[str, Bool[np.ndarray, " time"]]) -> str | None:
    dots, commas = (fit["."] & ~fit[","]).sum(), (fit[","] & ~fit["."]).sum()
    if dots == commas == 0 or (fit["."] | fit[","]).mean() < 0.01:
        return None
    return "." if dots >= commas else ","


def _assume_style(name: str, text: pd.Series, delimiter: str | None) -> str:
    """For a column in which every mark is followed by three digits, as in 1.234."""
    has_comma = text.str.contains(",", regex=False)
    marked = has_comma | text.str.contains(".", regex=False)
    if not marked.any() or delimiter == "," or (not has_comma.any() and delimiter != ";"):
        return "."
    if marked.all() and not has_comma.any():
        return "."
    if marked.all() and has_comma.all() and delimiter == ";":
        return ","
    raise DataError(
        f"In column {quoted(name)}, {quoted(text[marked].iloc[0])} (line {text.index[marked][0]}) "
        "may have a decimal mark or a thousands separator. Give --decimal=. or --decimal=,"
    )
