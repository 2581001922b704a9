"""Every notebook runs on a CPU, with a cell added that makes it small."""

import nbformat
import pytest
from helpers import ROOT, TINY
from nbclient import NotebookClient

EXPECTED = {
    "quick_start": "rows flagged",
    "method": "both (AnomalyFilter)",
    "colab_tpu_sweep": "2 of 2 series",
}


@pytest.mark.parametrize("name", EXPECTED)
def test_the_notebook_runs(name, tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    notebook = nbformat.read(ROOT / "notebooks" / f"{name}.ipynb", as_version=4)
    assert notebook.cells[1].source.startswith('REPOSITORY = ""')
    small = (
        "from afjax.runtime import configure_jax; configure_jax()\n"
        f"SETTINGS = {TINY}; OPTIONS = {{'max-steps': 20}}"
    )
    notebook.cells.insert(2, nbformat.v4.new_code_cell(small))
    monkeypatch.delenv("MPLBACKEND")
    NotebookClient(notebook, timeout=300, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = str([cell.get("outputs") for cell in notebook.cells])
    assert EXPECTED[name] in outputs
    assert "image/png" in outputs
