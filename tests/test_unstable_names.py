"""Each private or unstable name of a dependency is used in one file, and fails here if it moves."""

import importlib

import jax
import pytest
from helpers import ROOT

from afjax.training import compiling

HOMES = {
    "jax._src": "experiments/sweep/hosts.py",
    "jax.experimental": "experiments/speed/tpu.py",
    "jax.config.values": "afjax/runtime.py",
    "joblib.externals": "afjax/system/spreading.py",
    "xla_cpu_": "afjax/training/compiling.py",
    '/ "_METADATA"': "afjax/storage/arrays.py",
    "_negative_number_matcher": "afjax/cli/reading.py",
}
CPU_OPTIONS = (
    compiling._WIDE_VECTORS | compiling._QUICKLY | compiling._UNSPLIT | compiling._WITHOUT_YNNPACK
)
GONE_SINCE = {"xla_cpu_use_fusion_emitters": (0, 11)}


@pytest.mark.parametrize(("name", "home"), HOMES.items())
def test_it_is_used_in_one_file(name, home):
    sources = (path for top in ("afjax", "experiments") for path in (ROOT / top).rglob("*.py"))
    assert [path for path in sources if name in path.read_text("utf-8")] == [ROOT / home]


def test_the_coordinators_store_is_where_hosts_look_for_it():
    assert hasattr(importlib.import_module("jax._src.distributed").global_state, "client")
    client = importlib.import_module("jaxlib._jax").DistributedRuntimeClient
    assert {"key_value_set", "key_value_dir_get"} <= set(dir(client))


def test_a_topology_can_be_described_without_its_devices():
    assert callable(importlib.import_module("jax.experimental.topologies").get_topology_desc)


def test_the_configuration_can_be_read():
    assert {"jax_num_cpu_devices", "jax_compilation_cache_dir"} <= jax.config.values.keys()


@pytest.mark.parametrize(("name", "value"), CPU_OPTIONS.items())
def test_the_compiler_knows_the_option(name, value):
    """The engine leaves out an unknown one, and would only get slower."""
    if jax.__version_info__ >= GONE_SINCE.get(name, (99,)):
        pytest.skip("This XLA is known to lack it.")
    assert jax.jit(lambda x: 2 * x).lower(1.0).compile({name: value})(1.0) == 2
