"""The table inside a JSON document, found by its shape and not by the tool that wrote it.

A table is a list of records, a list of rows, lists side by side, or a mapping from times. Several
tables of one shape, such as the series of a Prometheus reply, are stacked, with a column for each
thing that their enclosing objects say of them.
"""

import collections
import itertools
import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import pandas as pd
import pyarrow as pa

from afjax.errors import DataError
from afjax.tables import limits
from afjax.tables.cells import TEXT, as_series
from afjax.tables.columns import plain_name
from afjax.tables.header import holds_data
from afjax.tables.spellings import looks_like_time
from afjax.tables.time_column import TIME_NAME

Columns = dict[Any, Sequence[Any]]
Names = list[list[str]]

_NAME_LISTS = ("columns", "column_names", "fields", "names", "header", "headers", "labels", "meta")
_NAME_KEYS = ("name", "text", "label", "id")
_EPOCH = re.compile(r"1\d{9}(?:\d{3}){0,3}(?:\.\d+)?|[4-9]\d{8}(?:\d{3})?")
_LONGEST_FIELD = 64
_FEW = 8


class _Found(NamedTuple):
    """A table, with what its enclosing objects say of it."""

    columns: Columns
    labels: dict[str, Any]

    @property
    def rows(self) -> int:
        return len(next(iter(self.columns.values()), ()))

    @property
    def is_timed(self) -> bool:
        return any(len(cells) and _is_time(cells[0]) for cells in self.columns.values())


def find_table(document: Any) -> pd.DataFrame:
    """Its rows are numbered from 1. Columns that have no names are numbered from 0."""
    tables = [table for table in _tables(document, []) if table.rows]
    if not tables:
        said = flattened(document) if isinstance(document, dict) else {}
        error = next(
            (f" It says: {str(said[k])[:200]!r}." for k in said if "error" in k.lower()), ""
        )
        raise DataError(
            f"It is JSON, but holds no table.{error} Give a list of records, such as "
            '[{"time": "2024-01-31 13:45", "cpu": 0.5}, ...].'
        )
    rows = sum(table.rows for table in tables)
    labels = _short_names(list(dict.fromkeys(name for table in tables for name in table.labels)))
    names = list(dict.fromkeys(name for table in tables for name in table.columns))
    if all(isinstance(name, int) for name in names) and len(tables) == 1:
        labels = {}
    limits.check_shape(rows, len(names) + len(labels))
    limits.check_json(values=rows * len(names))
    columns = {
        name: _as_series(
            [cell for own in tables for cell in own.columns.get(name) or [None] * own.rows]
        )
        for name in names
    }
    owner = pd.RangeIndex(len(tables)).repeat([table.rows for table in tables])
    for name, short in labels.items():
        each = _as_series([table.labels.get(name) for table in tables])
        # A number or a date that never changes, such as that of the query, only gets in the way.
        if each.nunique() > 1 or not holds_data([str(each.iloc[0])]) or _is_key(short, None):
            spread_out = each.iloc[owner].reset_index(drop=True)
            columns.setdefault(name if short in columns else short, spread_out)
    return pd.DataFrame(columns).set_axis(pd.RangeIndex(1, rows + 1))


