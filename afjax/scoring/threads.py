"""NumPy work on other cores: the same for many series, or one piece beside other work."""

import functools
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from afjax.runtime import available_cores

Item = TypeVar("Item")
Result = TypeVar("Result")

_MOST_THREADS = 3
"""Much of the work is in small calls that hold Python's lock, so more gain nothing."""


def in_threads(work: Callable[[Item], Result], items: Sequence[Item]) -> Iterator[Result]:
    """The results in order."""
    threads = min(available_cores(), _MOST_THREADS, len(items))
    if threads < 2:
        yield from map(work, items)
        return
    from threadpoolctl import threadpool_limits

    # The matrices are so small that the threads of BLAS would mostly wait, and keep cores busy.
    with threadpool_limits(1, "blas"), ThreadPoolExecutor(threads) as pool:
        yield from pool.map(work, items)


def meanwhile(work: Callable[[], Result]) -> Callable[[], Result]:
    """Begins it on another core, if there is one. The function waits for the result."""
    if available_cores() < 2:
        return functools.cache(work)
    pool = ThreadPoolExecutor(1, "afjax-meanwhile")
    started = pool.submit(work)
    pool.shutdown(wait=False)
    return started.result
