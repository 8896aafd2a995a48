import shlex

import numpy as np
import pytest
import xarray


def test_the_nstx_divertor_agrees_with_taco(cli, nstx):
    cli(
        f"flux {shlex.quote(str(nstx / 'temp132406.csv'))} out.zarr --rows-are-frames --unit C --fps 6289.3 "
        "--pixel-size 6.789mm --material graphite --thickness 28mm --surface-h 6e4"
    )
    ours = xarray.open_zarr("out.zarr").heat_flux.values
    taco = 1e6 * np.loadtxt(nstx / "q_132406.csv", delimiter=",")
    assert np.corrcoef(ours.ravel(), taco.ravel())[0, 1] >= 0.99
    assert ours.max() == pytest.approx(taco.max(), rel=0.1)
