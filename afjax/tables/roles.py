"""Gives each column its role: time, label, signal, or left out for a reason."""

import dataclasses
import re
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from jaxtyping import Bool

from afjax.errors import DataError
from afjax.tables.columns import find_column, plain_name, unique_names
from afjax.tables.grid import Cells
from afjax.tables.groups import find_keys, split_rows
from afjax.tables.numbers import MISSING_WORDS, Numbers, as_text, read_numbers
from afjax.tables.options import ReadOptions, listed, quoted, warn
from afjax.tables.order import time_order
from afjax.tables.table import Table
from afjax.tables.time_column import TimeColumn, find_time_column, holds_dates

_LABEL_NAME = re.compile(
    r"(?:is_?)?(?:labels?|anomaly|anomalies|anomalous|outlier)(?:_?(?:label|flag))?|ground_truth"
)
_INDEX_NAME = re.compile(r"unnamed_\d+|index|idx|id|row|row_?(?:id|num|number)|no|nr|")
_LABEL_WORDS = dict.fromkeys(("1", "true", "yes", "y", "anomaly", "anomalous", "abnormal"), True)
_LABEL_WORDS |= dict.fromkeys(("0", "false", "no", "n", "normal"), False)
_MOST_FOOTER_ROWS = 5


def assign_roles(
    cells: Cells,
    options: ReadOptions,
    needed: Sequence[str] | None = None,
    index: pd.Index | None = None,
) -> Table:
    """`needed` are a model's columns, and `index` a data frame's times."""
    names = unique_names(cells.frame.columns)
    frame = cells.frame.set_axis(names, axis=1)
    options = _with_exact_names(options, names, needed if cells.named else None)
    left_out = dict.fromkeys(options.ignore, "ignored")
    for name, value in options.where:
        frame, left_out[name] = _rows_where(frame, name, value), "--where"
    for name in names:
        if name == options.label_column or (
            cells.named and _LABEL_NAME.fullmatch(plain_name(name))
        ):
            left_out[name] = "label"
    if taken := [name for name in options.columns or () if left_out.get(name) == "label"]:
        raise DataError(
            f"Column {quoted(taken[0])} is a label, never a signal. Rename it if it is one."
        )
    if frame.empty:
        raise DataError("It has no data rows. Give a table with one row for each time.")

    free = [name for name in names if name not in left_out and name not in (options.columns or ())]
    if index is None:
        time = find_time_column(frame, free, options, cells.delimiter)
    else:
        time = TimeColumn((), index, pd.Series(index, frame.index, name=index.name))
    if cells.is_text:
        frame, time = _without_empty_rows(frame, time)
    left_out |= dict.fromkeys(time.sources if time else (), "time")
    left_out |= {
        name: "dates" for name in free if name not in left_out and holds_dates(frame[name])
    }

    rest = [name for name in names if name not in left_out]
    wanted = [name for name in rest if name in (options.columns or rest)]
    numbers = read_numbers({name: frame[name] for name in wanted}, options.decimal, cells.delimiter)
    by = options.by
    if by is None:
        candidates = [name for name in rest if name not in (options.columns or ())]
        is_text = {name: _is_text(frame[name], numbers.get(name)) for name in candidates}
        by = find_keys(frame, is_text, time and time.times)
    groups = split_rows({name: frame[name] for name in by})
    left_out |= dict.fromkeys(by, "group")
    numbers = {name: own for name, own in numbers.items() if name not in by}
    left_out |= {name: "not asked for" for name in rest if name not in (*wanted, *by)}
    left_out |= _not_signals(numbers, options, cells.named)
    signals = list(options.columns or (name for name in wanted if name not in left_out))
    if not signals or (unusable := [name for name in signals if name in left_out]):
        names_shown = listed(
            f"{name} ({left_out[name]})" for name in (signals and unusable) or names
        )
        raise DataError(
            f"There are no numbers to score in {names_shown}. Check the file, --columns, "
            "--delimiter and --decimal."
        )
    warn_of_missing({name: numbers[name] for name in signals}, frame)
    series = [group.rows for group in groups] or [np.arange(len(frame))]
    return Table(
        values=np.column_stack([numbers[name].values for name in signals]),
        columns=tuple(signals),
        named=cells.named,
        order=time_order(time.times, time.typed, series) if time else np.concatenate(series),
        by=by,
        groups=groups,
        places=tuple(map(names.index, signals)),
        times=time and time.times,
        typed_times=time and time.typed,
        labels=_labels(frame[options.label_column])
        if options.label_column and options.reads_labels
        else None,
        left_out={
            name: left_out[name]
            for name in names
            if left_out.get(name, "time") not in ("time", "group")
        },
    )


