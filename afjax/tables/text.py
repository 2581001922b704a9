"""Delimited text: its encoding, its delimiter and its lines."""

import collections
import csv
import io
import itertools
import re
from collections.abc import Iterator

from afjax.data.encoding import decode_unicode
from afjax.errors import DataError
from afjax.tables.grid import SAMPLE_LINES, Cells, Line, cells_from_lines
from afjax.tables.numbers import MISSING_WORDS, looks_like_number
from afjax.tables.options import ReadOptions, quoted, warn
from afjax.tables.times import looks_like_time

_SPACES = " "
_ONE_COLUMN = "\x1f"
_NAMED_DELIMITERS = {"tab": "\t", "\\t": "\t", "space": _SPACES}
_DECLARATION = re.compile(r'"?sep=(.)"?[^\r\n]*[\r\n]+', re.IGNORECASE)
_DATE_AND_CLOCK = re.compile(r"(?<=\d) (?=\d{1,2}:\d\d|[AP]M\b)")
_JOINT = "\x1e"
_COMMA_NUMBER = re.compile(r"[+-]?(\d+|\d{1,3}(\.\d{3})+)(,\d+([eE][+-]?\d+)?)?")
_GROUPED_NUMBER = re.compile(r"[+-]?\d{1,3}(,\d{3})*(\.\d+)?")


def read_text(data: bytes, options: ReadOptions) -> Cells:
    """CSV, TSV or columns between spaces."""
    text = _decode(data, options.encoding).rstrip("\x1a\0")
    if _is_binary(text) or text.lstrip()[:2] in ('{"', "[{", "{\n", "[\n", "<?", "<!", "%P"):
        raise DataError("It is not a table. Save it as CSV, Parquet, .npy or .xlsx.")
    delimiter = _NAMED_DELIMITERS.get(options.delimiter or "", options.delimiter)
    if delimiter and (len(delimiter) != 1 or delimiter in '"\r\n'):
        raise DataError(
            f"--delimiter must be one character, tab or space, not {quoted(delimiter)}."
        )
    if declared := _DECLARATION.match(text):
        delimiter, text = delimiter or declared[1], "\n" + text[declared.end() :]
    delimiter = delimiter or _find_delimiter(text, options.decimal)
    return cells_from_lines(_split(text, delimiter), options.header, delimiter)


def _decode(data: bytes, encoding: str | None) -> str:
    try:
        return data.decode(encoding).lstrip("\ufeff") if encoding else decode_unicode(data)
    except LookupError as error:
        raise DataError(f"Unknown --encoding {quoted(encoding)}. Try cp1252 or utf-16.") from error
    except UnicodeError as error:
        if encoding:
            raise DataError(
                f"It is not {encoding} text ({error}). Give another --encoding."
            ) from error
    # Digits are the same in every code page, so a wrong guess can only garble names.
    text = data.decode("cp1252", errors="replace")
    if not _is_binary(text):
        warn(
            "The file is not Unicode, and was read as Windows-1252. If names look wrong, give "
            "--encoding."
        )
    return text


def _is_binary(text: str) -> bool:
    start = text[:4096]
    return len(re.findall(r"[\0-\x08\x0e-\x1a]", start)) > 0.02 * len(start)


def _split(text: str, delimiter: str, strict: bool = True) -> Iterator[Line]:
    lines: Iterator[str] = io.StringIO(text, newline=None)
    if delimiter == _SPACES:
        lines = (_DATE_AND_CLOCK.sub(_JOINT, line.replace("\t", " ").strip()) for line in lines)
    # A space after a closing quote is common and harmless, so the reader cannot be strict.
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    start = 1
    try:
        for row in reader:
            if (
                strict
                and reader.line_num > start
                and sum(c.count(delimiter) for c in row) > 2 * len(row)
            ):
                swallowed = max(row, key=len).splitlines()[1:]
                if sum(line.count(delimiter) >= len(row) - 1 for line in swallowed) > 2:
                    raise csv.Error("a quote is never closed")
            yield (
                start,
                [cell.replace(_JOINT, " ") for cell in row] if delimiter == _SPACES else row,
            )
            start = reader.line_num + 1
    except csv.Error as error:
        if strict:
            raise DataError(f"Line {start} cannot be read: {error}. Check its quotes.") from error


def _find_delimiter(text: str, decimal: str | None) -> str:
    lines = [line for line in text[: 2**22].splitlines() if line.strip()][:SAMPLE_LINES]
    sample = "\n".join(lines)
    for delimiter in ("\t", ";", "|", ",", _SPACES):
        rows = [row for _, row in _split(sample, delimiter, strict=False)]
        body = rows[len(rows) // 2 :]
        widths = collections.Counter(map(len, body))
        if 2 * widths[1] >= len(body):
            continue
        cells = [cell.strip() for row in body[:20] for cell in row]
        if not any(looks_like_number(cell) or looks_like_time(cell) for cell in cells):
            continue
        if delimiter == _SPACES or (delimiter == "," and _commas_are_decimal(lines, decimal)):
            return _SPACES if _spaces_part_columns(lines) else _ONE_COLUMN
        return delimiter
    return _ONE_COLUMN


def _spaces_part_columns(lines: list[str]) -> bool:
    """Otherwise there are none, or they stand between thousands."""
    counts = {len(line.split()) for line in lines}
    return len(lines[-1].split()) > 1 and not (
        len(counts) > 1 and all(map(looks_like_number, lines[1:]))
    )


def _commas_are_decimal(lines: list[str], decimal: str | None) -> bool:
    """Whether `1,5` is one number. In a table of two columns of whole numbers it is not."""
    body = [line.strip() for line in lines[len(lines) // 2 :]]
    words = [word for line in body for word in line.split() if word.lower() not in MISSING_WORDS]
    words = [word for word in words if "," in word or not looks_like_time(word)]
    fraction = all(map(_COMMA_NUMBER.fullmatch, words))
    if not fraction and not all(map(_GROUPED_NUMBER.fullmatch, words)):
        return False
    if decimal:
        return decimal == ","
    is_word = re.compile(r"[^\W\d_eE]").search
    above = [
        line for line in itertools.takewhile(is_word, lines) if line.lower() not in MISSING_WORDS
    ]
    if above:
        return "," not in above[-1]
    pairs = [word.split(",") for word in words]
    if any(len(pair) == 1 or re.match(r"0\d", pair[-1]) for pair in pairs) or len(words) > len(
        body
    ):
        return True
    firsts = [float(pair[0]) for pair in pairs if pair[0].lstrip("+-").isdecimal()]
    counts_up = all(a < b for a, b in itertools.pairwise(firsts))
    if not fraction or counts_up or {pair[-1] for pair in pairs} <= {"0", "1"}:
        return False
    raise DataError(
        f"A line such as {quoted(body[-1])} may be two columns, or one number with a decimal "
        "comma. Give --delimiter=, for two columns or --decimal=, for one."
    )
