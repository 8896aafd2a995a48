import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from irflux import (
    FluxStream,
    IrfluxError,
    IrfluxWarning,
    Layer,
    Material,
    Wall,
    heat_flux,
    heat_flux_parts,
    surface_temperature,
)
from irflux.engine.methods.fem import lateral
from tests.oracles import finite_volume_rise, gaussian_rise, nonlinear_temperature, worst

MYLAR = Material(k={273: 0.168, 593: 0.04}, rho=1300, c={273: 1460, 593: 2740})  # Schick's straight lines
_KELVIN = 273.15 + np.array([0, 20, 100, 200, 300, 400, 500, 3600])
GRAPHITE = Material(
    k={273.15: 94.85, 473.15: 80.12, 1273.15: 42.64, 2273.15: 29.31},
    rho=1760.1,
    c=dict(zip(_KELVIN, [551, 713, 1125, 1383, 1525, 1614, 1675, 2238], strict=True)),
)
STEPS = np.r_[0, [25e3] * 15, [75e3] * 15]
WALLS = {
    "Schick's Mylar on aluminium": (Wall([Layer(MYLAR, 150e-6), Layer("aluminium", 10e-3)]), STEPS),
    "thin Mylar on aluminium": (Wall([Layer(MYLAR, 25e-6), Layer("aluminium", 10e-3)]), STEPS),
    "thick Mylar": (Wall([Layer(MYLAR, 5e-3)]), STEPS),
    "cooled graphite, with a film": (
        Wall([Layer(GRAPHITE, 0.02)], 2e4, 6e4),
        np.r_[0, [8e6] * 12, [0] * 8, [3e6] * 10],
    ),
    "three layers, held": (
        Wall([Layer("macor", 3e-4), Layer(MYLAR, 1e-4), Layer(GRAPHITE, 1e-3)], np.inf),
        STEPS,
    ),
}


@pytest.mark.parametrize("name", WALLS)
def test_stepped_flux_against_an_independent_solver(name, backend):
    wall, flux = WALLS[name]
    kelvin = nonlinear_temperature(wall, flux, 0.1, 293.0)
    assert worst(heat_flux(kelvin, wall, 10, backend=backend), flux) < 5e-3
    assert worst(surface_temperature(flux, wall, 10, backend=backend) - 293, kelvin - 293) < 5e-3


@pytest.mark.parametrize("back_h", [0.0, 800.0])
def test_a_measured_back_temperature(back_h, backend):
    layers, times = [Layer(MYLAR, 3e-4)], 0.1 * np.arange(len(STEPS))
    back = 40 * np.sin(3 * times) ** 2
    kelvin = nonlinear_temperature(
        Wall(layers, back_h or np.inf), STEPS, 0.1, 293, lambda t: np.interp(t, times, back)
    )
    wall = Wall(layers, back_h, back_temperature=293 + back)
    assert worst(heat_flux(kelvin, wall, 10, backend=backend), STEPS) < 5e-3


def kirchhoff_spot(frames, dt, dimensions, growth=2.0):
    """With k = c = 1 + growth (T - 300) / 1000, the integral of k obeys the linear equation."""
    x = 0.4 * np.arange(-22, 23)
    squares = x**2 if dimensions == 1 else x[:, None] ** 2 + x**2
    potential = 2000 * gaussian_rise(dt * np.arange(frames), squares, dimensions)
    table = {250: 1 - growth / 20, 2300: 1 + 2 * growth}
    flux = 2000 * np.exp(-squares) * (np.arange(frames) > 0).reshape(-1, *[1] * dimensions)
    return Material(table, 1, table), 300 + (np.sqrt(1 + growth * potential / 500) - 1) * 1000 / growth, flux


@pytest.mark.parametrize(
    ("frames", "dt", "dimensions"), [(30, 0.0015, 2), (12, 0.08, 2), (3, 1.5, 2), (12, 0.08, 1)]
)
def test_a_hot_spot_against_kirchhoffs_transform(frames, dt, dimensions, backend):
    solid, kelvin, flux = kirchhoff_spot(frames, dt, dimensions)
    assert worst(heat_flux(kelvin, solid, 1 / dt, 0.4, backend=backend), flux) < 3e-3
    assert (
        worst(surface_temperature(flux, solid, 1 / dt, 0.4, initial=300, backend=backend) - 300, kelvin - 300)
        < 3e-3
    )
    assert worst(heat_flux(kelvin, solid, 1 / dt), flux) > 0.05


