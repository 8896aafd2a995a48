import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from irflux import Layer, Material, Wall, heat_flux, surface_temperature
from tests.engine.test_one_d import HISTORY, WALLS
from tests.oracles import UNIT_SOLID, finite_volume_rise, gaussian_rise, worst

PITCH = 0.25
AXIS = PITCH * np.arange(-40, 41)  # wide enough that no heat reaches its ends by t = 1


@pytest.mark.parametrize("fourier", [0.01, 0.027, 0.1, 0.5, 1, 4])
@pytest.mark.parametrize("dimensions", [1, 2])
def test_the_gaussians_of_appendix_b_come_back_in_float32(fourier, dimensions, backend):
    dt = fourier * PITCH**2
    radius_squared = AXIS**2 if dimensions == 1 else AXIS**2 + AXIS[:, None] ** 2
    distinct, where = np.unique(radius_squared, return_inverse=True)
    rise = gaussian_rise(dt * np.arange(round(1 / dt) + 1), distinct, dimensions)[:, where]
    flux = heat_flux((300 + 200 * rise).astype("f4"), UNIT_SOLID, 1 / dt, PITCH, backend=backend)
    assert flux.dtype == "f4"
    assert worst(flux[1:], 200 * np.exp(-radius_squared)) < 2e-4


def test_pixels_need_not_be_square(backend):
    y, x = 0.4 * np.arange(-25, 26), AXIS
    radius_squared = y[:, None] ** 2 + x**2
    rise = gaussian_rise(np.arange(21) / 20, radius_squared, 2)
    flux = np.broadcast_to(np.exp(-radius_squared), rise.shape)
    assert worst(heat_flux(1 + rise, UNIT_SOLID, 20, (0.4, PITCH), backend=backend)[1:], flux[1:]) < 1e-5
    assert (
        worst(surface_temperature(flux, UNIT_SOLID, 20, (0.4, PITCH), initial=0, backend=backend), rise)
        < 1e-5
    )
    assert worst(heat_flux(1 + rise, UNIT_SOLID, 20, (PITCH, 0.4), backend=backend)[1:], flux[1:]) > 0.01


@pytest.mark.parametrize("name", WALLS)
def test_layered_walls_agree_with_finite_volumes(name, backend):
    (ny, nx), (dy, dx) = (12, 20), (0.8e-3, 0.5e-3)
    y, x = np.ogrid[0.5:ny, 0.5:nx]
    flux, rise = np.zeros((2, len(HISTORY), ny, nx))
    for shift, (m, n) in enumerate([(0, 0), (0, 1), (2, 0), (3, 7), (11, 19)]):
        history = np.r_[0, np.roll(HISTORY[1:], 37 * shift)]
        pattern = np.cos(np.pi * m * y / ny) * np.cos(np.pi * n * x / nx)
        kappa = np.pi * np.hypot(m / (ny * dy), n / (nx * dx))
        flux += history[:, None, None] * pattern
        rise += finite_volume_rise(WALLS[name], history, 0.02, kappa)[:, None, None] * pattern
    assert worst(heat_flux(500 + rise, WALLS[name], 50, (dy, dx), backend=backend), flux) < 3e-4
    assert (
        worst(surface_temperature(flux, WALLS[name], 50, (dy, dx), initial=0, backend=backend), rise) < 3e-4
    )


def _decades(low, high):
    return st.floats(low, high).map(lambda power: 10**power)


solids = st.builds(Material, k=_decades(-1.5, 2.6), rho=_decades(2, 4.3), c=_decades(2, 3.4))
layers = st.lists(st.builds(Layer, solids, _decades(-5.5, -1.5)), min_size=1, max_size=4)


@given(layers, _decades(0, 4), _decades(-4.5, -2))
def test_any_wall_treats_lateral_conduction_as_moving_heat_not_making_it(stack, fps, pitch):
    temperature = 300 + np.random.default_rng(0).normal(size=(80, 6, 9)).cumsum(axis=0)
    lateral = heat_flux(temperature, Wall(stack), fps, pitch)
    alone = heat_flux(temperature, Wall(stack), fps)
    assert worst(lateral.mean(axis=(1, 2)), alone.mean(axis=(1, 2))) < 1e-5


@given(layers, _decades(0, 4), _decades(-4.5, -2))
def test_splitting_a_layer_in_two_changes_nothing(stack, fps, pitch):
    temperature = 300 + np.random.default_rng(0).normal(size=(80, 9)).cumsum(axis=0)
    top = stack[0]
    split = [Layer(top.material, part * top.thickness) for part in (0.3, 0.7)] + stack[1:]
    assert worst(*(heat_flux(temperature, Wall(wall), fps, pitch) for wall in (stack, split))) < 1e-5
