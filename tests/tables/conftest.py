import warnings

import pytest

from afjax import AfjaxWarning
from afjax.tables import ReadOptions, read_table


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "table"

    def read(content, quiet=False, needed=None, **options):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        with warnings.catch_warnings():
            if quiet:
                warnings.simplefilter("ignore", AfjaxWarning)
            return read_table(path, ReadOptions(**options), needed)

    return read
