"""What `afjax watch` does."""

import argparse
import contextlib
import os
import signal
import sys
from collections.abc import Iterator, Mapping

from afjax.cli.outputs import EVENTS_FOUND
from afjax.cli.watch_config import read_config
from afjax.cli.watch_many import Watches
from afjax.cli.watch_setup import WatchSetup, check_file, run_to_end
from afjax.cli.watch_state import default_state, is_pipe
from afjax.errors import StorageError
from afjax.live.state import StateFile
from afjax.live.watcher import Watcher
from afjax.system import files
from afjax.system.command import INTERRUPTED
from afjax.system.terminal import discard_output
from afjax.system.threads import one_blas_thread
from afjax.tables.options import warn

_HANGUP = (signal.SIGHUP,) if hasattr(signal, "SIGHUP") else ()


def watch(options: argparse.Namespace) -> int:
    """Follow one feed or several, and report whenever an event opens or closes."""
    with contextlib.ExitStack() as stack:
        stack.callback(_release_output)
        stack.enter_context(one_blas_thread())
        stops, has_opened = (_watch_many if options.config else _watch_one)(options, stack)
    return INTERRUPTED if signal.SIGINT in stops else EVENTS_FOUND * has_opened


def _watch_one(options: argparse.Namespace, stack: contextlib.ExitStack) -> tuple[list[int], bool]:
    setup, path = WatchSetup(options), options.state or default_state(options)
    if options.file not in (None, "-"):
        check_file(options.file, may_be_absent=os.path.exists(path))
    state = None
    if options.state or not is_pipe(options.file):
        try:
            files.check_writable(path, may_create_folders=not options.state)
        except StorageError as error:
            if options.state:
                raise
            warn(f"A restart will repeat events, unless --state is given. {error}")
        else:
            state = stack.enter_context(StateFile(path, options.from_start))
            state.name_watches([""])
    _serve(stack, watchers := dict[str, Watcher](), options.listen)
    stops = stack.enter_context(_caught(signal.SIGINT, signal.SIGTERM))
    watchers[""] = setup.start(state, options.from_start)
    run_to_end(watchers[""], lambda: bool(stops))
    return stops, options.exit_code and watchers[""].opened > 0


def _watch_many(options: argparse.Namespace, stack: contextlib.ExitStack) -> tuple[list[int], bool]:
    hangups = stack.enter_context(_caught(*_HANGUP))
    shared, _ = config = read_config(options)
    path = shared.state or default_state(shared)
    files.check_writable(path, may_create_folders=not shared.state)
    watches = Watches(options, config)
    state = stack.enter_context(StateFile(path, options.from_start))
    _serve(stack, watches.watchers, shared.listen)
    stops = stack.enter_context(_caught(signal.SIGINT, signal.SIGTERM))
    watches.run(state, stops, hangups)
    return stops, shared.exit_code and any(watcher.opened for watcher in watches.watchers.values())


def _serve(stack: contextlib.ExitStack, watchers: Mapping[str, Watcher], at: str | None) -> None:
    if at:
        from afjax.live.metrics import serving  # Only this needs prometheus_client.

        stack.enter_context(serving(watchers, at))


@contextlib.contextmanager
def _caught(*numbers: int) -> Iterator[list[int]]:
    """Collect these signals. A second request to stop ends the process at once, which is safe."""
    received: list[int] = []

    def receive(number: int, frame: object) -> None:
        received.append(number)
        if number not in _HANGUP:
            signal.signal(number, signal.SIG_DFL)

    earlier = {number: signal.signal(number, receive) for number in numbers}
    try:
        yield received
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler)


def _release_output() -> None:
    try:
        sys.stdout.flush()
    except OSError:  # The disk is full.
        discard_output()
