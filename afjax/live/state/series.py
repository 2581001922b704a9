"""A monitor and its series, as rows of the state's tables."""

import json
import sqlite3
from pathlib import Path

import numpy as np

from afjax.errors import DataError, StorageError
from afjax.events.arrived import Arrived
from afjax.full.model import FullModel
from afjax.live.models import ModelSource
from afjax.live.monitor import Monitor
from afjax.live.reference import pack_times
from afjax.live.scorer import Scorer
from afjax.live.series import LiveSeries
from afjax.live.state import blocks, records
from afjax.live.state.blocks import HISTORY, REFERENCE, RowBlock
from afjax.live.state.old_records import monitor_from_2, series_from_2
from afjax.live.state.records import Record
from afjax.scoring.groups import Member
from afjax.storage import derived, packing
from afjax.system.records import as_json

_MODEL = 2
"""The part that holds a learned model. It is only a cache."""


def save_series(database: sqlite3.Connection, number: int, watch: str, series: LiveSeries) -> None:
    """Write its record, and the blocks that hold unsaved rows."""
    if series.is_new:
        delete_series(database, number)
    text = as_json(records.describe_series(series))
    database.execute("REPLACE INTO series VALUES (?, ?, ?)", (number, text, watch))
    parts = {HISTORY: (series.history.first, blocks.history_blocks(series.history))}
    if series.learner:
        reference = series.learner.reference
        parts[REFERENCE] = (reference.first, blocks.reference_blocks(reference))
    if (learner := series.learner) and (series.is_new or not learner.is_model_saved):
        _save_model(
            database, number, learner.scorer if learner.reference.fitted_at is not None else None
        )
    for part, (first, unsaved) in parts.items():
        if rows := [(number, part, *block) for block in unsaved]:
            delete = "DELETE FROM blocks WHERE series = ? AND part = ? AND number < ?"
            database.execute(delete, (number, part, first // blocks.BLOCK_ROWS[part]))
            database.executemany("REPLACE INTO blocks VALUES (?, ?, ?, ?, ?, ?, ?)", rows)


def load_series(
    database: sqlite3.Connection, number: int, record: Record, monitor: Monitor
) -> LiveSeries | None:
    """The inverse of `save_series`. None if the model has been fitted again without this group."""
    select = (
        "SELECT number, start, stop, numbers, extra FROM blocks "
        "WHERE series = ? AND part = ? AND stop > ? ORDER BY number"
    )
    first, variables = record["first"], len(record["columns"])
    found = [RowBlock(*row) for row in database.execute(select, (number, HISTORY, first))]
    rows = blocks.history_rows(found, first, variables)
    record = series_from_2(record, rows)
    if not (series := restored(monitor, record, rows)):
        return None
    if series.learner and (described := record["reference"]):
        first, reference = described["first"], series.learner.reference
        found = [RowBlock(*r) for r in database.execute(select, (number, REFERENCE, first))]
        reference.values, *times = blocks.reference_rows(found, first, variables)
        reference.knots = pack_times(*times)
        records.restore_reference(reference, described)
        if reference.fitted_at is not None:
            _load_model(database, number, series, monitor.models)
    if bool(series.learner) == bool(record["reference"]):
        series.mark_saved()
    return series


def delete_series(database: sqlite3.Connection, number: int) -> None:
    """Delete its record and its rows."""
    database.execute("DELETE FROM series WHERE id = ?", (number,))
    database.execute("DELETE FROM blocks WHERE series = ?", (number,))


def restore_monitor(monitor: Monitor, record: Record, path: Path) -> None:
    """Raises StorageError if the state at `path` was written for other columns."""
    columns, models = tuple(record["columns"] or ()), monitor.models
    if tuple(record["by"]) != monitor.by or (
        columns
        and models.is_fitted
        and (len(columns) != models.variables or models.columns not in (None, columns))
    ):
        raise StorageError(
            f"{path} is the state of a watch over other columns. Give --from-start to replace it."
        )
    records.restore_monitor(monitor, monitor_from_2(record))


def restored(monitor: Monitor, record: Record, rows: Arrived) -> LiveSeries | None:
    """None if the model has been fitted again without this group."""
    try:
        series = monitor.series_of(record["group"], monitor.columns or ())
    except DataError:
        return None
    series.set_columns(tuple(record["columns"]))
    series.history.kept = rows
    records.restore_series(series, series_from_2(record, rows))
    return series


def _save_model(database: sqlite3.Connection, number: int, scorer: Scorer | None) -> None:
    database.execute("DELETE FROM blocks WHERE series = ? AND part = ?", (number, _MODEL))
    if scorer and isinstance(model := scorer.model, FullModel):
        layout, arrays = packing.pack(derived.encode(model.cache | {"recipe": model.recipe}))
        sizes = {kind: array.size for kind, array in arrays.items()}
        text, content = json.dumps([scorer.columns, layout, sizes]), b"".join(arrays.values())  # type: ignore[arg-type]
        database.execute(
            "INSERT INTO blocks VALUES (?, ?, 0, 0, 0, ?, ?)", (number, _MODEL, content, text)
        )


def _load_model(
    database: sqlite3.Connection, number: int, series: LiveSeries, models: ModelSource
) -> None:
    """If there is none of this release and these settings, the next row brings a new fit."""
    assert series.learner
    series.learner.scorer = None
    select = "SELECT numbers, extra FROM blocks WHERE series = ? AND part = ?"
    for content, text in database.execute(select, (number, _MODEL)):
        (columns, layout, sizes), arrays, offset = json.loads(text), {}, 0
        for kind, size in sizes.items():
            arrays[kind] = np.frombuffer(content, kind, size, offset).copy()
            offset += arrays[kind].nbytes
        cache = derived.decode(packing.unpack(layout, arrays))
        if cache and models.would_fit(recipe := cache.pop("recipe"), columns):
            series.learner.use(
                series.scorer_of(Member(FullModel(None, recipe, cache)), tuple(columns))
            )
