"""Several processes under `jax.distributed`. Each trains its own series on its own devices."""

import base64
import json
import zlib
from collections.abc import Sequence

import jax

from afjax.errors import SettingsError
from experiments.sweep.folder import Row, Shard
from experiments.sweep.interrupts import StopRequest

_POLL_MILLISECONDS = 1000


def join_hosts(coordinator: str | None, processes: int | None, process_id: int | None) -> Shard:
    """Connect to the other processes, and return this one's share of the series."""
    try:
        jax.distributed.initialize(coordinator, processes, process_id)
    except (ValueError, RuntimeError) as error:
        raise SettingsError(
            f"Cannot start jax.distributed: {str(error).rstrip('.')}. Outside Slurm or a TPU pod, "
            "give --coordinator=HOST:PORT, --num-processes and --process-id."
        ) from error
    return Shard(jax.process_index(), jax.process_count())


def exchange_rows(mine: Sequence[Row], stop: StopRequest) -> list[Row]:
    """Wait for the other processes and return their rows, so that no shared disk is needed."""
    # The coordinator's store, unlike a collective, lets hosts finish hours apart.
    from jax._src.distributed import global_state

    store = global_state.client
    assert store is not None
    packed = base64.b64encode(zlib.compress(json.dumps(mine).encode())).decode()
    store.key_value_set(f"afjax/rows/{jax.process_index()}", packed)
    rows: list[Row] = []
    waiting = [other for other in range(jax.process_count()) if other != jax.process_index()]
    while waiting:
        stop.check()
        try:
            packed = store.blocking_key_value_get(f"afjax/rows/{waiting[-1]}", _POLL_MILLISECONDS)
        except jax.errors.JaxRuntimeError as error:
            if "DEADLINE_EXCEEDED" not in str(error):
                raise
            continue
        rows += json.loads(zlib.decompress(base64.b64decode(packed)))
        waiting.pop()
    return rows