def _with_exact_names(
    options: ReadOptions, names: list[str], needed: Sequence[str] | None
) -> ReadOptions:
    def exact(name: str, flag: str) -> str:
        return find_column(name, names, f"{flag} names")

    columns = options.columns and tuple(
        dict.fromkeys(exact(n, "--columns") for n in options.columns)
    )
    if needed:
        modelled = tuple(find_column(name, names, "the model was fitted on") for name in needed)
        if columns and set(columns) != set(modelled):
            raise DataError(f"The model was fitted on {listed(needed)}. Leave out --columns.")
        columns = modelled
    try:
        label = options.label_column and exact(options.label_column, "--label-column")
    except DataError:
        if options.reads_labels:
            raise
        label = None
    return dataclasses.replace(
        options,
        columns=columns,
        time_column=options.time_column and exact(options.time_column, "--time-column"),
        label_column=label,
        by=options.by and tuple(exact(name, "--by") for name in options.by),
        ignore=tuple(exact(name, "--ignore") for name in options.ignore),
        where=tuple((exact(name, "--where"), value) for name, value in options.where),
    )


def _rows_where(frame: pd.DataFrame, name: str, value: str) -> pd.DataFrame:
    text = as_text(frame[name])
    if not (kept := (text == value.strip()).to_numpy(bool)).any():
        raise DataError(
            f"No row has {quoted(value)} in {quoted(name)}. It holds {listed(text.unique())}."
        )
    return frame[kept]


def _without_empty_rows(
    frame: pd.DataFrame, time: TimeColumn | None
) -> tuple[pd.DataFrame, TimeColumn | None]:
    """Without times, an empty row inside the table may be a missing reading, so it stays."""
    filled = (frame != "").any(axis=1).to_numpy(bool)
    if time is None:
        inside = np.maximum.accumulate(filled) & np.maximum.accumulate(filled[::-1])[::-1]
        return (frame if frame.shape[1] == 1 else frame[inside]), None
    timeless = np.asarray(time.times.isna()) & filled
    footer = timeless & ~np.maximum.accumulate((filled & ~timeless)[::-1])[::-1]
    if 0 < footer.sum() <= _MOST_FOOTER_ROWS:
        first = np.argmax(footer)
        warn(
            f"The footer from line {frame.index[first]}, {quoted(frame.iloc[first, 0])}, has no "
            "time; left out."
        )
        filled, timeless = filled & ~footer, timeless & ~footer
    unreadable = timeless & ~time.typed.str.lower().isin(MISSING_WORDS).to_numpy(bool)
    if unreadable.any():
        first = np.argmax(unreadable)
        raise DataError(
            f"Line {frame.index[first]} has {quoted(time.typed.iloc[first])} in column "
            f"{quoted(time.sources[0])}, which is not a time. Correct it, check --date-order, or "
            "--ignore the column."
        )
    if timeless.any():
        warn(
            f"{timeless.sum()} rows have no time, first line {frame.index[timeless][0]}. Each "
            "stays after the row above it."
        )
    return frame[filled], time._replace(times=time.times[filled], typed=time.typed[filled])


def _is_text(column: pd.Series, numbers: Numbers | None) -> bool:
    sample = numbers or read_numbers({"": column.iloc[:200]}, None, ",")[""]
    return not sample.is_numeric


def _not_signals(
    numbers: Mapping[str, Numbers], options: ReadOptions, named: bool
) -> dict[str, str]:
    reasons = {}
    for place, (name, column) in enumerate(numbers.items()):
        if not column.is_numeric:
            if column.words.any() or not options.columns:
                reasons[name] = "text" if column.words.any() else "empty"
        elif not options.columns and len(numbers) > 1 and len(column.values) > 2:
            values = column.values[~np.isnan(column.values)]
            steps, is_whole = np.diff(values), (values % 1 == 0).all()
            counts = is_whole and ((steps == 1).all() or (steps == -1).all())
            is_named = named and _INDEX_NAME.fullmatch(plain_name(name))
            distinct = is_whole and len(np.unique(values)) == len(values)
            if (counts and (named or place == 0)) or (is_named and distinct):
                reasons[name] = "row index"
    return reasons


def warn_of_missing(signals: Mapping[str, Numbers], frame: pd.DataFrame) -> None:
    """State the count and the policy."""
    counts = {name: n for name, own in signals.items() if (n := int(np.isnan(own.values).sum()))}
    if not counts:
        return
    stray = [(name, np.argmax(own.words)) for name, own in signals.items() if own.words.any()]
    example = "".join(
        f", such as {quoted(frame[name].iloc[row])} in line {frame.index[row]}"
        for name, row in stray[:1]
    )
    total = sum(counts.values())
    warn(
        f"{total} value{'s are' if total > 1 else ' is'} missing, infinite or not a number, in "
        f"{listed(counts)}{example}. Missing values are interpolated and add nothing to the score."
    )


def _labels(column: pd.Series) -> Bool[np.ndarray, " time"]:
    words = as_text(column).str.lower().str.replace(r"[.,]0+$", "", regex=True)
    if (unknown := ~words.isin(list(_LABEL_WORDS))).any():
        raise DataError(
            f"Label column {quoted(column.name)} has {quoted(column[unknown].iloc[0])} in line "
            f"{column.index[unknown][0]}. Give every row 1 (anomalous) or 0 (normal)."
        )
    return words.map(_LABEL_WORDS).to_numpy(bool)
