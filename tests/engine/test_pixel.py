import numpy as np
import pytest

from irflux import (
    IrfluxError,
    IrfluxWarning,
    Layer,
    Material,
    Wall,
    heat_flux,
    heat_flux_parts,
    surface_temperature,
)
from tests.oracles import UNIT_SOLID, gaussian_rise, lateral_sum, worst


@pytest.mark.parametrize(
    ("points", "printed"), [(11, 109.9e-3), (21, 28.00e-3), (41, 6.559e-3), (51, 4.01e-3), (81, 1.333e-3)]
)
def test_the_quadratic_errors_of_section_5_4(points, printed, backend):
    x, pitch = np.linspace(-6.25, 6.25, points, retstep=True)
    dt = pitch**2 * 0.2140 / 8
    t = dt * np.arange(int(1 / dt) + 2)
    rise = 2 / np.sqrt(np.pi) * (x**2 * t[:, None] ** 0.5 + 2 / 3 * t[:, None] ** 1.5)
    _, lateral = heat_flux_parts(1 + rise, UNIT_SOLID, 1 / dt, pitch, method="pixel", backend=backend)
    error = np.interp(1, t, lateral[:, points // 2] - t)
    assert abs(error) == pytest.approx(printed, rel=0.01)


@pytest.mark.parametrize("pitches", [(1.0, 1.0), (0.8, 1.3), (0.9,)])
@pytest.mark.parametrize(("dtype", "tolerance"), [("f8", 1e-6), ("f4", 2e-4)])
def test_the_lateral_terms_are_the_direct_sums_of_eq_5_5_and_5_2(pitches, dtype, tolerance, backend):
    shape, dt = (120, 5, 7) if len(pitches) == 2 else (120, 23), 0.02
    signal = np.random.default_rng(0).uniform(0, 1, shape).cumsum(axis=0).astype(dtype).astype("f8")
    signal[0] = 0
    case = signal.astype(dtype), UNIT_SOLID, 1 / dt, pitches if len(pitches) == 2 else pitches[0]

    one_d, lateral = heat_flux_parts(*case, method="pixel", backend=backend)
    assert worst(lateral, lateral_sum(signal, dt, pitches, to_flux=True)) < tolerance
    assert worst(one_d, heat_flux(*case, method="1d", backend=backend)) < 1e-6
    assert worst(one_d - lateral, heat_flux(*case, method="pixel", backend=backend)) < 1e-6

    whole, alone = (surface_temperature(*case, initial=0, method=m, backend=backend) for m in ("pixel", "1d"))
    assert worst(whole - alone, lateral_sum(signal, dt, pitches, to_flux=False)) < tolerance


def test_si_units_scale_as_the_paper_says():
    solid, length = Material(k=0.27, rho=1300, c=1100), 1e-3
    rise = np.random.default_rng(0).uniform(0, 1, (60, 4, 6)).cumsum(axis=0)
    scaled = heat_flux(rise, UNIT_SOLID, 50, 1.0, method="pixel")
    si = heat_flux(rise, solid, 50 * 0.27 / 1300 / 1100 / length**2, length, method="pixel")
    assert worst(si * length / 0.27, scaled) < 1e-6


def test_the_noise_gains_of_section_6_4():
    """White noise is multiplied by the norm of the filter, which one impulse gives."""
    impulse = np.ones((346, 25, 25))
    impulse[1, 12, 12] += 1
    one_d, lateral = heat_flux_parts(impulse, UNIT_SOLID, 16 / 0.1857, 1.0, method="pixel")
    assert np.linalg.norm(one_d) == pytest.approx(9.0, abs=0.05)
    assert np.linalg.norm(lateral) == pytest.approx(0.21, abs=0.005)


def test_the_gaussian_of_section_5_5_comes_back_within_half_a_percent():
    x, dt = np.linspace(-6.25, 6.25, 51), 0.25**2 * 0.2140 / 8
    rise = gaussian_rise(dt * np.arange(599), x**2, 1)
    assert worst(heat_flux(rise, UNIT_SOLID, 1 / dt, 0.25, method="pixel")[1:], np.exp(-(x**2))) < 5e-3


def test_a_low_frame_rate_gets_a_warning():
    with pytest.warns(IrfluxWarning, match="too low.* 20 frames per second"):
        heat_flux(np.ones((5, 4, 4)), UNIT_SOLID, 10, (2.0, 1.0), method="pixel")


@pytest.mark.parametrize(
    "wall",
    [
        Wall([Layer("peek", 1e-3), Layer("steel")]),
        Wall([Layer("peek", 1e-3)]),
        Wall([Layer("peek")], surface_h=1e4),
        Material(k=1, rho=1, c=1, k_lateral=2),
    ],
)
def test_walls_that_it_does_not_cover_are_refused(wall):
    with pytest.raises(IrfluxError, match="only a uniform half space"):
        heat_flux(np.ones((5, 4, 4)), wall, 50, 1e-3, method="pixel")
