"""Open edges, against spots and streaks on an endless half space. Errors are over the peak flux."""

import numpy as np
import pytest
import xarray
from hypothesis import given, settings
from hypothesis import strategies as st

import irflux
from irflux import IrfluxError, Layer, Material, Smoothing, Wall, heat_flux, surface_temperature
from tests.oracles import worst
from tests.surfaces.oracles import ALPHA, plane_rise

FRAMES, PEAK = 24, 1e3
Y, X = 1e-3 * np.indices((40, 56))
# Each has its centre's row and column, its two widths in pixels, and its angle.
SCENES = {
    "spot on the edge": (20, 0, 4, 4, 0),
    "spot just inside": (4, 30, 4, 4, 0),
    "spot just outside": (20, 58, 4, 4, 0),
    "wide spot": (36, 20, 8, 8, 0),
    "corner": (2, 3, 5, 5, 0),
    "oblique streak": (20, 28, 4, 1e3, 0.6),
    "ramp": (20, 150, 100, 1e3, 0),
}


def scene(depth, row, column, wide, long, angle):
    """The temperatures, their rate and the flux, where sqrt(αt) ends at `depth` pixels."""
    times = np.linspace(0, (1e-3 * depth) ** 2 / ALPHA, FRAMES)
    x, y = X - 1e-3 * column, Y - 1e-3 * row
    u, v = x * np.cos(angle) + y * np.sin(angle), y * np.cos(angle) - x * np.sin(angle)
    flux = PEAK * np.exp(-((u / wide) ** 2 + (v / long) ** 2) / 2e-6)
    return 293 + PEAK * plane_rise(times, u, v, 1e-3 * wide, 1e-3 * long), 1 / times[1], flux


def error(found, flux):
    return np.nanmax(np.abs(found[1:] - flux)) / flux.max()


@pytest.mark.parametrize(("depth", "bound"), [(2, 0.015), (6, 0.05)])
@pytest.mark.parametrize("name", SCENES)
def test_heat_that_crosses_the_frames_edge(name, depth, bound):
    kelvin, fps, flux = scene(depth, *SCENES[name])
    found = heat_flux(kelvin.astype("f4"), "peek", fps, 1e-3, edges="open")
    assert error(found, flux) < bound


@settings(max_examples=10)
@given(st.floats(-2, 41), st.floats(4, 9), st.floats(4, 40), st.floats(0, 3.14))
def test_any_smooth_spot_on_an_edge(row, wide, long, angle):
    kelvin, fps, flux = scene(2, row, 1.0, wide, long, angle)
    assert error(heat_flux(kelvin, "peek", fps, 1e-3, edges="open"), flux) < 0.015


@pytest.mark.parametrize(("depth", "bound"), [(2, 0.015), (6, 0.05)])
@pytest.mark.parametrize("centre", [(20, 10), (18, 30)])
def test_an_outline_and_a_hole(centre, depth, bound):
    kelvin, fps, flux = scene(depth, *centre, 4, 4, 0)
    mask = (np.hypot(Y - 0.02, X - 0.028) > 0.0185) | (np.hypot(Y - 0.02, X - 0.028) < 0.0025)
    kelvin[:, mask] = np.nan
    found = heat_flux(kelvin, "peek", fps, 1e-3, mask=mask, edges="open", mask_edges="open")
    assert (np.isnan(found) == mask).all()
    assert error(found, flux) < bound


def test_each_back_end_in_both_directions_and_as_a_stream(backend):
    kelvin, fps, flux = scene(2, *SCENES["corner"])
    options = {"edges": "open", "backend": backend}
    found = heat_flux(kelvin, "peek", fps, 1e-3, **options)
    assert error(found, flux) < 0.015
    assert (
        worst(surface_temperature(flux + 0 * kelvin, "peek", fps, 1e-3, **options) - 293, kelvin - 293) < 0.01
    )
    stream = irflux.FluxStream(
        "peek", fps, 1e-3, frame_shape=X.shape, max_frames=FRAMES, dtype="f8", **options
    )
    assert worst(np.concatenate([stream.push(block) for block in np.split(kelvin, [1, 6])]), found) < 1e-10


def test_each_side_has_its_own_edge_and_a_line_has_two():
    kelvin, fps, flux = scene(2, 20, 2, 4, 4, 0)
    left, others = ("insulated", "insulated", "open", "insulated"), ("open", "open", "insulated", "open")
    assert error(heat_flux(kelvin, "peek", fps, 1e-3, edges=left), flux) < 0.015
    assert error(heat_flux(kelvin, "peek", fps, 1e-3, edges=others), flux) > 0.1
    kelvin, fps, flux = scene(2, 20, 2, 4, 1e4, 0)
    assert error(heat_flux(kelvin[:, 0], "peek", fps, 1e-3, edges="open"), flux[0]) < 0.015
    for wrong in ("shut", ("open",) * 3, True):
        with pytest.raises(IrfluxError, match="edges"):
            heat_flux(kelvin, "peek", fps, 1e-3, edges=wrong)


