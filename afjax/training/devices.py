"""Everything that knows about devices, and the only user of `jax.pmap`."""

from collections.abc import Callable
from typing import Any, TypeVar

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from afjax.denoisers.base import Traits

Tree = TypeVar("Tree")
_AXIS = "devices"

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


class Compiled:
    """A function on each device, compiled once for each shape of its arguments."""

    def __init__(
        self, function: Callable[..., Any], devices: int, quickly: bool = False, **options: Any
    ) -> None:
        """`quickly` spares LLVM effort on a CPU, for a network that would compile for longer than
        it trains.
        """
        self._mapped = on_each_device(function, devices, **options)
        self._options = {"xla_backend_optimization_level": 1} if quickly and on_cpu() else {}
        self._executables: dict[tuple[Any, ...], Any] = {}

    def executable(self, *arguments: Any) -> Any:
        """For arguments of these shapes."""
        shapes = tuple(leaf.shape for leaf in jax.tree.leaves(arguments))
        if shapes not in self._executables:
            # An accelerator would otherwise round float32 operands to bfloat16 or TF32.
            with jax.default_matmul_precision(None if on_cpu() else "highest"):
                self._executables[shapes] = self._mapped.lower(*arguments).compile(self._options)
        return self._executables[shapes]

    def __call__(self, *arguments: Any) -> Any:
        return self.executable(*arguments)(*arguments)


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


def windows_per_pass(traits: Traits, window: int) -> int:
    """How many windows the network should take at once."""
    tokens = traits.cpu_tokens if on_cpu() else _ACCELERATOR_TOKENS
    return max(1, tokens // (traits.width * window))


def lanes_that_fit(wanted: int, bytes_for: Callable[[int], int]) -> int:
    """Lanes to stack on each device, given the memory of a program with so many.

    A CPU core is already busy with one.
    """
    limit = (jax.local_devices()[0].memory_stats() or {}).get("bytes_limit")
    wanted = min(wanted, _MOST_LANES)
    if on_cpu() or not limit or wanted == 1:
        return 1
    return int(np.clip(_MEMORY_SHARE * limit // bytes_for(1), 1, wanted))


def memory_of(executable: Any) -> int:
    """The bytes that a compiled program needs on each device."""
    sizes = executable.memory_analysis()
    arrays = sizes.argument_size_in_bytes + sizes.output_size_in_bytes - sizes.alias_size_in_bytes
    return arrays + sizes.temp_size_in_bytes + sizes.generated_code_size_in_bytes
