"""The notebooks run, and each checks its own results."""

from pathlib import Path

import nbclient
import nbformat
import pytest

NOTEBOOKS = sorted((Path(__file__).parents[1] / "notebooks").glob("*.ipynb"))


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_is_stored_without_output_and_draws_when_it_is_run(path, tmp_path, request, monkeypatch):
    if "nstx" in path.stem:
        monkeypatch.setenv("NSTX_DATA", str(request.getfixturevalue("shared_data") / "nstx"))
    notebook = nbformat.read(path, as_version=4)
    assert not any(cell.get("outputs") for cell in notebook.cells)
    nbclient.execute(notebook, cwd=tmp_path, timeout=900)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert sum("image/png" in output.get("data", {}) for output in outputs) >= 2
    assert not any("Warning" in output.get("text", "") for output in outputs)
    assert list(tmp_path.iterdir()) == []
