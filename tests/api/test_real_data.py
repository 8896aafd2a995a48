"""Real recordings go to flux, with error bars and checks, from a notebook and from the command alike."""

import shlex

import nbclient
import nbformat
import pytest

from tests.stores import contents

CASES = {
    "nstx/temp132406.csv": (
        "rows_are_frames=True, unit='C', fps=6289.3, pixel_size=6.789e-3, noise='auto', "
        "material='graphite', thickness=0.028, surface_h=6e4",
        "--rows-are-frames --unit C --fps 6289.3 --pixel-size 6.789mm --noise auto --material graphite "
        "--thickness 28mm --surface-h 6e4",
    ),
    "camera/flir_csq/t1030sc.csq": (
        "pixel_size=1e-3, noise='auto', material='peek'",
        "--pixel-size 1mm --noise auto --material peek",
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_a_notebook_and_the_command_write_the_same_store(cli, shared_data, tmp_path, name):
    (keywords, flags), source = CASES[name], str(shared_data / name)
    printed = cli(f"flux {shlex.quote(source)} command.zarr {flags} --backend cpu")
    setup = "import irflux, irflux.progress\nirflux.progress._NOTEBOOK_INTERVAL = 0"
    cells = [setup, f"irflux.run_flux({source!r}, 'notebook.zarr', {keywords}, backend='cpu')"]
    notebook = nbformat.v4.new_notebook(cells=[*map(nbformat.v4.new_code_cell, cells)])
    nbclient.execute(notebook, cwd=tmp_path, timeout=300)
    assert contents("notebook.zarr") == contents("command.zarr")
    outputs = notebook.cells[1].outputs
    shown = "".join(
        output.get("text", "") + output.get("data", {}).get("text/html", "") for output in outputs
    )
    assert all(words in shown for words in ("<progress", "heat_flux_std", "Peak flux", "Checks"))
    assert shown.count("IrfluxWarning") == printed.err.count("DOUBT")