@pytest.mark.parametrize(("fps", "pixel"), [(1, 1e-4), (10, 5e-4), (2000, 3e-3)])
def test_a_mode_of_a_painted_wall_against_finite_volumes(fps, pixel):
    wall = Wall([Layer(Material(0.15, 1300, 1190, k_lateral=0.6), 6e-5), Layer("al6061", 2e-3)], 500, 3e4)
    shape = np.cos(3 * np.pi * (np.arange(12) + 0.5) / 12)
    rise = finite_volume_rise(wall, STEPS, 1 / fps, 3 * np.pi / (12 * pixel))
    # A fine mode settles within a frame, and with no noise that looks like saturation.
    found = heat_flux(300 + np.outer(rise, shape), wall, fps, pixel, method="fem", checks=False)
    assert worst(found, np.outer(STEPS, shape)) < 4e-3


@pytest.mark.parametrize("dtype", ["f4", "f8"])
@pytest.mark.parametrize("behind", [[], [Layer("macor", 1e-3)]])
def test_paint_on_metal_needs_no_iteration_and_matches_finite_volumes(monkeypatch, dtype, behind, backend):
    monkeypatch.delattr(lateral, "_Stiff")
    wall = Wall([Layer(Material(0.15, 1300, 1190), 2e-4), Layer("al6061", 1e-3), *behind], 500, 3e4)
    shape, kappa = np.cos(3 * np.pi * (np.arange(12) + 0.5) / 12), 3 * np.pi / 24e-3
    rise, flux = np.outer(finite_volume_rise(wall, STEPS, 0.1, kappa), shape), np.outer(STEPS, shape)
    options = {"method": "fem", "backend": backend}
    kelvin = (300 + rise).astype(dtype)
    assert worst(heat_flux(kelvin, wall, 10, 2e-3, checks=False, **options), flux) < 2e-3
    assert (
        worst(surface_temperature(flux.astype(dtype), wall, 10, 2e-3, initial=300, **options) - 300, rise)
        < 2e-3
    )
    assert worst(heat_flux(kelvin, wall, 10, checks=False, **options), flux) > 0.1


@pytest.mark.parametrize("paint", [2e-5, 4e-5, 7.5e-5, 1.2e-4])
def test_paint_that_heat_crosses_in_about_a_frame_is_as_accurate(paint):
    wall = Wall([Layer(Material(0.15, 1300, 1190), paint), Layer("al6061", 1e-3)], 500, 3e4)
    shape = np.cos(3 * np.pi * (np.arange(12) + 0.5) / 12)
    rise = np.outer(finite_volume_rise(wall, STEPS, 0.1, 3 * np.pi / 24e-3), shape)
    found = heat_flux(300 + rise, wall, 10, 2e-3, method="fem", checks=False)
    assert worst(found, np.outer(STEPS, shape)) < 2e-3


def test_paint_with_tables_on_metal_gives_what_the_iteration_does(monkeypatch):
    wall = Wall([Layer(MYLAR, 150e-6), Layer("al6061", 5e-3)])
    y, x = np.mgrid[:9, :14]
    flux = np.multiply.outer(2 * STEPS, np.exp(-((y - 3) ** 2 + (x - 5) ** 2) / 2))
    with monkeypatch.context() as patch:
        patch.setattr(lateral, "holds_the_coat", lambda *_: False)
        kelvin = surface_temperature(flux, wall, 20, 1e-3, initial=293)
    monkeypatch.delattr(lateral, "_Stiff")
    assert kelvin.max() > 400
    assert worst(heat_flux(kelvin, wall, 20, 1e-3, checks=False), flux) < 2e-3


def test_a_stiff_spot_whose_diffusivity_varies_against_explicit_steps():
    """Here no transform helps. The reference is a plain grid with tiny steps, three cells to a pixel."""
    nx, nz, pixel, depth, dt = 16, 20, 1e-3, 2e-3, 0.05
    flux = 4e7 * np.exp(-(((np.arange(3 * nx) + 0.5) / 3 - nx / 2) ** 2) / 9)
    kelvin, surface = np.full((nz + 1, 3 * nx), 300.0), [np.full(nx, 300.0)]
    dx, dz, width = pixel / 3, depth / nz, np.r_[0.5, [1] * (nz - 1), 0.5][:, None]
    for step in range(1, 5 * 1500 + 1):
        k, c = (np.interp(kelvin, list(table), list(table.values())) for table in (GRAPHITE.k, GRAPHITE.c))
        down = np.vstack([flux, -(k[1:] + k[:-1]) / 2 * np.diff(kelvin, axis=0) / dz, 0 * flux])
        along = np.pad(-(k[:, 1:] + k[:, :-1]) / 2 * np.diff(kelvin) / dx, ((0, 0), (1, 1)))
        kelvin -= (
            dt / 1500 * (np.diff(down, axis=0) / (dz * width) + np.diff(along) / dx) / (GRAPHITE.rho * c)
        )
        if step % 1500 == 0:
            surface.append(kelvin[0, 1::3].copy())
    assert kelvin.max() > 1500
    wall = Wall([Layer(Material({**GRAPHITE.k, 4000: 29.31}, GRAPHITE.rho, GRAPHITE.c), depth)])
    assert worst(heat_flux(np.array(surface), wall, 1 / dt, pixel)[1:], flux[1::3]) < 1e-2


