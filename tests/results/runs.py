"""A run with a known flux that has no symmetry, so that a turned or mirrored picture shows."""

import numpy as np
import pytest
import xarray
from scipy.special import erf

FLUX = "flux spot.npy q.zarr --unit K --fps 10 --pixel-size 1mm,2mm --material peek --backend numpy"
TIMES = np.arange(41) / 10
_K, _ALPHA = 0.27, 0.27 / 1300 / 1100
_Y, _X = np.cos(np.pi * (np.arange(12) + 0.5) / 12)[:, None], np.cos(np.pi * (np.arange(20) + 0.5) / 20)
# Each cosine's flux, W/m², and its wavenumber. The top left is the hottest.
_MODES = [(8e3 + 0 * _Y * _X, 1e-9), (4e3 * _Y, np.pi / 12e-3), (2e3 * _X, np.pi / 40e-3)]
TRUE_FLUX = sum(flux for flux, _ in _MODES)
TEMPERATURE = 293 + sum(
    flux * erf(kappa * np.sqrt(_ALPHA * TIMES[:, None, None])) / (_K * kappa) for flux, kappa in _MODES
)


@pytest.fixture
def spot(cli):
    """The recording, as spot.npy."""
    np.save("spot.npy", TEMPERATURE)


def stored(name="q.zarr"):
    return xarray.open_zarr(name, chunks=None).load()


def table(path):
    """A CSV file's columns, by heading."""
    headings = path.read_text(encoding="utf-8-sig").splitlines()[0].split(",")
    return dict(zip(headings, np.genfromtxt(path, delimiter=",", skip_header=1, ndmin=2).T, strict=True))
