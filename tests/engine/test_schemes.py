"""The time schemes, on the cases of Battisti and of Walker."""

import functools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import erfc, fresnel

from irflux import IrfluxError, Layer, Material, Wall, heat_flux, heat_flux_from_rate, surface_temperature
from irflux.physics.materials import NOMINAL
from tests.manual import text_of
from tests.oracles import UNIT_SOLID, finite_volume_rise, gaussian_rise, step_rise, worst

MACOR = NOMINAL["macor"]
TWO_LAYERS = Wall([Layer("kapton", 75e-6), Layer("steel")])
SCHEMES = ("impulse", "cook-felderman", "linear", "constant-flux")
increments = st.lists(st.floats(-5, 5), min_size=1, max_size=80)


@functools.cache
def two_layer_rise(amplitude):
    fine = 1000 + amplitude * np.cos(8 * np.pi * (np.arange(20_001) - 0.5) / 20_000)
    return finite_volume_rise(TWO_LAYERS, fine, 5e-5)


def battisti_error(layers, amplitude, fps, scheme):
    """The rms error of his case over A, after the first tenth of the second that it lasts."""
    t = np.arange(fps + 1) / fps
    phase, late = 8 * np.pi * t, t > 0.1
    mean = 1000 + amplitude * np.r_[0, np.diff(np.sin(phase))] * fps / (8 * np.pi)
    if layers == 1:  # Eq. 63
        wall, (sine, cosine) = Wall([Layer(MACOR, 5e-3)]), fresnel(4 * np.sqrt(t))
        rise = 2000 * np.sqrt(t) + amplitude / 2 * (np.cos(phase) * cosine + np.sin(phase) * sine)
        rise /= np.sqrt(np.pi) * MACOR.effusivity
    else:
        wall, rise = TWO_LAYERS, two_layer_rise(amplitude)[:: 20_000 // fps]
    truth = mean if scheme == "impulse" else 1000 + amplitude * np.cos(phase)
    return np.sqrt(np.mean((heat_flux(293 + rise, wall, fps, scheme=scheme) - truth)[late] ** 2)) / 1000


def battisti_table():
    cases = [
        (layers, amplitude, fps) for layers in (1, 2) for amplitude in (0, 500) for fps in (10, 100, 1000)
    ]
    return [
        f"| {number} | {case[0]} | {case[1]} | {case[2]} | "
        + " | ".join(f"{100 * battisti_error(*case, scheme):.2f}" for scheme in SCHEMES)
        + " |"
        for number, case in enumerate(cases, 1)
    ]


def test_the_manual_has_the_errors_of_battistis_twelve_cases():
    assert [row for row in battisti_table() if row not in text_of("schemes")] == []


@pytest.mark.parametrize("layers", [1, 2])
@pytest.mark.parametrize("scheme", SCHEMES[:3])
def test_each_scheme_converges_on_battistis_cosine(layers, scheme):
    coarse, fine = (battisti_error(layers, 500, fps, scheme) for fps in (100, 1000))
    assert fine < min(coarse / 15, 1e-3)


@given(increments)
def test_battistis_implicit_cook_felderman_is_the_impulse_scheme(steps):
    rise, t, flux = np.r_[0, np.cumsum(steps)], 0.01 * np.arange(len(steps) + 1), [0.0]
    for k in range(1, len(t)):  # Eq. 31
        past = sum((np.sqrt(t[k] - t[i - 1]) - np.sqrt(t[k] - t[i])) * flux[i] for i in range(1, k))
        flux.append((np.sqrt(np.pi) * MACOR.effusivity * rise[k] - 2 * past) / (2 * np.sqrt(t[k] - t[k - 1])))
    np.testing.assert_allclose(heat_flux(500 + rise, MACOR, 100), flux, atol=1e-5 * np.abs(flux).max() + 1e-6)


def cook_felderman(t, rise, effusivity, a=0.0, crossing=1.0):
    """Their sum for one layer, or with the images of a second: `a` is the interface's reflection."""

    def ramp(age):
        depths = np.arange(1, 200 if a else 1)[:, None] * crossing / np.sqrt(np.maximum(age, 1e-300))
        depths = np.minimum(depths, 30)
        images = a ** np.arange(1, len(depths) + 1) @ (
            np.exp(-(depths**2)) - np.sqrt(np.pi) * depths * erfc(depths)
        )
        return 2 * effusivity * np.sqrt(age / np.pi) * (1 + 2 * images)

    slopes = np.diff(rise) / np.diff(t)
    return np.array([-slopes[:n] @ np.diff(ramp(t[n] - t[: n + 1])) for n in range(len(t))])


@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_cook_felderman_is_the_published_sum(dtype, backend):
    t = np.arange(300) / 1000
    kelvin = (300 + np.random.default_rng(0).normal(size=300).cumsum()).astype(dtype)
    found = heat_flux(kelvin, MACOR, 1000, scheme="cook-felderman", backend=backend)
    assert worst(found, cook_felderman(t, kelvin.astype("f8"), MACOR.effusivity)) < 1e-5


@pytest.mark.parametrize("spread", [0, 0.5, 3])
def test_cook_felderman_for_two_layers_and_uneven_times(spread):
    random = np.random.default_rng(1)
    t = 1e-3 * np.exp(spread * random.uniform(-1, 1, 250)).cumsum()
    kelvin = 300 + random.normal(size=(250, 2)).cumsum(axis=0)
    top, base = (layer.material for layer in TWO_LAYERS.layers)
    a = (base.effusivity - top.effusivity) / (base.effusivity + top.effusivity)
    expected = cook_felderman(t, kelvin[:, 1], top.effusivity, a, 75e-6 / np.sqrt(top.diffusivity))
    timing = {"times": t} if spread else {"fps": 1000}
    assert worst(heat_flux(kelvin, TWO_LAYERS, scheme="cook-felderman", **timing)[:, 1], expected) < 1e-5


@pytest.mark.parametrize("thickness", [1e-5, 3e-4, 2e-3])
@pytest.mark.parametrize("back_h", [0, 1e3, np.inf])
def test_uneven_times_that_are_even_give_the_filters_result(thickness, back_h):
    wall, kelvin = (
        Wall([Layer("steel", thickness)], back_h),
        300 + np.random.default_rng(2).normal(size=3000).cumsum(),
    )
    even = heat_flux(kelvin, wall, 100, scheme="cook-felderman")
    assert worst(heat_flux(kelvin, wall, times=np.arange(3000) / 100, scheme="cook-felderman"), even) < 1e-5


def test_the_constant_flux_estimate_is_eq_19(backend):
    t = np.arange(50) / 20
    rise = np.outer(t, [1, 3])
    found = heat_flux(300 + rise, MACOR, 20, scheme="constant-flux", backend=backend)
    assert worst(found[1:], rise[1:] / step_rise(MACOR, t[1:, None])) < 1e-8


def test_the_other_schemes_take_lateral_conduction(backend):
    x, t = 0.4 * np.arange(-20, 21), np.arange(101) / 100
    kelvin = 1 + gaussian_rise(t, x**2, 1)
    for scheme in SCHEMES[1:3]:
        found = heat_flux(kelvin, UNIT_SOLID, 100, 0.4, scheme=scheme, backend=backend)
        assert worst(found[50:], np.exp(-(x**2))) < 2e-3


WALKER = Wall([Layer(UNIT_SOLID, 1.0)], back_h=np.inf)


def walkers_triangle(samples=51):
    """Flux, rise and heating rate over his unit of time, from the eigenfunctions of the slab."""
    t, rates = np.linspace(0, 1, samples), ((np.arange(20_000) + 0.5) * np.pi) ** 2
    flux = rise = rate = 0
    for start, slope in ((0.2, 1 / 0.3), (0.5, -2 / 0.3), (0.8, 1 / 0.3)):
        age = np.maximum(t - start, 0)
        settled = -np.expm1(-np.outer(age, rates))
        flux, rise = flux + slope * age, rise + slope * (age - 2 * settled @ rates**-2)
        rate = rate + slope * 2 * settled @ (1 / rates)
    return flux, rise, rate


def test_the_linear_scheme_is_exact_for_walkers_triangle(backend):
    flux, rise, _ = walkers_triangle()
    assert worst(heat_flux(1 + rise, WALKER, 50, scheme="linear", backend=backend), flux) < 1e-5
    assert (
        worst(surface_temperature(flux, WALKER, 50, initial=0, scheme="linear", backend=backend), rise) < 1e-5
    )


def test_noisy_rates_beat_noisy_temperatures_as_in_walkers_table_1():
    flux, rise, rate = (values[:, None] for values in walkers_triangle())
    noise = np.random.default_rng(0).normal(size=(51, 400)) * (np.arange(51) > 0)[:, None]
    from_rise = np.median(
        np.linalg.norm(heat_flux(1 + rise + 0.02 * noise, WALKER, 50, scheme="linear") - flux, axis=0)
    )
    from_rate = np.median(np.linalg.norm(heat_flux_from_rate(rate + 0.08 * noise, WALKER, 50) - flux, axis=0))
    assert from_rise == pytest.approx(1.52, rel=0.3)
    assert from_rate == pytest.approx(0.118, rel=0.3)


@pytest.mark.parametrize(
    "options", [{}, {"scheme": "linear"}, {"scheme": "cook-felderman"}, {"method": "fem"}]
)
def test_flux_from_a_clean_heating_rate(options, backend):
    flux, _, rate = walkers_triangle(501)
    assert worst(heat_flux_from_rate(rate, WALKER, 500, backend=backend, **options), flux) < 5e-3


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (
            lambda T: heat_flux(T, "peek", times=[0, 1, 3], scheme="linear"),
            "linear scheme does not cover uneven times",
        ),
        (
            lambda T: heat_flux(T, "peek", times=[0, 1, 1], scheme="cook-felderman"),
            "does not advance at sample 2",
        ),
        (lambda T: heat_flux(T, "peek", times=[0, 1], scheme="cook-felderman"), "Give 3 finite numbers"),
        (
            lambda T: heat_flux(T, "peek", None, 1, times=[0, 1, 3], scheme="cook-felderman"),
            "spectral method does not",
        ),
        (lambda T: heat_flux(T, "peek", 5, times=[0, 1, 3]), "Both fps and times"),
        (lambda T: heat_flux(T, "peek"), "fps is None"),
        (
            lambda T: heat_flux(T, "peek", 5, 1, method="pixel", scheme="linear"),
            "pixel method does not cover the linear",
        ),
        (
            lambda T: heat_flux(T, "peek", 5, 1, method="spectral", scheme="constant-flux"),
            "does not cover lateral",
        ),
        (lambda T: surface_temperature(T, "peek", 5, scheme="constant-flux"), "gives no temperature"),
        (lambda T: heat_flux_from_rate(T, Material({0: 1, 900: 2}, 1, 1), 5), "Give the initial one"),
    ],
)
def test_what_is_not_covered_is_refused_by_name(call, message):
    with pytest.raises(IrfluxError, match=message):
        call(np.full((3, 4), 300.0))
