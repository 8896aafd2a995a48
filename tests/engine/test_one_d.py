import math

import numpy as np
import pytest

from irflux import Layer, Material, Wall, heat_flux, surface_temperature
from tests.oracles import finite_volume_rise, step_rise, worst

PEEK = Material(k=0.27, rho=1300, c=1100)
PAINT = Material(k=0.15, rho=1300, c=1190)
WALLS = {
    "paint on a plate": Wall([Layer(PAINT, 120e-6), Layer("al6061", 9.5e-3)]),
    "paint on a half space": Wall([Layer(PAINT, 120e-6), Layer("steel")]),
    "cooled": Wall([Layer("stainless-steel", 2e-3)], back_h=5e3),
    "held back": Wall([Layer("macor", 1e-3)], back_h=math.inf),
    "film": Wall([Layer("graphite", 28e-3)], surface_h=6e4),
    "metal on plastic": Wall([Layer("steel", 0.2e-3), Layer("peek")]),
    "four layers": Wall(
        [Layer("kapton", 50e-6), Layer("aluminium", 0.1e-3), Layer("pvc", 0.2e-3), Layer("steel", 3e-3)],
        back_h=200,
    ),
    "fibres": Wall([Layer(Material(k=0.8, rho=1600, c=900, k_lateral=12), 1e-3), Layer("pmma")]),
}
HISTORY = np.r_[0, np.repeat([1e4, 3e4, -5e3, 0, 2e4], 50)] * (1 + 0.2 * np.sin(np.arange(251) / 5))


@pytest.mark.parametrize("name", WALLS)
def test_walls_agree_with_finite_volumes(name, backend):
    rise = finite_volume_rise(WALLS[name], HISTORY, dt=0.02)
    assert worst(heat_flux(293 + rise, WALLS[name], 50, backend=backend), HISTORY) < 3e-4
    assert (
        worst(surface_temperature(HISTORY, WALLS[name], 50, initial=300, backend=backend) - 300, rise) < 3e-4
    )


@pytest.mark.parametrize(("frames", "dtype", "tolerance"), [(200_000, "f8", 1e-4), (100_000, "f4", 1e-3)])
def test_a_step_holds_over_a_long_record(frames, dtype, tolerance, backend):
    temperature = (293 + 1e4 * step_rise(PEEK, np.arange(frames) / 1000)).astype(dtype)
    flux = heat_flux(temperature, PEEK, 1000, backend=backend)
    assert flux.dtype == dtype
    assert flux[0] == 0
    assert np.abs(flux[1:] / 1e4 - 1).max() < tolerance


@pytest.mark.parametrize("frames", [2, 3, 64, 65, 10_000, 10_001])
def test_a_step_holds_in_float32_at_the_lengths_where_the_design_changes(frames):
    temperature = (293 + 1e4 * step_rise(PEEK, np.arange(frames) / 100)).astype("f4")
    assert np.abs(heat_flux(temperature, PEEK, 100)[1:] / 1e4 - 1).max() < 2e-4


def test_each_pixel_stands_alone(backend):
    flux = np.random.default_rng(0).uniform(-1e3, 1e4, (5, 7))
    temperature = 293 + step_rise(PEEK, np.arange(100) / 50)[:, None, None] * flux
    assert worst(heat_flux(temperature, PEEK, 50, 1e-4, method="1d", backend=backend)[1:], flux) < 1e-6
