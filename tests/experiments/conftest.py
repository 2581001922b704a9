import pytest
from helpers import write_ucr

from experiments.run import main


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """`experiments.run` in this process, on three small UCR series, into `out`."""
    monkeypatch.chdir(tmp_path)
    for number in (1, 2, 3):
        write_ucr(tmp_path / "data", number, train=300 + 100 * number)

    def run(*arguments, status=0):
        assert main(["--dataset=ucr", "--data-dir=data", "--output=out", *arguments]) == status
        return capsys.readouterr()

    return run
