"""The frames here are drawn from formulas, point by point, so that no interpolation is undoing another."""

from pathlib import Path

import numpy as np
import pytest
import xarray
from scipy.optimize import root

from irflux.geometry.registration import Registration

ROWS, COLUMNS = np.indices((90, 120), float)
LENS = "[lens]\nfocal_length = [150, 160]\ncentre = [58, 47]\ndistortion = [-0.25, 0.05, 0, 0]\n"
VIEW = np.array([[900, 120, 14], [-60, 1000, 20], [1.0, 0.8, 1]])  # metres on the surface to perfect pixels
MARKERS = [(0, 0), (0.1, 0), (0.1, 0.06), (0, 0.06), (0.04, 0.02)]
INGEST = "ingest v.npy out.zarr --fps 50 --config run.toml"


def surface(x, y):
    return 300 + 200 * x + 20 * np.exp(-((x - 0.04) ** 2 + (y - 0.025) ** 2) / 0.015**2)


def perfect(columns, rows):
    """Undo the lens above."""
    u, v = u0, v0 = (columns - 58) / 150, (rows - 47) / 160
    for _ in range(60):
        factor = 1 - 0.25 * (u**2 + v**2) + 0.05 * (u**2 + v**2) ** 2
        u, v = u0 / factor, v0 / factor
    return 58 + 150 * u, 47 + 160 * v


def on_surface(columns, rows):
    x, y, w = np.tensordot(np.linalg.inv(VIEW), [*perfect(columns, rows), np.ones_like(rows)], 1)
    return x / w, y / w


def homography(markers=MARKERS):
    pixels = [root(lambda p, at=at: np.subtract(on_surface(*p), at), (50, 50)).x for at in MARKERS]
    tables = (
        f'{{column = {c}, row = {r}, x = "{x}m", y = "{y}m"}}'
        for (c, r), (x, y) in zip(pixels, markers, strict=False)
    )
    return f"[homography]\nmarkers = [{', '.join(tables)}]\n"


def test_a_lens_alone_is_undone(cli):
    columns, rows = perfect(COLUMNS, ROWS)
    np.save("v.npy", [surface(columns / 1e3, rows / 1e3)] * 2)
    Path("run.toml").write_text(LENS)
    cli(f"{INGEST} --unit K")
    np.testing.assert_allclose(
        xarray.open_zarr("out.zarr").temperature[0], surface(COLUMNS / 1e3, ROWS / 1e3), atol=0.06
    )


def test_markers_put_the_frames_on_a_metric_grid_and_what_is_unseen_is_masked(cli):
    np.save("v.npy", [surface(*on_surface(COLUMNS, ROWS))] * 2)
    Path("run.toml").write_text(LENS + homography() + 'x = ["-30mm", "100mm"]\n')
    cli(f"{INGEST} --unit K --pixel-size 1mm,2mm --roi 5:,:")
    result = xarray.open_zarr("out.zarr")
    np.testing.assert_allclose(
        [result.x[0], result.x[-1], result.y[0], result.y[-1]], [-0.03, 0.1, 0.005, 0.06]
    )
    assert result.mask[:, 0].all() and not result.mask[:, 15:].any()
    error = result.temperature[0] - surface(result.x.values, result.y.values[:, None])
    assert np.isnan(error.values).sum() == result.mask.sum()
    assert np.abs(error.values[:, 15:]).max() < 0.09


@pytest.mark.parametrize(
    ("markers", "message"),
    [
        (MARKERS[:3], "four or more"),
        ([(0, 0), (0.05, 0), (0.1, 0), (0, 0.06)], "no three"),
        ([(0, 0), (0.1, 0.06), (0.1, 0), (0, 0.06)], "not a view of a plane"),
        ([*MARKERS[:4], (0.06, 0.02)], "not a view of a plane"),
    ],
)
def test_wrong_markers_are_refused(cli, markers, message):
    np.save("v.npy", np.full((2, 90, 120), 300))
    Path("run.toml").write_text(LENS + homography(markers))
    cli.refuses(f"{INGEST} --unit K --pixel-size 1mm", message)


SHIFTS = np.r_[[[0, 0]], np.random.default_rng(0).uniform(-2.5, 2.5, (19, 2))]


def model(n, dy, dx):
    """The darkness of some markers, and a spot that heats up among them."""
    y, x = ROWS - dy, COLUMNS - dx
    marks = sum(np.exp(-((y - a) ** 2 + (x - b) ** 2) / 8) for a in (18, 70) for b in (20, 55, 100))
    return marks, 4 * np.sqrt(n) * np.exp(-((y - 44) ** 2 + (x - 60) ** 2) / 300)


def vibrating(shifts):
    return np.array([300 - 10 * marks + rise for marks, rise in (model(n, *s) for n, s in enumerate(shifts))])


def test_shifts_are_found_to_a_small_fraction_of_a_pixel():
    video = vibrating(SHIFTS) + np.random.default_rng(1).normal(0, 0.05, (20, 90, 120))
    video[:, 30, 30], video[:, 60, 80] = 0, np.nan
    found = Registration(video[0], np.s_[:, :]).moves(video, 0)[:, :2]
    assert np.abs(found - SHIFTS).max() < 0.03


def test_registration_takes_the_vibration_out(cli):
    np.save("v.npy", vibrating(SHIFTS))
    Path("run.toml").write_text('register = true\nunit = "K"')
    assert f"movements of up to {np.hypot(*SHIFTS.T).max():.2g} pixels" in cli(INGEST).err
    still = vibrating(0 * SHIFTS)
    assert np.abs(vibrating(SHIFTS) - still).max() > 5
    assert np.abs(xarray.open_zarr("out.zarr").temperature - still).max() < 0.1


def test_paints_reference_follows_the_model(cli):
    np.save(
        "v.npy",
        [1e3 * (1 - 0.6 * m) * (1 - rise / 120) for m, rise in (model(n, *s) for n, s in enumerate(SHIFTS))],
    )
    Path("run.toml").write_text(
        'calibration = ["tsp", {kind = "linear", scale = -120, offset = 420, unit = "K"}]'
    )
    cli(f"{INGEST} --register all")
    expected = [300 + model(n, 0, 0)[1] for n in range(20)]
    assert np.abs(xarray.open_zarr("out.zarr").temperature.values - expected).max() < 1


def test_frames_with_nothing_to_follow_are_refused(cli):
    np.save("v.npy", np.random.default_rng(0).normal(300, 0.05, (3, 90, 120)))
    cli.refuses(
        "ingest v.npy out.zarr --unit K --fps 50 --register 10:60,10:60", "Frame 1 cannot be registered"
    )