def test_fem_takes_open_edges():
    kelvin, fps, flux = scene(2, *SCENES["corner"])
    tabled = Material(k={0: 0.27, 900: 0.2701}, rho=1300, c=1100)
    assert error(heat_flux(kelvin[:, :20, :24], tabled, fps, 1e-3, edges="open"), flux[:20, :24]) < 0.02


@pytest.mark.parametrize("depth", [2, 6])
def test_the_edge_is_not_much_noisier_than_the_inside(depth):
    noise = 293 + np.random.default_rng(0).normal(0, 0.05, (100, 40, 200))
    found = heat_flux(noise, "peek", 100 * ALPHA / (1e-3 * depth) ** 2, 1e-3, edges="open")[1:]
    assert found[:, [0, -1]].std() < 1.5 * found[:, 10:30].std()


@pytest.mark.parametrize("smooth", [None, Smoothing(time=12.0, length=1.5e-3)])
def test_the_error_bars_cover_95_in_100_at_the_edge_too(smooth):
    random, mask = np.random.default_rng(0), np.hypot(Y - 0.02, X - 0.028) < 0.004
    options = {"mask": mask, "edges": "open", "mask_edges": "open", "smooth": smooth}
    runs = 293 + random.normal(0, 0.05, (25, FRAMES, *X.shape))
    std = irflux.heat_flux_std(runs[0], "peek", 0.2, 1e-3, noise=0.05, **options)
    covered = np.mean(
        [abs(heat_flux(run, "peek", 0.2, 1e-3, **options))[1:] < 1.96 * std[1:] for run in runs], (0, 1)
    )
    assert covered[~mask].mean() == pytest.approx(0.95, abs=0.01)
    assert covered[[0, -1]].mean() == pytest.approx(0.95, abs=0.02)


def codes(kelvin, fps, **keys):
    noisy = kelvin + np.random.default_rng(0).normal(0, 0.02, kelvin.shape)
    result = irflux.run_flux(noisy, **{"unit": "K", "fps": fps, "pixel_size": 1e-3, "wall": "peek"} | keys)
    return [notice.code for notice in result.notices if notice.doubt]


@pytest.mark.parametrize("name", ["spot just inside", "spot just outside", "corner", "oblique streak"])
def test_heat_that_crosses_an_insulated_edge_is_doubted(name):
    kelvin, fps, _ = scene(2, *SCENES[name])
    assert codes(kelvin, fps) == ["heat_crosses_edge"]
    assert codes(kelvin, fps, edges="open") == []


@pytest.mark.parametrize("centre", [(20, 28, 4), (0, 0, 4), (3, 20, 3), (2, 20, 2), (5, 50, 8)])
def test_a_wall_that_really_is_insulated_is_not(centre):
    row, column, sigma = centre
    images = [(r, c) for r in (row, -1 - row, 79 - row) for c in (column, -1 - column, 111 - column)]
    scenes = [scene(2, *image, sigma, sigma, 0) for image in images]
    assert codes(293 + sum(kelvin - 293 for kelvin, *_ in scenes), scenes[0][1]) == []


def test_an_outline_is_doubted_only_where_heat_crosses_it():
    mask = np.hypot(Y - 0.02, X - 0.028) > 0.0185
    for column in (10, 14, 28):
        kelvin, fps, _ = scene(2, 20, column, 4, 4, 0)
        assert ("heat_crosses_outline" in codes(kelvin, fps, mask=mask)) == (column < 20)
        assert codes(kelvin, fps, mask=mask, mask_edges="open") == []


def test_a_metal_reports_the_band_that_stays_doubtful():
    kelvin = 293 + np.sqrt(np.arange(50))[:, None, None] + 0 * X
    for edges, expected in ((None, ["wide_edge_band"]), ("open", ["wide_edge_band"]), ("insulated", [])):
        assert codes(kelvin, 5, wall="al6061", edges=edges) == expected
    result = irflux.run_flux(kelvin, unit="K", fps=5, pixel_size=1e-3, wall="al6061", edges="open")
    assert result.data.edge_band_m == pytest.approx(2 * np.sqrt(167 / 2700 / 896 * 9.8))
    assert worst(result.data.heat_flux.values, heat_flux(kelvin, Wall([Layer("al6061")]), 5)) < 1e-6


@pytest.mark.parametrize("job", ["flux --noise 0.02", "htc --gas-temperature 900K"])
def test_a_region_of_interest_uses_the_real_pixels_around_it(cli, job):
    kelvin, fps, _ = scene(2, 12, 20, 2, 2, 0)
    np.save("in.npy", kelvin)
    name, *flags = job.split()
    line = f"--unit K --fps {fps} --pixel-size 1mm --material peek --edges open {' '.join(flags)}"
    cli(f"{name} in.npy whole.zarr {line}")
    printed = cli(f"{name} in.npy part.zarr {line} --roi 13:20,21:40").out
    whole, part = (
        xarray.open_zarr("whole.zarr").isel(y=slice(13, 20), x=slice(21, 40)),
        xarray.open_zarr("part.zarr"),
    )
    variable = "heat_flux" if name == "flux" else "h"
    assert worst(part[variable].values, whole[variable].values) < 1e-3
    xarray.testing.assert_allclose(part.x, whole.x)
    assert name == "htc" or "y 13, x 21 in the recording" in printed
