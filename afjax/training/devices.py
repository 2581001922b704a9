"""Everything that knows about devices, and the only user of `jax.pmap`."""

from collections.abc import Callable
from typing import Any, TypeVar

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from afjax.config import Settings

Tree = TypeVar("Tree")
_AXIS = "devices"

# Tokens in one pass of the network. On a CPU its activations should stay in the cache.
_CPU_TOKENS = {"transformer": 400, "convolution": 2048}
_ACCELERATOR_TOKENS = 2**16
_MOST_LANES = 32
_MEMORY_SHARE = 0.5


def device_count() -> int:
    """The devices of this process. Other hosts train other series."""
    return jax.local_device_count()


def on_cpu() -> bool:
    """Whether there is no accelerator."""
    return jax.default_backend() == "cpu"


def on_each_device(
    function: Callable[..., Any], devices: int, **options: Any
) -> Callable[..., Any]:
    """Compile a function to run on each slice of its arguments' leading axis, one per device."""
    return jax.pmap(function, _AXIS, devices=jax.local_devices()[:devices], **options)


def quickly_compiled(mapped: Any, settings: Settings) -> Callable[..., Any]:
    """A function from `on_each_device`, with less of LLVM's effort where that gains nothing.

    On a CPU the convolution runs as fast at level 1, and would compile for longer than it trains.
    """
    if not on_cpu() or settings.denoiser != "convolution":
        return mapped
    compiled: dict[tuple[Any, ...], Callable[..., Any]] = {}

    def call(*arguments: Any) -> Any:
        shapes = tuple(leaf.shape for leaf in jax.tree.leaves(arguments))
        if shapes not in compiled:
            compiled[shapes] = mapped.lower(*arguments).compile(
                {"xla_backend_optimization_level": 1}
            )
        return compiled[shapes](*arguments)

    return call


def this_device() -> jax.Array:
    """Inside `on_each_device`: the index of the running device."""
    return jax.lax.axis_index(_AXIS)


def sum_over_devices(tree: Tree) -> Tree:
    """Inside `on_each_device`: the sum of every device's value."""
    return jax.lax.psum(tree, _AXIS)


def replicate(tree: Tree, devices: int, lanes: int | None = None) -> Tree:
    """Copy host arrays to each device, and to each lane of it if `lanes` is given."""
    mesh = Mesh(np.array(jax.local_devices()[:devices]), (_AXIS,))
    sharding = NamedSharding(mesh, PartitionSpec(_AXIS))
    stack = () if lanes is None else (lanes,)

    def copy(leaf: Any) -> jax.Array:
        shard = np.broadcast_to(leaf, (1, *stack, *np.shape(leaf)))
        shards = [jax.device_put(shard, device) for device in mesh.devices]
        return jax.make_array_from_single_device_arrays(
            (devices, *shard.shape[1:]), sharding, shards
        )

    return jax.tree.map(copy, tree)


def read_lane(tree: Tree, device: int, lane: int) -> Tree:
    """A host copy of one lane of (devices, lanes, ...) arrays."""

    def read(leaf: jax.Array) -> np.ndarray:
        shard = leaf.addressable_data(device)
        return np.array(np.asarray(shard)[0, lane] if on_cpu() else shard[0, lane])

    return jax.tree.map(read, tree)


def windows_per_pass(settings: Settings, width: int) -> int:
    """How many windows of `width` variables the network should take at once."""
    tokens = _CPU_TOKENS[settings.denoiser] if on_cpu() else _ACCELERATOR_TOKENS
    return max(1, tokens // (width * settings.window))


def lanes_that_fit(lane_bytes: int) -> int:
    """Lanes to stack on each device. A CPU core is already busy with one."""
    limit = (jax.local_devices()[0].memory_stats() or {}).get("bytes_limit")
    if on_cpu() or not limit:
        return 1
    return int(np.clip(_MEMORY_SHARE * limit // lane_bytes, 1, _MOST_LANES))
