"""A series' rows in blocks, so that a save writes only the newest block."""

import functools
import json
import sys
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from afjax.events.arrived import Arrived
from afjax.live.history import History
from afjax.live.reference import MovingReference, TimedValues, pack_times, unpack_times

HISTORY, REFERENCE = 0, 1
BLOCK_ROWS = {HISTORY: 32, REFERENCE: 1024}
_FLOAT = np.dtype("<f8")


class RowBlock(NamedTuple):
    """The steps from `start` to `stop`, which all lie in block `number`."""

    number: int
    start: int
    stop: int
    numbers: bytes
    extra: bytes
    """The names of a history's rows as JSON, or a reference's packed times."""


def history_blocks(history: History) -> Iterator[RowBlock]:
    """Those that hold unsaved rows."""
    for number, start, stop in _unsaved(history, BLOCK_ROWS[HISTORY]):
        values, rows, names, elapsed, local = history.between(start, stop)
        numbers = np.column_stack([rows, elapsed, local, values]).astype(_FLOAT, copy=False)
        yield RowBlock(number, start, stop, numbers.tobytes(), json.dumps(names.tolist()).encode())


def reference_blocks(reference: MovingReference) -> Iterator[RowBlock]:
    """Those that hold unsaved rows."""
    unsaved = list(_unsaved(reference, BLOCK_ROWS[REFERENCE]))
    rows = reference.rows() if unsaved else None
    for number, start, stop in unsaved:
        assert rows
        values, *times = rows.take(slice(start - reference.first, stop - reference.first))
        knots = pack_times(*times).astype(_FLOAT)
        yield RowBlock(number, start, stop, values.astype(_FLOAT).tobytes(), knots.tobytes())


def history_rows(blocks: Sequence[RowBlock], first: int, variables: int) -> Arrived:
    """From step `first` on."""
    numbers = np.frombuffer(b"".join(block.numbers for block in blocks), _FLOAT)
    numbers = numbers.reshape(-1, 3 + variables)
    names = np.concatenate([np.zeros(0, object), *(_names(block.extra) for block in blocks)])
    rows = Arrived(numbers[:, 3:], numbers[:, 0].astype(int), names, numbers[:, 1], numbers[:, 2])
    return Arrived.none(variables).then(rows.take(_from(first, blocks)))


def reference_rows(blocks: Sequence[RowBlock], first: int, variables: int) -> TimedValues:
    """From step `first` on."""
    parts = [TimedValues(np.zeros((0, variables)), np.zeros(0), np.zeros(0))]
    for block in blocks:
        values = np.frombuffer(block.numbers, _FLOAT).reshape(-1, variables)
        knots = np.frombuffer(block.extra, _FLOAT).reshape(-1, 3)
        parts.append(TimedValues(values, *unpack_times(knots, len(values))))
    return TimedValues(*map(np.concatenate, zip(*parts, strict=True))).take(_from(first, blocks))


@functools.lru_cache(256)
def _names(text: bytes) -> np.ndarray:
    """The series of a feed share the text of their times."""
    names = json.loads(text)
    return np.fromiter((sys.intern(n) if isinstance(n, str) else n for n in names), object)


def _from(first: int, blocks: Sequence[RowBlock]) -> slice:
    starts, stops = [block.start for block in blocks], [block.stop for block in blocks]
    if blocks and (starts[0] > first or starts[1:] != stops[:-1]):
        raise ValueError("some rows are missing")
    return slice(first - starts[0] if blocks else 0, None)


def _unsaved(rows: History | MovingReference, size: int) -> Iterator[tuple[int, int, int]]:
    if (start := max(rows.first, rows.unsaved)) < rows.end:
        for number in range(start // size, (rows.end - 1) // size + 1):
            yield number, max(rows.first, number * size), min(rows.end, (number + 1) * size)
