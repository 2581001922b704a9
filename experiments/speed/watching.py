"""`python -m experiments.speed.watching`: what a watch over many series costs.

It runs the whole loop of `afjax watch --prometheus`, with its state, on generated series of
one-minute rows. Only the HTTP requests and the reading of their JSON are left out.
"""

import argparse
import contextlib
import gc
import io
import resource
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
from jaxtyping import Float

from afjax import AnomalyFilter
from afjax.data.rows import DAY
from afjax.events.words import count
from afjax.live.http import Endpoint
from afjax.live.monitor import Monitor
from afjax.live.options import LiveOptions
from afjax.live.sinks.outbox import Outbox
from afjax.live.sinks.stdout import StandardOutput
from afjax.live.sources.prometheus import PrometheusSource, RangeQuery, Samples
from afjax.live.state import StateFile
from afjax.live.watcher import Watcher
from afjax.system.allocator import keep_freed_memory
from afjax.system.command import run_command
from afjax.system.threads import one_blas_thread
from afjax.tables.notation.durations import Duration

_STEP = 60
_FIRST_TICK = 29_000_000
_FAILING_SHARE = 0.2
_LONGEST_FAILURE = 5


class _GeneratedQuery(RangeQuery):
    """Requests with a daily cycle. Its clock moves only when it is told to."""

    series, failing, now = 0, 0, _FIRST_TICK

    def newest_tick(self) -> int:
        return self.now

    def _request(self, first: int, last: int) -> list[Samples]:
        ticks, numbers = np.arange(first, last + 1), np.arange(self.series)[:, None]
        day = 600 - 400 * np.cos(2 * np.pi * (ticks + numbers) * _STEP / DAY)
        rates = day * (1 + numbers % 9) * ((numbers >= self.failing) | (ticks < self.now))
        values = np.random.default_rng([first, last]).poisson(rates).astype(float)
        return [Samples((("instance", f"web{n}"),), ticks, row) for n, row in enumerate(values)]


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command and return its exit status."""
    parser = argparse.ArgumentParser(
        prog="python -m experiments.speed.watching", description=__doc__
    )
    parser.add_argument("--series", type=int, default=10_000, metavar="N")
    parser.add_argument("--days", type=float, default=7, metavar="N", help="of history")
    parser.add_argument("--ticks", type=int, default=32, metavar="N", help="to time")
    options = parser.parse_args(argv)
    keep_freed_memory()  # As the command does.
    return run_command(lambda: _measure(options.series, options.days, options.ticks))


def _measure(series: int, days: float, ticks: int) -> int:
    query = _GeneratedQuery(Endpoint("http://unused.invalid", "unused"), "load", _STEP, days * DAY)
    query.series, failing = series, max(1, int(_FAILING_SHARE * series))
    memory_before = _peak_bytes()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "state")
        (start, *later), false = _run(query, path, lambda _, done: done > ticks)
        stored = path.stat().st_size
        gc.collect()

        def is_all_told(watcher: Watcher, done: int) -> bool:
            query.failing = failing
            return watcher.opened >= failing or done > _LONGEST_FAILURE

        query.now += 1
        (restart, *failure), told = _run(query, path, is_all_told)
    rows = {
        "first start": start,
        "median tick": np.median(later, 0),
        "worst tick": np.max(later, 0),
        "restart, with its first tick": restart,
        f"{failing:,} fail at once: {told:,} told in {count(len(failure), 'tick')}": sum(failure),
    }
    print(f"| {series:,} series, {days:g} days | wall, s | CPU, s |\n|---|---:|---:|")
    for name, (wall, cpu) in rows.items():
        print(f"| {name} | {wall:.2f} | {cpu:.2f} |")
    print(
        "\nThe CPU time and the memory leave out the processes that fit.\n"
        f"Peak memory: {_peak_bytes() / 1e6:,.0f} MB, of which {memory_before / 1e6:,.0f} MB "
        f"before the first row. State: {stored / 1e6:,.0f} MB. Events before the failure: {false}."
    )
    return 0


def _run(
    query: _GeneratedQuery, path: Path, is_done: Callable[[Watcher, int], bool]
) -> tuple[Float[np.ndarray, "ticks 2"], int]:
    """The wall and CPU seconds until the present and of each later tick, and the events."""
    clocks = [(time.perf_counter(), time.process_time())]
    options = LiveOptions(learn=True, history=Duration(query.history))
    monitor = Monitor(AnomalyFilter()._model_source(True), (), options)
    source = PrometheusSource(query, "load", once=False)
    outbox = Outbox([StandardOutput(tell_ends=False)], monitor.shared.notices)

    def next_tick() -> bool:
        if source.position()["read_until"] < query.now * _STEP:
            return False
        watcher.save()  # In a real watch, a save is due at every tick of a minute.
        clocks.append((time.perf_counter(), time.process_time()))
        if not (stops := is_done(watcher, len(clocks) - 1)):
            query.now += 1
        return stops

    with StateFile(path) as state, contextlib.redirect_stdout(io.StringIO()), one_blas_thread():
        watcher = Watcher(source, monitor, outbox, state)
        assert watcher.state
        watcher.state.load(from_start=False)
        watcher.run(next_tick)
    return np.diff(clocks, axis=0), watcher.opened


def _peak_bytes() -> int:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak if sys.platform == "darwin" else 1024 * peak


if __name__ == "__main__":
    sys.exit(main())
