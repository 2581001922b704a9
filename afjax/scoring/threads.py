"""The same NumPy work for many series, on several cores."""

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
