"""Work on many groups: on this machine's cores, or wherever joblib has been told to run it."""

import signal
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor

from afjax.system.allocator import keep_freed_memory
from afjax.system.threads import Item, Result, in_threads

_VALUES_A_BATCH = 2**15
_IDLE_SECONDS = 20
"""After so long with no work a worker ends, also if its parent was killed."""


def in_batches(items: Sequence[Item], values: Sequence[int]) -> list[list[Item]]:
    """In order, each batch with about as many values as are quickest to work on at once."""
    batches, room = list[list[Item]](), 0
    for item, size in zip(items, values, strict=True):
        if not batches or size > room:
            batches.append([])
            room = _VALUES_A_BATCH
        batches[-1].append(item)
        room -= size
    return batches


def spread(work: Callable[[Item], Result], items: Sequence[Item]) -> Iterator[Result]:
    """The results in order. Inside `joblib.parallel_config`, its workers do the work."""
    # A program that has not imported joblib has configured nothing, and need not wait for it.
    joblib = sys.modules.get("joblib")
    if joblib and joblib.effective_n_jobs(None) > 1:
        return joblib.Parallel(return_as="generator")(map(joblib.delayed(work), items))
    return in_threads(work, items)


def worker_processes(count: int) -> Executor:
    """For work in calls so small that threads would only wait for Python's lock.

    The standard library's workers would run the user's script again.
    """
    from joblib.externals.loky import ProcessPoolExecutor

    threads = dict.fromkeys(("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
    return ProcessPoolExecutor(count, timeout=_IDLE_SECONDS, initializer=_start_worker, env=threads)


def _start_worker() -> None:
    keep_freed_memory()
    for stop in (signal.SIGINT, signal.SIGTERM):  # The parent decides how to stop.
        signal.signal(stop, signal.SIG_IGN)
