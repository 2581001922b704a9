import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")
os.environ["MPLBACKEND"] = "Agg"


@pytest.fixture(scope="session", autouse=True)
def private_caches(tmp_path_factory):
    """One compilation cache for all workers and commands, away from the user's own."""
    import jax

    from afjax.runtime import configure_jax

    base = tmp_path_factory.getbasetemp()
    shared = base.parent if "PYTEST_XDIST_WORKER" in os.environ else base
    os.environ["XDG_CACHE_HOME"] = str(shared / "cache")
    os.environ["TFDS_DATA_DIR"] = str(base / "tfds")
    os.environ["JAX_NUM_CPU_DEVICES"] = "2"
    jax.config.update("jax_num_cpu_devices", 2)
    configure_jax()


@pytest.fixture(scope="session")
def data_dir():
    if not os.environ.get("AFJAX_DATA_DIR"):
        pytest.skip("AFJAX_DATA_DIR does not name a folder with the benchmarks")
    return Path(os.environ["AFJAX_DATA_DIR"])


@pytest.fixture(scope="session")
def fitted():
    """The real default preset on a clean wave."""
    from helpers import wave

    from afjax import AnomalyFilter

    return AnomalyFilter().fit(wave(3000))
