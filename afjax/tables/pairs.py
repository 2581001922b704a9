"""Lines of key=value pairs: a logger's logfmt, and InfluxDB's line protocol."""

import itertools
import re
from collections.abc import Iterator

from afjax.errors import DataError
from afjax.tables import limits
from afjax.tables.cells import Cells
from afjax.tables.decoding import Decoder
from afjax.tables.json_shapes import find_table
from afjax.tables.options import ReadOptions
from afjax.tables.spellings import looks_like_time

_PAIR = re.compile(
    r'(?<![^\s,;])([A-Za-z_][\w.%/-]{0,200})=(?:"((?:[^"\\]|\\.)*)"|((?:[^\s,;\\]|\\.)*))'
)
_PROTOCOL = re.compile(r"([^\s,=]+)(?:,(?:[^\s\\]|\\.)+)? \S+=.* (\d{10,19})")
_WHOLE_NUMBER = re.compile(r"(-?\d+)[iu]")
_LINES_JUDGED = 20


def has_pairs(start: str) -> bool:
    """Whether each of a text's first lines has a pair whose value is a number."""
    lines = start.split("\n")[:-1] or [start]
    lines = [line for line in lines[:_LINES_JUDGED] if line.strip() and not line.startswith("#")]
    return bool(lines) and all(re.search(r"[\s,;]\w+=-?\d", f" {line[:4096]}") for line in lines)


def record_of(line: str) -> dict[str, str]:
    """A time that starts or ends the line is called `time`."""
    line, record = line.strip(), {}
    pairs = list(_PAIR.finditer(line))
    if not pairs:
        raise DataError("it holds no key=value pair")
    if protocol := _PROTOCOL.fullmatch(line[:65536]):
        record = {"time": protocol[2], "measurement": protocol[1]}
    else:
        words = line[: min(pairs[0].start(), 100)].rstrip(",; ").split(" ")
        starts = (" ".join(words[:count]) for count in range(min(len(words), 6), 0, -1))
        if start := next(filter(looks_like_time, starts), None):
            record = {"time": start}
    for pair in pairs:
        whole = _WHOLE_NUMBER.fullmatch(pair[3] or "")
        record[pair[1]] = whole[1] if whole else re.sub(r"\\(.)", r"\1", pair[2] or pair[3] or "")
    return record


def read_pairs(pieces: Iterator[bytes], options: ReadOptions) -> Cells:
    """Each line becomes a record, so the limits are those of JSON."""
    first = next(pieces)
    records, numbers, values, counter = [], [], 0, itertools.count(1)
    for block in Decoder(first, options.encoding).whole_lines(itertools.chain([first], pieces)):
        values += block.count(b"=")
        limits.check_json(values=values)
        for line, number in zip(block.decode().split("\n")[:-1], counter, strict=False):
            try:
                if line.strip() and not line.startswith("#"):
                    records.append(record_of(line))
                    numbers.append(number)
            except DataError as error:
                raise DataError(
                    f"Line {number} is unlike the others: {error}. Remove it."
                ) from error
    frame = find_table(records).set_axis(numbers)
    return Cells(frame, delimiter=",", is_text=True, format=("key=value pairs",))
