"""Process-wide set-up for the commands. Importing afjax changes none of it."""

import contextlib
import math
import os
import sys
import warnings
from collections.abc import Callable
from pathlib import Path

from afjax.errors import AfjaxError, AfjaxWarning

BAD_INPUT = 2
INTERRUPTED = 130
_CACHE_BYTES = 2**30


def available_cores() -> int:
    """The cores that this process may use, within a container's quota."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    with contextlib.suppress(OSError, ValueError):
        quota, period = Path("/sys/fs/cgroup/cpu.max").read_text().split()
        return min(cores or 1, math.ceil(int(quota) / int(period)))
    return cores or 1


def configure_jax() -> None:
    """One CPU device per core and a compilation cache, unless the user has chosen otherwise."""
    import jax

    chosen = "xla_force_host_platform_device_count" in os.environ.get("XLA_FLAGS", "")
    if not chosen and jax.config.values["jax_num_cpu_devices"] < 0:
        with contextlib.suppress(RuntimeError):  # JAX is already running, as in a notebook.
            jax.config.update("jax_num_cpu_devices", available_cores())
    if jax.config.values["jax_compilation_cache_dir"] is None:
        home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
        jax.config.update("jax_compilation_cache_dir", os.path.join(home, "afjax", "compiled"))
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.1)
        jax.config.update("jax_compilation_cache_max_size", _CACHE_BYTES)
        # The cache only saves time, so a read-only home or a cut-off entry is no news.
        warnings.filterwarnings("ignore", "Error (reading|writing) persistent compilation cache")


def printable(text: object) -> str:
    """Text that cannot move the cursor, recolour or reorder a terminal."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in str(text))


def tell(message: object) -> None:
    """Progress and warnings go to standard error."""
    from tqdm import tqdm

    tqdm.write(printable(message), file=sys.stderr)


def run_command(command: Callable[[], int]) -> int:
    """Run a command, with one-line warnings and no traceback for a user's mistake."""
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings():
        warnings.simplefilter("always", AfjaxWarning)
        warnings.showwarning = lambda message, *_, **__: tell(f"warning: {message}")
        try:
            status = command()
            sys.stdout.flush()
            return status
        except AfjaxError as error:
            tell(f"error: {error}")
            return BAD_INPUT
        except (MemoryError, RuntimeError) as error:
            if isinstance(error, RuntimeError) and "RESOURCE_EXHAUSTED" not in str(error):
                raise
            tell(
                "error: Out of memory. Use less data, a smaller model, or fewer --lanes in a sweep."
            )
            return BAD_INPUT
        except KeyboardInterrupt:
            tell("Interrupted.")
            return INTERRUPTED
        except BrokenPipeError:  # As under `| head`.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 0