@given(st.lists(st.floats(0, 3e5), min_size=1, max_size=6), st.sampled_from([None, 1e-3, 5e-2]))
def test_heat_is_conserved(pulses, pixel):
    """Once an insulated plate has evened out, its temperature follows from the heat that went in."""
    solid = Material(k={280: 60, 600: 20}, rho=2000, c={280: 480, 600: 1760})  # c = 560 + 4 (T - 300)
    flux = np.zeros((40, 3))
    flux[1 : 1 + len(pulses), 0] = pulses
    rise = surface_temperature(flux, Wall([Layer(solid, 1e-3)]), 10, pixel, initial=300)[-1] - 300
    assert (2000 * 1e-3 * (560 * rise + 2 * rise**2)).sum() == pytest.approx(
        flux.sum() / 10, rel=1e-5, abs=1e-3
    )


@pytest.mark.parametrize("pixel", [None, 4e-3, 1e-4])
def test_a_stream_gives_the_same_whatever_its_blocks(video, pixel, backend):
    video = video[:12]
    wall = Wall([Layer(MYLAR, 2e-4)], back_temperature=np.linspace(293, 300, 12))
    stream = FluxStream(wall, 50, pixel, frame_shape=(9, 12), max_frames=12, dtype="f8", backend=backend)
    pushed = np.concatenate([stream.push(block) for block in np.split(video, [1, 2, 2, 9])])
    assert worst(pushed, heat_flux(video, wall, 50, pixel, backend="numpy")) < 1e-10


def test_each_pixel_has_the_properties_of_its_own_temperature():
    flux, initial = np.outer(STEPS / 100, [1, 1]), np.array([293.0, 450.0])
    rise = surface_temperature(flux, MYLAR, 10, initial=initial) - initial
    for pixel, kelvin in enumerate(initial):
        assert worst(rise[:, pixel], surface_temperature(STEPS / 100, MYLAR.at(kelvin), 10, initial=0)) < 3e-3


def test_the_parts_are_the_solver_with_and_without_a_pixel_size(video):
    one_d, lateral = heat_flux_parts(video, MYLAR, 50, 1e-3)
    assert worst(one_d, heat_flux(video, MYLAR, 50)) < 1e-12
    assert worst(one_d - lateral, heat_flux(video, MYLAR, 50, 1e-3)) < 1e-12


def test_leaving_a_table_is_warned_of_by_layer(backend):
    wall = Wall([Layer("macor", 1e-4), Layer(Material({290: 0.2, 320: 0.3}, 1300, 1500))])
    surface_temperature(STEPS / 20, wall, 10, backend=backend)
    for flux in (np.r_[STEPS[:5], [0] * 300], np.r_[0, 0, 0, 3e5]):  # for a while, and in the last frame
        with pytest.warns(
            IrfluxWarning, match=r"Layer 2 went from 293 to \d+ K, but its table of k covers 290 to 320"
        ):
            surface_temperature(flux * 2, wall, 10, backend=backend)


def test_a_steep_table_settles():
    wax = Material(k=0.3, rho=900, c={250: 2000, 320: 2000, 322: 40_000, 324: 2000, 900: 2000})
    wall = Wall([Layer(wax, 3e-3)])
    assert worst(heat_flux(nonlinear_temperature(wall, STEPS, 0.1, 293), wall, 10), STEPS) < 0.05


@pytest.mark.parametrize(
    ("wall", "options", "message"),
    [
        (MYLAR, {"method": "1d"}, "1d method does not cover properties that vary"),
        (MYLAR, {"scheme": "linear"}, "fem method does not cover the linear scheme"),
        (Wall([Layer("peek", 1e-3)], back_temperature=[293] * 5), {}, "has 5 values, and there are 31"),
        (Wall([Layer("peek", 1e-3)], back_temperature=[293] * 31), {"method": "1d"}, "a measured back"),
    ],
)
def test_what_is_not_covered_is_refused_by_name(wall, options, message):
    with pytest.raises(IrfluxError, match=message):
        heat_flux(293 + STEPS / 1e3, wall, 10, **options)