def flattened(record: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Nested fields get names such as `cpu.user`, and those of a short list `load.0`."""
    flat: dict[str, Any] = {}
    for key, value in record.items():
        if isinstance(value, list):
            value = dict(enumerate(value)) if len(value) <= _LONGEST_FIELD else {}
        if isinstance(value, dict):
            flat |= flattened(value, f"{prefix}{key}.")
        else:
            flat[f"{prefix}{key}"] = value
    return flat


def _tables(node: Any, names: Names) -> list[_Found]:
    """`names` are the lists of column names that the enclosing objects offer."""
    if isinstance(node, dict):
        return _in_object(node, _name_lists(node) + names)
    if not isinstance(node, list) or not (items := [item for item in node if item is not None]):
        return []
    if all(isinstance(item, dict) for item in items):
        first = [table for item in items[:_FEW] for table in _tables(item, names)]
        if _hold_series(items, first):
            return first + [table for item in items[_FEW:] for table in _tables(item, names)]
        return [_Found(_of_records(items), {})]
    if all(isinstance(item, list) for item in items):
        if any(isinstance(item[0], dict | list) for item in items[:_FEW] if item):
            return [table for item in items for table in _tables(item, names)]
        return [_Found(_of_rows(items, names), {})]
    return [_Found({0: node}, {})] if _is_column(node) else []


def _hold_series(items: list[dict[str, Any]], first: Sequence[_Found]) -> bool:
    """Otherwise they are records, in which a short list, as of a machine's cores, is a field."""
    own = flattened({k: v for k, v in items[0].items() if not isinstance(v, list)}).values()
    is_timed = any(map(_is_time, own))
    has_readings = any(isinstance(cell, int | float) and not _is_time(cell) for cell in own)
    for table in first:
        if table.is_timed and (table.rows > 1 or not is_timed):
            return True
        if not is_timed and table.rows > max(len(items), _FEW):
            return True
        if is_timed and not has_readings and isinstance(next(iter(table.columns)), str):
            return table.rows > 1
    return False


def _in_object(node: dict[str, Any], names: Names) -> list[_Found]:
    """The tables of its largest field, with those of other fields that belong to them."""
    if columns := _of_mapping(node):
        return [_Found(columns, {})]
    fields = {key: found for key, child in node.items() if (found := _tables(child, names))}
    if not fields:
        return []
    best = max(fields, key=lambda key: _size(fields[key]))
    tables, first = fields[best], fields[best][0]
    alike = [key for key, own in fields.items() if list(own[0].columns) == list(first.columns)]
    beside = {
        key: own[0]
        for key, own in fields.items()
        if len(own) == len(tables) == 1 and own[0].rows == first.rows
        if key == best or key not in _NAME_LISTS
    }
    if len(alike) > 1 and first.is_timed and len(first.columns) > 1:
        tables = [t._replace(labels={"series": k} | t.labels) for k in alike for t in fields[k]]
    elif len(beside) > 1 or (beside and list(first.columns) == [0]):
        tables = [_Found(_side_by_side(beside), {})]
    labels = _labels({key: own for key, own in node.items() if key not in (*alike, *beside)})
    return [table._replace(labels=labels | table.labels) for table in tables]


def _labels(node: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """The words and keys of an object, which may tell one series from another."""
    labels: dict[str, Any] = {}
    for key, value in node.items():
        if isinstance(value, dict) and len(value) <= _LONGEST_FIELD:
            labels |= _labels(value, f"{prefix}{key}.")
        elif isinstance(value, str) or (isinstance(value, int | float) and _is_key(key, value)):
            labels[prefix + key] = value
    return labels


def _size(tables: Sequence[_Found]) -> float:
    """Lists of names, such as a schema, may be longer than a short table, but hold no numbers."""
    first = [cells[-1] for cells in tables[0].columns.values() if len(cells)]
    has_data = any(not isinstance(cell, str) or cell[-1:].isdigit() for cell in first)
    return sum(table.rows for table in tables) * (1 if has_data else 0.001) + len(first) / 10**6


def _side_by_side(tables: Mapping[str, _Found]) -> Columns:
    columns: Columns = {}
    for key, table in tables.items():
        for name, cells in table.columns.items():
            own = (
                name
                if isinstance(name, str)
                else key
                if len(table.columns) == 1
                else f"{key}.{name}"
            )
            own = "time" if own == "index" and _is_time(cells[0]) else own
            columns[f"{key}.{own}" if own in columns else own] = cells
    return columns


def _of_mapping(node: dict[str, Any]) -> Columns | None:
    """An object whose keys are times or row numbers, or whose fields are such objects."""
    if _is_index(node):
        values = list(node.values())
        if all(isinstance(value, dict) for value in values):
            if not any(map(_is_index, values[:_FEW])):
                return _index(node) | _of_records(values)
        elif all(isinstance(value, list) for value in values):
            return _index(node) | _of_rows(values, []) if _is_time(next(iter(node))) else None
        else:
            return _index(node) | {"value": values}
    if node and all(isinstance(own, dict) and _is_index(own) for own in node.values()):
        keys = dict.fromkeys(itertools.chain(*node.values()))
        if _is_column(list(next(iter(node.values())).values())):
            limits.check_json(values=len(keys) * len(node))
            return _index(keys) | {
                name: [own.get(key) for key in keys] for name, own in node.items()
            }
    return None


def _is_index(node: Mapping[str, Any]) -> bool:
    keys = list(itertools.islice(node, _FEW))
    return len(keys) > 1 and all(key.isdecimal() or _is_time(key) for key in keys)


def _index(keys: Mapping[str, Any]) -> Columns:
    return {"time": list(keys)} if _is_time(next(iter(keys))) else {}


def _of_records(records: Sequence[dict[str, Any]]) -> Columns:
    flat = [flattened(record) for record in records]
    names = dict.fromkeys(itertools.chain(*flat))
    limits.check_shape(len(flat), len(names))
    limits.check_json(values=len(flat) * len(names))
    return {name: [record.get(name) for record in flat] for name in names}


def _of_rows(rows: list[list[Any]], offered: Names) -> Columns:
    width = max(map(len, rows))
    limits.check_json(values=len(rows) * width)
    is_upright = width > len(rows) and (
        all(map(_is_time, rows[0][:_FEW])) or any(len(own) == len(rows) != width for own in offered)
    )
    if is_upright and not any(len(own) == width for own in offered):  # Each list is a column.
        rows = [list(row) for row in itertools.zip_longest(*rows)]
        width = len(rows[0])
    limits.check_shape(len(rows), width)
    names: Sequence[Any] | None = next((own for own in offered if len(own) == width), None)
    is_worded = all(isinstance(c, str) and c[:1].isalpha() and not _is_time(c) for c in rows[0])
    if not names and is_worded and len(rows[0]) == width and len(rows) > 1:
        names, rows = rows[0], rows[1:]
    if not names and width == len(rows[0]) == 2:
        firsts, lasts = (all(_is_time(row[end]) for row in rows[:_FEW] if row) for end in (0, -1))
        names = ("time", "value") if firsts else ("value", "time") if lasts else None
    if not names or len(set(names)) < width:
        names = range(width)
    return dict(zip(names, itertools.zip_longest(*rows), strict=True))


def _name_lists(node: dict[str, Any]) -> Names:
    found = _name_lists(node["schema"]) if isinstance(node.get("schema"), dict) else []
    for items in (node[key] for key in _NAME_LISTS if isinstance(node.get(key), list)):
        names = [
            next(filter(None, map(item.get, _NAME_KEYS)), None) if isinstance(item, dict) else item
            for item in items
        ]
        if all(isinstance(name, str | int) for name in names):
            found.append([str(name) for name in names])
    return found


def _short_names(names: Sequence[str]) -> dict[str, str]:
    """`metric.instance` is `instance`, unless another label ends alike."""
    ends = collections.Counter(name.rpartition(".")[2] for name in names)
    return {name: end if ends[end := name.rpartition(".")[2]] == 1 else name for name in names}


def _is_column(cells: list[Any]) -> bool:
    return not any(isinstance(cell, dict | list) for cell in cells)


def _is_key(name: str, value: Any) -> bool:
    plain = plain_name(name)
    return (
        plain == "id"
        or plain.endswith("_id")
        or (bool(TIME_NAME.fullmatch(plain)) and _is_time(value))
    )


def _is_time(cell: Any) -> bool:
    text = str(cell) if isinstance(cell, str | int | float) else ""
    return bool(_EPOCH.fullmatch(text)) or (isinstance(cell, str) and looks_like_time(text))


def _as_series(cells: list[Any]) -> pd.Series:
    kinds = set(map(type, cells)) - {type(None)}
    if kinds <= {int, float} and not any(type(c) is int and abs(c) >= 2**63 for c in cells):
        return pd.Series(cells, dtype=float if float in kinds or not kinds else "Int64")
    texts = [None if cell is None else str(cell).encode(errors="replace") for cell in cells]
    return as_series(pa.array(texts, TEXT))
