"""`afjax inspect`, and the flags that say how to read."""

import json
import subprocess
import sys

import pytest
from exports import A, export
from helpers import ROOT

from afjax import cli

LOG = export("Rig 2\nWhen,Latency,Flow,attack\nlocal,,,", "{t}+02:00,{a} ms,{b},0").text


@pytest.fixture
def inspect(tmp_path, capsys):
    def inspect(text, *flags):
        (tmp_path / "log.csv").write_text(text, "utf-8")
        return cli.main(["inspect", str(tmp_path / "log.csv"), *flags]), *capsys.readouterr()

    return inspect


def test_json_says_how_the_file_is_read(inspect):
    status, out, _ = inspect(LOG, "--json", "--missing", "-1,865.32", "--header-row", "2")
    expected = {
        "rows": 80,
        "columns": ["Latency", "Flow"],
        "time_column": "When",
        "first_time": "2024-01-30T22:00:00+02:00",
        "last_time": "2024-02-03T05:00:00+02:00",
        "by": [],
        "left_out": {"attack": "label"},
        "missing": {"Latency": 0, "Flow": 1},
        "first_values": [pytest.approx(A[0] / 1000), None],
        "units": {"Latency": "s"},
    }
    assert status == 0
    assert {key: json.loads(out)[key] for key in expected} == expected


def test_text_gives_reasons_and_first_rows_and_no_control_codes(inspect):
    _, out, _ = inspect(LOG.replace("Flow", "\x1b[2JFlow"), "--header-row=2")
    for words in ("names in line 2", "a row every hour", "ms brought to s", "label", "0.05095"):
        assert words in out
    assert "\x1b" not in out


@pytest.mark.parametrize(
    "flags", [["--header-row=0"], ["--header-row=900"], ["--header-row=2", "--no-header"]]
)
def test_an_impossible_header_row_is_bad_input(inspect, flags):
    status, _, err = inspect(LOG, *flags)
    assert (status, "--header-row" in err) == (2, True)


def test_it_reads_a_pipe_without_importing_jax():
    code = "import sys, afjax.cli; afjax.cli.main(['inspect', '-']); sys.exit('jax' in sys.modules)"
    done = subprocess.run(
        [sys.executable, "-c", code], input=LOG, text=True, capture_output=True, cwd=ROOT
    )
    assert (done.returncode, "Latency" in done.stdout) == (0, True)
