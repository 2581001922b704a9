"""The watcher that a command's flags ask for."""

import argparse
import functools
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from afjax.cli.detectors import new_detector, saved_detector
from afjax.cli.reading import read_options
from afjax.cli.watch_prometheus import endpoint, range_query
from afjax.cli.watch_state import is_pipe
from afjax.detector import AnomalyFilter
from afjax.errors import DataError, SettingsError
from afjax.events.words import count
from afjax.live.monitor import Monitor
from afjax.live.options import LiveOptions
from afjax.live.sinks.alertmanager import Alertmanager
from afjax.live.sinks.base import Sink
from afjax.live.sinks.links import check_template
from afjax.live.sinks.outbox import Outbox
from afjax.live.sinks.stdout import StandardOutput
from afjax.live.sinks.webhook import Webhook
from afjax.live.sources.base import Source
from afjax.live.sources.file import GrowingFile
from afjax.live.sources.lines import LineBuffer
from afjax.live.sources.pipe import Pipe
from afjax.live.sources.prometheus import PrometheusSource, RangeQuery
from afjax.live.state import StateFile
from afjax.live.watcher import Watcher
from afjax.system.terminal import notify
from afjax.tables import LineReader, ReadOptions
from afjax.tables.notation.durations import Duration, parse_duration


class WatchSetup:
    """The flags of one watch, checked. Building it raises for any mistake in them."""

    def __init__(self, options: argparse.Namespace) -> None:
        self.options = options
        self._live_options = _live_options(options, range_query(options))
        flags = (flag for flag in ("prometheus", "alertmanager", "webhook") if vars(options)[flag])
        self._urls = [endpoint(options, flag).url for flag in flags]
        if options.link is not None:
            check_template(options.link)
        self.detector: AnomalyFilter = (saved_detector if options.model else new_detector)(options)
        self._reading = self.detector._stream_reading(read_options(options))

    def is_like(self, other: "WatchSetup") -> bool:
        """Whether a watcher that runs on these settings would do the same on the other's."""
        ours, theirs = (
            (vars(setup.options), setup._urls, setup.detector.known) for setup in (self, other)
        )
        return ours == theirs

    def start(self, state: StateFile | None, from_start: bool) -> Watcher:
        """A watcher that goes on from the state, if that holds this watch."""
        options, query = self.options, range_query(self.options)
        models = self.detector._model_source(self._live_options.learn)
        monitor = Monitor(models, () if query else self._reading.by or (), self._live_options)
        outbox = Outbox(self._sinks(), monitor.shared.notices, options.name, options.link)
        watcher = Watcher(_source(options, query, self._reading, monitor), monitor, outbox, state)
        feed = [*options.feed, monitor.by, monitor.models.columns] if options.name else None
        if watcher.state and watcher.state.load(from_start, feed):
            rows = count(monitor.counts.pushed, "row")
            watch = options.name and f" of {options.name}"
            notify(f"Going on after {rows}{watch}; --from-start would begin again.")
        elif options.name and options.file:
            check_file(options.file)
        return watcher

    def _sinks(self) -> list[Sink]:
        options = self.options
        sinks: list[Sink] = [StandardOutput(options.tell_ends, options.tell_updates)]
        if options.webhook is not None:
            sinks.append(Webhook(endpoint(options, "webhook"), options.webhook_format))
        if options.alertmanager is not None:
            sinks.append(Alertmanager(endpoint(options, "alertmanager"), options.once))
        return sinks


def run_to_end(watcher: Watcher, is_stopped: Callable[[], bool]) -> None:
    """Run it, and raise if the run was of little use. An error in a file names that file."""
    try:
        watcher.run(is_stopped)
        if not is_stopped():
            watcher.check_outcome()
    except DataError as error:
        if isinstance(watcher.source, PrometheusSource):
            raise
        raise DataError(f"{watcher.source.name}: {error}") from error


def check_file(name: str, may_be_absent: bool = False) -> None:
    """Raises DataError unless it can be watched. It may be absent in the middle of a rotation."""
    if os.path.isdir(name) or not (may_be_absent or os.path.exists(name)):
        raise DataError(f"{name}: There is no such file. Give one that rows are added to.")


def _live_options(options: argparse.Namespace, query: RangeQuery | None) -> LiveOptions:
    learns = options.learn or not options.model
    if not learns and (options.accept_after or (options.history and not query)):
        flag = "--accept-after" if options.accept_after else "--history"
        raise SettingsError(f"{flag} is for learning. Give --learn, or leave out --model.")
    lengths: dict[str, Any] = {
        name: parse_duration(given, f"--{name.replace('_', '-')}")
        for name in ("accept_after", "silent_after", "history")
        if (given := getattr(options, name)) is not None
    }
    lengths |= {"history": Duration(query.history)} if query else {}
    return LiveOptions(tell_ends=True, tell_updates=True, learn=learns, **lengths)


def _source(
    options: argparse.Namespace, query: RangeQuery | None, reading: ReadOptions, monitor: Monitor
) -> Source:
    models, notices = monitor.models, monitor.shared.notices
    if query:
        if models.variables > 1:
            raise SettingsError(
                f"The model has {models.variables} variables, and a series of Prometheus has one. "
                "Leave out --model."
            )
        monitor.all_groups.rhythm.steps = [query.step] * 4  # In case no row ever comes.
        return PrometheusSource(query, (models.columns or [query.column])[0], options.once)
    new_reader = functools.partial(LineReader, reading, models.columns, adds_columns=models.learns)
    lines = LineBuffer(new_reader, notices)
    if is_pipe(options.file):
        return Pipe(None if options.file == "-" else Path(options.file), lines)
    return GrowingFile(Path(options.file), lines, notices, options.once)
