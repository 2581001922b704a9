"""NumPy work on other cores: the same for many items, or one piece beside other work."""

import contextlib
import functools
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from threadpoolctl import threadpool_limits

from afjax.system.cores import available_cores

Item = TypeVar("Item")
Result = TypeVar("Result")

_NAME = "afjax-work"
MOST_THREADS = 3
"""Much of the work is in small calls that hold Python's lock, so more gain nothing."""
_VALUES_FOR_MANY_THREADS = 200_000
_VALUES_FOR_ONE_THREAD = 8_000


def one_blas_thread(values: int | None = None) -> contextlib.AbstractContextManager[object]:
    """For as long as other cores have work on so many values.

    Our matrices are small, so BLAS's threads would only spin on those cores.
    """
    shares_cores = _gains(values, _VALUES_FOR_ONE_THREAD)
    return threadpool_limits(1, "blas") if shares_cores else contextlib.nullcontext()


def in_threads(
    work: Callable[[Item], Result],
    items: Sequence[Item],
    values: int | None = None,
    waits: bool = False,
) -> Iterator[Result]:
    """The results in order. Work on few `values` an item stays in the caller's thread.

    Work that mostly `waits` gets twice the threads.
    """
    if len(items) < 2 or not _gains(values, _VALUES_FOR_MANY_THREADS):
        yield from map(work, items)
        return
    threads = min(available_cores(), MOST_THREADS, len(items)) * (1 + waits)
    with one_blas_thread(), ThreadPoolExecutor(threads, _NAME) as pool:
        yield from pool.map(work, items)


def meanwhile(work: Callable[[], Result], values: int | None = None) -> Callable[[], Result]:
    """Begins work on so many values on another core. The function waits for its result."""
    if not _gains(values, _VALUES_FOR_ONE_THREAD):
        return functools.cache(work)
    pool = ThreadPoolExecutor(1, _NAME)
    started = pool.submit(work)
    pool.shutdown(wait=False)
    return started.result


def _gains(values: int | None, least: int) -> bool:
    """Inside one of these threads, the other cores are taken."""
    if (values is not None and values < least) or threading.current_thread().name.startswith(_NAME):
        return False
    return available_cores() > 1
