"""Where a command's results go."""

import argparse
import contextlib
import json
import os
import stat
import sys
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from afjax.errors import AfjaxWarning, SettingsError, StorageError
from afjax.events.findings import Findings
from afjax.metrics import evaluate
from afjax.report import text
from afjax.report.page import render_page
from afjax.system import files
from afjax.system.terminal import discard_output, notify, printable
from afjax.workflow.detection import Detection

EVENTS_FOUND = 1


def present(
    detection: Detection, options: argparse.Namespace, title: str, note: str, warned: list[str]
) -> int:
    """Write and print what the flags ask for, and return the exit status."""
    findings, hints = detection._findings, detection.hints
    table, metrics = findings.table, None
    if table.labels is not None:
        rows = np.concatenate([part.naming.rows for part in findings.parts])
        scores = np.concatenate([part.scores for part in findings.parts])
        metrics = evaluate(table.labels[rows], scores)
        metrics = {key: value for key, value in metrics.items() if not key.startswith("mse")}
    # Files come first, so that a closed pipe cannot cost the user them.
    if options.report:
        page = render_page(findings, title, [note], [*warned, *hints], options.top)
        files.write_text(Path(options.report), page)
    if options.output and options.output != "-":
        files.write_text(Path(options.output), text.scores_csv(findings, options.expected))
    try:
        _print(findings, metrics, options, note, hints)
    except BrokenPipeError:  # As under `| head`, which must not hide the exit status.
        discard_output()
    return EVENTS_FOUND * (options.exit_code and findings.flagged > 0)


@contextlib.contextmanager
def keeping_warnings() -> Iterator[list[str]]:
    """The warnings that are shown meanwhile, for the report to repeat."""
    kept, show = [], warnings.showwarning

    def keep(message: Warning | str, category: type[Warning], *more: Any, **named: Any) -> None:
        if issubclass(category, AfjaxWarning):
            kept.append(str(message))
        show(message, category, *more, **named)

    warnings.showwarning = keep
    try:
        yield kept
    finally:
        warnings.showwarning = show


def _print(
    findings: Findings,
    metrics: text.Metrics | None,
    options: argparse.Namespace,
    note: str,
    hints: list[str],
) -> None:
    if options.output == "-":
        sys.stdout.buffer.write(text.scores_csv(findings, options.expected).encode())
    if options.json:
        notify(" ".join([note, *hints]))
        found = text.as_json(findings, metrics, options.top) | {"hints": hints}
        print(json.dumps(found, indent=1, allow_nan=False))
    else:
        lines = [
            printable(note),
            *text.describe_columns(findings.table),
            *text.describe_events(findings, metrics, options.top),
            *(f"\n{hint}" for hint in hints),
        ]
        print(*lines, sep="\n", file=sys.stderr if options.output == "-" else sys.stdout)
    sys.stdout.flush()


def check_outputs(options: argparse.Namespace, inputs: list[str | Path | None]) -> None:
    """Refuse now what could not be written after training."""
    if options.top is not None and options.top < 1:
        raise SettingsError(f"--top must be 1 or more, not {options.top}.")
    if options.expected and not options.output:
        raise SettingsError("--expected adds columns to the scores. Give --output too.")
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
