import numpy as np
from scipy.special import erf

from irflux import Layer, Material, Wall
from irflux.physics.response import step_response
from tests.oracles import UNIT_SOLID

TIMES = np.geomspace(1e-4, 1e4, 50)


def test_half_space_matches_its_closed_form_over_eight_decades():
    solid = Material(k=2, rho=3, c=5)
    kappa = np.geomspace(1e-3, 1e3, 13)
    exact = erf(kappa * np.sqrt(2 / 15 * TIMES[:, None])) / (2 * kappa)
    np.testing.assert_allclose(step_response(Wall([Layer(solid)]).impedance, TIMES, kappa), exact, rtol=1e-9)


def test_insulated_slab_matches_its_fourier_series():
    n = np.arange(1, 2000)[:, None]
    exact = TIMES + 1 / 3 - 2 / np.pi**2 * (np.exp(-((n * np.pi) ** 2) * TIMES) / n**2).sum(axis=0)
    found = step_response(Wall([Layer(UNIT_SOLID, 1.0)]).impedance, TIMES, np.zeros(1))
    # All times share one contour, so rounding is on the scale of the latest and largest value.
    np.testing.assert_allclose(found[:, 0], exact, rtol=1e-9, atol=1e-13 * exact.max())


def test_steady_state_is_the_sum_of_the_resistances():
    wall = Wall([Layer(UNIT_SOLID, 0.5), Layer(Material(k=4, rho=1, c=1), 1.0)], back_h=8, surface_h=10)
    np.testing.assert_allclose(
        step_response(wall.impedance, TIMES, np.zeros(1))[-1], 0.5 + 1 / 4 + 1 / 8 + 1 / 10
    )
