"""How every command runs and ends: warnings, errors and exit statuses."""

import atexit
import contextlib
import gc
import sys
import traceback
import warnings
from collections.abc import Callable, Iterator

from afjax.errors import AfjaxError, AfjaxWarning
from afjax.runtime import cache_folder, uses_our_cache
from afjax.system.terminal import discard_output, notify

BAD_INPUT = 2
CRASHED = 3
INTERRUPTED = 130
_OBJECTS_BETWEEN_COLLECTIONS = 50_000


def is_out_of_memory(error: BaseException) -> bool:
    """XLA's error is a RuntimeError on a CPU or GPU, and may be a ValueError on a TPU."""
    from_xla = isinstance(error, RuntimeError | ValueError) and "RESOURCE_EXHAUSTED" in str(error)
    return from_xla or isinstance(error, MemoryError)


@contextlib.contextmanager
def _collecting_seldom() -> Iterator[None]:
    """Importing JAX makes many lasting objects. Searching them takes a fifth of the start."""
    usual = gc.get_threshold()
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS, *usual[1:])
    atexit.register(gc.freeze)  # Python would search them again as it ends.
    try:
        yield
    finally:
        gc.set_threshold(*usual)


def run_command(command: Callable[[], int]) -> int:
    """Run a command, with one-line warnings and no traceback for a user's mistake."""
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings(), _collecting_seldom():
        warnings.simplefilter("always", AfjaxWarning)
        warnings.showwarning = lambda message, *_, **__: _show_warning(str(message))
        try:
            status = command()
            sys.stdout.flush()
            return status
        except AfjaxError as error:
            notify(f"error: {error}")
            return BAD_INPUT
        except KeyboardInterrupt:
            notify("Interrupted.")
            return INTERRUPTED
        except BrokenPipeError:  # As under `| head`.
            discard_output()
            return 0
        except Exception as error:
            return _explain_failure(error)


def _show_warning(message: str) -> None:
    if "persistent compilation cache entry" in message and uses_our_cache():
        # JAX never replaces a damaged entry, and its warning does not name the file.
        with contextlib.suppress(OSError):
            for entry in cache_folder().glob("[!.]*"):
                entry.unlink(missing_ok=True)
    else:
        notify(f"warning: {message}")


def _explain_failure(error: Exception) -> int:
    if is_out_of_memory(error):
        notify("error: Out of memory. Use less data, a smaller model, or fewer --lanes in a sweep.")
        return BAD_INPUT
    for line in "".join(traceback.format_exception(error)).splitlines():
        notify(line)
    return CRASHED  # Python's own status, 1, would say that events were found or series failed.
