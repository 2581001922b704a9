"""A contestant in its own process, so that its threads and its peak memory are its own."""

import contextlib
import multiprocessing
import os
import sys
import time
from collections.abc import Callable
from multiprocessing.connection import Connection
from typing import Any, NamedTuple

Prepare = Callable[[], Callable[[], float]]
_SECONDS_TO_END = 10


class Measurement(NamedTuple):
    """One timed call."""

    seconds: float
    units: float
    peak_bytes: int | None

    @property
    def peak_gigabytes(self) -> str:
        """For a table."""
        return "not measured" if self.peak_bytes is None else f"{self.peak_bytes / 1e9:.2f}"


class ContestantError(Exception):
    """A contestant could not do the work."""


class Contestant:
    """Waits, idle, between the calls that it is asked to time."""

    def __init__(self, prepare: Prepare, copies: int = 1) -> None:
        """`prepare` must be picklable. It runs in each new process and returns the work."""
        context = multiprocessing.get_context("spawn")
        self._pipes, self._processes = [], []
        for _ in range(copies):
            ours, theirs = context.Pipe()
            self._pipes.append(ours)
            self._processes.append(context.Process(target=_serve, args=(prepare, theirs)))
            self._processes[-1].start()
            theirs.close()

    def measure(self) -> Measurement:
        """Do the work once in every copy, all at once. The first call includes compilation."""
        try:
            for pipe in self._pipes:
                pipe.send(None)
            answers = [pipe.recv() for pipe in self._pipes]
        except (EOFError, OSError):
            answers = ["its process ended, probably for lack of memory"]
        if errors := [answer for answer in answers if isinstance(answer, str)]:
            raise ContestantError(errors[0])
        seconds, units, peaks = zip(*answers, strict=True)
        return Measurement(sum(seconds) / len(seconds), sum(units), peaks[0] and sum(peaks))

    def close(self) -> None:
        """End the processes, gently at first so that they can end torch.compile's workers."""
        for pipe in self._pipes:
            pipe.close()
        for process in self._processes:
            process.join(_SECONDS_TO_END)
            process.kill()
            process.join()


def _serve(prepare: Prepare, pipe: Connection) -> None:
    # The contestants share one accelerator, and compile time must be real.
    os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")
    with contextlib.suppress(OSError), open("/proc/self/oom_score_adj", "w") as priority:
        priority.write("1000")
    work = None
    with contextlib.suppress(EOFError, KeyboardInterrupt):
        while True:
            pipe.recv()
            try:
                work = work or prepare()
                began = time.perf_counter()
                units = work()
                pipe.send(Measurement(time.perf_counter() - began, units, _peak_bytes()))
            except Exception as error:
                pipe.send(f"{type(error).__name__}: {str(error).strip()[:200]}")


def _peak_bytes() -> int | None:
    """The accelerator's peak if there is one, or else the process's. Windows gives none."""
    torch: Any = sys.modules.get("torch")
    if torch and torch.cuda.is_available():
        return torch.cuda.max_memory_allocated()
    if not torch and (stats := sys.modules["jax"].local_devices()[0].memory_stats()):
        return stats["peak_bytes_in_use"]
    if sys.platform == "win32":
        return None
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (
        1 if sys.platform == "darwin" else 1024
    )
