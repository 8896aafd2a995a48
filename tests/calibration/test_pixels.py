"""Bad pixels and masks."""

from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import xarray
from scipy.ndimage import distance_transform_edt
from scipy.special import erf, j0, jn_zeros

from irflux import heat_flux
from tests import camera_files as made
from tests.oracles import UNIT_SOLID, gaussian_rise, worst

Y, X = np.ogrid[-20:21, -24:25]
FLUX = "flux v.npy out.zarr --unit K --fps 20 --pixel-size 0.25m --material k=1,rho=1,c=1 --overwrite"
TIMES = np.arange(41) / 20


@pytest.fixture(scope="module")
def spot():
    rise = 40 * gaussian_rise(TIMES, (Y**2 + X**2) / 16, 2) + 5 * np.sqrt(TIMES)[:, None, None]
    return 300 + rise + np.random.default_rng(0).normal(0, 0.02, rise.shape)


def test_dead_and_garbage_pixels_are_found_repaired_and_counted(cli, spot):
    video, expected = spot.copy(), np.zeros((41, 49), int)
    video[:, 5, 5], video[:, 30, 8], video[:, 10:12, 40:42], video[:, :, -1] = 300, np.nan, 0, 900
    expected[5, 5] = expected[30, 8] = expected[10:12, 40:42] = expected[:, -1] = 41
    video[7, 18, 22], video[19, 33, 30], video[20, 0, 0] = -632, video[19, 33, 30] + 8, np.inf
    expected[18, 22] = expected[33, 30] = expected[0, 0] = 1
    np.save("v.npy", video)
    cli.refuses(FLUX, "--repair")
    assert f"{expected.sum():,} bad or saturated values, in 50 pixels" in cli(f"{FLUX} --repair").err
    result = xarray.open_zarr("out.zarr")
    np.testing.assert_array_equal(result.repaired, expected)
    assert worst(result.heat_flux.values, heat_flux(spot, UNIT_SOLID, 20, 0.25)) < 0.03


@pytest.mark.parametrize("width", [0.8, 1.5, 4])
def test_a_real_narrow_peak_a_streak_and_a_step_are_left_alone(cli, width):
    peak = np.exp(-(Y**2 + X**2) / (2 * width**2))
    pattern = peak + np.exp(-((X - 15) ** 2) / (2 * width**2)) + (Y > 12)
    np.save("v.npy", 300 + 100 * np.sqrt(TIMES)[:, None, None] * (0.1 + pattern))
    assert "Notice" not in cli(f"{FLUX} --repair").err


def test_what_a_camera_marks_is_repaired_unasked_unless_the_patch_is_large(cli, spot):
    counts = (25 * spot).round()
    counts[:, 3, 4] = 2**14 - 1
    flags = "--scale 0.04 --unit K --overwrite"
    Path("a.ptw").write_bytes(made.ptw(counts, TIMES, period=0.05))
    assert "41 bad or saturated values, in 1 pixels" in cli(f"ingest a.ptw t.zarr {flags}").err
    error = xarray.open_zarr("t.zarr").temperature.values - spot
    assert np.sqrt(np.mean(error**2, axis=0)).max() < 2 * 0.02  # its own noise, and its neighbours'
    cli.refuses(f"ingest a.ptw t.zarr {flags} --no-repair", "frame 0, y 3, x 4", "saturated")

    counts[30:, 17:24, 20:27] = 2**14 - 1
    Path("a.ptw").write_bytes(made.ptw(counts, TIMES, period=0.05))
    cli.refuses(f"flux a.ptw q.zarr {flags} --material peek", "frame 30, y 19, x 22", "saturated", "--stop")
    assert "99 values are in bad patches too large" in cli(f"ingest a.ptw t.zarr {flags}").err
    cli.refuses("flux t.zarr q.zarr --material peek", "frame 30, y 19, x 22 is NaN")


def masked_flux(cli, temperature, outside, background=np.nan):
    np.save("v.npy", np.where(outside, background, temperature))
    Path("mask.png").write_bytes(imagecodecs.png_encode(255 * outside.astype("u1")))
    cli(f"{FLUX} --mask mask.png")
    flux = xarray.open_zarr("out.zarr").heat_flux.values
    np.testing.assert_array_equal(np.isnan(flux), np.broadcast_to(outside, flux.shape))
    return flux


def test_the_background_has_no_effect_at_all(cli, spot):
    outside = np.hypot(Y, X) > 17
    first = masked_flux(cli, spot, outside)
    np.testing.assert_array_equal(masked_flux(cli, spot, outside, spot[::-1] * 3), first)
    cli("ingest v.npy t.zarr --unit K --fps 20 --pixel-size 0.25m --mask mask.png")
    cli("flux t.zarr q.zarr --material k=1,rho=1,c=1")
    np.testing.assert_allclose(xarray.open_zarr("q.zarr").heat_flux, first, rtol=1e-9)


def test_a_straight_insulated_edge_is_exact(cli):
    radius_squared = (Y**2 + (X - 0.5) ** 2) / 16
    flux = masked_flux(cli, 300 + gaussian_rise(TIMES[:21], radius_squared, 2), (X > 0) & (Y < 99))
    assert np.nanmax(np.abs(flux[1:] - np.exp(-radius_squared))) < 1e-3


def test_a_round_insulated_edge_has_the_errors_that_the_manual_states(cli):
    kappa, radius = jn_zeros(1, 1)[0] / 4.5, np.hypot(Y, X) / 4
    rise = erf(kappa * np.sqrt(TIMES[:21]))[:, None, None] / kappa * j0(kappa * radius)
    error = np.abs(masked_flux(cli, 300 + rise, radius > 4.5)[1:] - j0(kappa * radius)).max(axis=0)
    depth = distance_transform_edt(radius <= 4.5)
    found = [error[depth > pixels].max() for pixels in (0, 1, 4, 8)]
    np.testing.assert_array_less(found, [0.033, 0.013, 0.003, 0.0003])


def test_an_edge_that_heat_crosses_is_wrong_only_within_the_band(cli):
    radius_squared = (Y**2 + X**2) / 16
    flux = masked_flux(cli, 300 + gaussian_rise(TIMES[:21], radius_squared, 2), (X > 3) & (Y < 99))
    error = np.abs(flux[1:, :, :28] - np.exp(-radius_squared)[:, :28]).max(axis=(0, 1))[::-1]
    found = [error[pixels:].max() for pixels in (0, 1, 4, 8)]  # 2 sqrt(αt) is 8 pixels
    np.testing.assert_allclose(found, [0.35, 0.083, 0.013, 0.0013], rtol=0.03)


def test_a_bad_mask_is_refused(cli, spot):
    np.save("v.npy", spot)
    np.save("small.npy", np.zeros((4, 4), bool))
    np.save("all.npy", np.ones((41, 49), bool))
    cli.refuses(f"{FLUX} --mask small.npy", "small.npy", "(41, 49)")
    cli.refuses(f"{FLUX} --mask all.npy", "every pixel")
