"""What `afjax demo`, `fit` and `detect` do."""

import argparse
import dataclasses
import json
import os
import stat
import sys
from pathlib import Path

import numpy as np
import pandas as pd

from afjax import files
from afjax.cli.reading import read_options
from afjax.config import parse_setting
from afjax.data.benchmarks import synthetic
from afjax.detection import Detection
from afjax.detector import AnomalyFilter
from afjax.errors import DataError, SettingsError, StorageError
from afjax.metrics import evaluate
from afjax.report import text
from afjax.runtime import configure_jax, printable, tell
from afjax.storage import snapshot
from afjax.tables import ReadOptions, Table, as_table, read_table
from afjax.training import devices

_TRAINING_FLAGS = ("preset", "seed", "max_steps", "set")


def demo(options: argparse.Namespace) -> None:
    """Four variables with a spike, a level shift and a changed pattern."""
    _check_outputs(options, [])
    detector = _new_detector(options)
    series = synthetic.generate("multivariate")
    rows = np.concatenate([series.train, series.test])
    frame = pd.DataFrame(rows, columns=["cpu", "memory", "disk", "network"])
    frame.insert(0, "time", pd.date_range("2025-01-01", periods=len(rows), freq="5min"))
    table = as_table(frame)
    note = (
        f"Learned from the first {len(series.train):,} rows of a built-in series. The rest holds a "
        "planted spike, level shift and changed pattern."
    )
    _present(
        detector.fit(_earliest(table, len(series.train))).detect(table),
        table,
        options,
        "afjax demo",
        note,
    )


def fit(options: argparse.Namespace) -> None:
    """Train on a file and save the model."""
    snapshot.check_destination(options.model)
    files.check_writable(options.model / snapshot.MANIFEST, may_create_folders=True)
    detector = _new_detector(options)
    table = read_table(
        options.train, dataclasses.replace(read_options(options), reads_labels=False)
    )
    print(*text.describe_columns(table), sep="\n", flush=True)
    detector.fit(table).save(options.model)
    print(f"Learned from {len(table.values):,} rows; the threshold is {detector.threshold_:.4g}.")
    print(printable(f"Saved the model in {options.model}."))


def detect(options: argparse.Namespace) -> None:
    """Score a file with a saved model, or with one that is trained first."""
    _check_outputs(options, [options.file, options.train, options.model])
    reading = read_options(options)
    detector = _saved_detector(options) if options.model else _new_detector(options)
    if options.model:
        table = read_table(options.file, reading, detector.columns_)
        detection, note = detector.detect(table), f"Used the model in {options.model}."
    elif options.train:
        train, table = _read_both(options, reading)
        detection, note = detector.fit(train).detect(table), f"Learned from {options.train}."
    elif options.train_rows is not None:
        table = read_table(options.file, reading)
        detection = detector.fit(_earliest(table, options.train_rows)).detect(table)
        note = f"Learned from the {options.train_rows:,} earliest rows, and scored every row."
    else:
        table = read_table(options.file, reading)
        detection = detector.fit_detect(table)
        note = "With no training data, afjax learned from the file itself and scored every row."
    title = "Standard input" if options.file == "-" else Path(options.file).name
    _present(detection, table, options, title, note)


def _read_both(options: argparse.Namespace, reading: ReadOptions) -> tuple[Table, Table]:
    if options.train == options.file == "-":
        raise SettingsError("Standard input cannot be both files. Use --train-rows.")
    train = read_table(options.train, dataclasses.replace(reading, reads_labels=False))
    table = read_table(options.file, reading, train.columns if train.named else None)
    if len(train.columns) != len(table.columns):
        raise DataError(
            f"{options.train} has {len(train.columns)} signals, but {options.file} has "
            f"{len(table.columns)}. Give both the same columns."
        )
    return train, table


def _present(
    detection: Detection, table: Table, options: argparse.Namespace, title: str, note: str
) -> None:
    metrics = None
    if table.labels is not None:
        metrics = evaluate(table.labels[table.order], detection.scores[table.order])
        metrics = {key: value for key, value in metrics.items() if not key.startswith("mse")}
    # Files come first, so that a closed pipe cannot cost the user them.
    if options.report:
        from afjax.report.page import render_page

        files.write_text(Path(options.report), render_page(detection, table, title, [note]))
    if options.output == "-":
        sys.stdout.buffer.write(text.scores_csv(detection, table).encode())
    elif options.output:
        files.write_text(Path(options.output), text.scores_csv(detection, table))
    if options.json:
        tell(note)
        print(json.dumps(text.as_json(detection, table, metrics), indent=1, allow_nan=False))
    else:
        lines = [
            printable(note),
            *text.describe_columns(table),
            *text.describe_events(detection, table, metrics),
        ]
        print(*lines, sep="\n", file=sys.stderr if options.output == "-" else sys.stdout)


def _new_detector(options: argparse.Namespace) -> AnomalyFilter:
    given = {
        name: getattr(options, name) for name in ("preset", "seed", "max_steps", "sensitivity")
    }
    chosen = dict(map(parse_setting, options.set)) | {
        k: v for k, v in given.items() if v is not None
    }
    detector = AnomalyFilter(progress=sys.stderr.isatty(), **chosen)
    configure_jax()
    if detector.preset == "paper" and devices.on_cpu() and options.max_steps is None:
        tell(
            "On a CPU the paper preset takes from ten minutes to hours; --preset=fast takes "
            "seconds."
        )
    return detector


def _saved_detector(options: argparse.Namespace) -> AnomalyFilter:
    if flags := [name for name in _TRAINING_FLAGS if getattr(options, name) not in (None, [])]:
        raise SettingsError(
            f"--{flags[0].replace('_', '-')} is for training, and --model is already trained. Give "
            "it to `afjax fit`."
        )
    configure_jax()
    detector = AnomalyFilter.load(options.model).set_params(progress=sys.stderr.isatty())
    return (
        detector
        if options.sensitivity is None
        else detector.set_params(sensitivity=options.sensitivity)
    )


def _earliest(table: Table, rows: int) -> Table:
    if not 0 < rows <= len(table.values):
        raise DataError(
            f"--train-rows must be from 1 to the file's {len(table.values)} rows, not {rows}."
        )
    values = table.in_time_order[:rows]
    return Table(values=values, columns=table.columns, named=table.named, order=np.arange(rows))


def _check_outputs(options: argparse.Namespace, inputs: list[str | Path | None]) -> None:
    if options.output == "-" and options.json:
        raise SettingsError("--json and --output - both use standard output. Give --output a file.")
    if options.report == "-":
        raise SettingsError("--report needs a file name, such as report.html.")
    taken = [Path(path) for path in inputs if path and path != "-"]
    for path in (Path(name) for name in (options.output, options.report) if name and name != "-"):
        real = Path(os.path.realpath(path))
        if any(real.is_relative_to(os.path.realpath(other)) for other in taken) or _is_input(
            path, taken, "-" in inputs
        ):
            raise StorageError(
                f"Writing {path} would overwrite an input or another output. Choose another name."
            )
        files.check_writable(path)
        taken.append(path)


def _is_input(path: Path, inputs: list[Path], reads_stdin: bool) -> bool:
    """Also under another name: a hard link, another letter case, or redirected standard input."""
    if not path.exists():
        return False
    known = [other.stat() for other in inputs if other.exists()] + [os.fstat(0)] * reads_stdin
    return any(
        stat.S_ISREG(other.st_mode) and os.path.samestat(path.stat(), other) for other in known
    )
