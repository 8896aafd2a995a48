"""`fit_wall`, on temperatures from solvers that share no code with it."""

import warnings

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from irflux import IrfluxError, IrfluxWarning, Layer, Material, Surface, ThinSkin, Wall, fit_wall, heat_flux
from irflux.physics.materials import NOMINAL
from tests.engine.test_fem import GRAPHITE
from tests.oracles import coated_rise, finite_volume_rise, nonlinear_temperature

FPS, PIXEL = 100, 4e-4
PULSE = np.r_[0, np.full(30, 2e4), np.zeros(50)]
AFTER = (0.3, 0.8)


def wall(thickness=1e-4, k=0.2, c=1200, k_lateral=None, surface_h=None, back_h=0.0, base=6e-4):
    layers = [Layer(Material(k, 1300, c, k_lateral), thickness), Layer("macor", base)]
    return Wall(layers, back_h, surface_h)


def gauge(truth):
    return 293 + finite_volume_rise(truth, PULSE, 1 / FPS)


def video(truth, shape=(6, 8)):
    """The temperatures and the flux's pattern, of three cosine modes."""
    kelvin, pattern = 293.0, 0.0
    for orders, size in (((0, 0), 1), ((0, 3), 0.5), ((2, 5), 0.3)):
        turns = np.pi * np.array(orders) / shape
        mode = size * np.outer(*(np.cos(t * (np.arange(n) + 0.5)) for t, n in zip(turns, shape, strict=True)))
        rise = finite_volume_rise(truth, PULSE, 1 / FPS, np.hypot(*turns) / PIXEL)
        kelvin, pattern = kelvin + np.multiply.outer(rise, mode), pattern + mode
    return kelvin, pattern


@pytest.mark.parametrize(
    ("truth", "start", "name", "expected"),
    [
        (wall(surface_h=4e3), wall(), "surface_h", 4e3),
        (wall(), wall(thickness=2.5e-4), "thickness", 1e-4),
        (wall(), wall(base=3e-4), "thickness:2", 6e-4),
        (wall(), wall(k=0.5), "k", 0.2),
        (wall(), wall(k=0.4, c=2400), "effusivity", np.sqrt(0.2 * 1300 * 1200)),
        (wall(back_h=3e3), wall(), "back_h", 3e3),
        (wall(k_lateral=0.7), wall(), "k_lateral", 0.7),
    ],
)
@pytest.mark.parametrize("known", ["zero", "video"])
def test_each_value_comes_within_a_hundredth(truth, start, name, expected, known):
    kelvin, pattern = video(truth)
    options = {"window": AFTER} if known == "zero" else {"flux": np.multiply.outer(PULSE, pattern)}
    found = fit_wall(kelvin, start, FPS, PIXEL, vary=[name], **options)
    assert found.values == {name: pytest.approx(expected, rel=0.01)}
    flux = heat_flux(kelvin, found.wall, FPS, PIXEL, checks=False)
    assert np.abs(flux - np.multiply.outer(PULSE, pattern)).max() < 0.01 * flux.max()


def test_the_flux_may_be_a_number_a_history_or_a_map():
    kelvin, pattern = video(wall())
    start, heated = wall(thickness=6e-5, k=0.3), (0, 0.3)
    for frames, flux, window in [
        (gauge(wall()), 2e4, heated),
        (gauge(wall())[:, None] + np.zeros(5), PULSE, None),
        (kelvin, 2e4 * pattern, heated),
    ]:
        found = fit_wall(frames, start, FPS, PIXEL, vary=["thickness", "k"], flux=flux, window=window)
        assert found.values == pytest.approx({"thickness": 1e-4, "k": 0.2}, rel=0.01)


@settings(max_examples=8)
@given(st.floats(3, 4.5), st.floats(-1.5, 1.5))
def test_the_start_does_not_matter(power, off):
    start = wall(surface_h=10 ** (power + off))
    found = fit_wall(gauge(wall(surface_h=10**power)), start, FPS, vary="surface_h", window=AFTER)
    assert found.wall.surface_h == pytest.approx(10**power, rel=0.01)


def test_a_wall_with_tables():
    kelvin = nonlinear_temperature(Wall([Layer(GRAPHITE, 0.02)], surface_h=6e4), 500 * PULSE, 0.01, 300.0)
    assert kelvin.max() > 800
    found = fit_wall(kelvin, Wall([Layer(GRAPHITE, 0.02)]), FPS, vary="surface_h", window=AFTER)
    assert found.values["surface_h"] == pytest.approx(6e4, rel=0.01)


@pytest.mark.parametrize("case", ["gauge", "video", "two values"])
def test_the_standard_errors_cover_95_in_100(case):
    truth, random = wall(surface_h=4e3), np.random.default_rng(0)
    clean, noise = (video(truth)[0], 0.5) if case == "video" else (gauge(truth), 0.1)
    options = {"vary": ["surface_h"], "window": AFTER}
    if case == "two values":
        options = {"vary": ["surface_h", "thickness"], "flux": PULSE}
    scores = []
    for _ in range(150):
        found = fit_wall(clean + random.normal(0, noise, clean.shape), truth, FPS, PIXEL, **options)
        scores.append((found.values["surface_h"] - 4e3) / found.std["surface_h"])
    assert 0.91 <= np.mean(np.abs(scores) < 1.96) <= 0.99
    assert abs(np.mean(scores)) < 0.25
    assert found.misfit == pytest.approx(noise, rel=0.25)


@pytest.mark.parametrize("noise", [0, 0.05])
@pytest.mark.parametrize(
    ("vary", "options"),
    [
        (["effusivity"], {"window": AFTER}),  # no flux says nothing of the scale
        (["k", "surface_h"], {"window": AFTER}),
        (["k_lateral"], {"flux": PULSE}),
    ],
)
def test_values_that_the_data_do_not_fix_get_no_number(vary, options, noise):
    start = Wall([Layer("peek")], surface_h=4e3 if "surface_h" in vary else None)
    kelvin = gauge(start) + np.random.default_rng(0).normal(0, noise, len(PULSE))
    with pytest.warns(IrfluxWarning, match=f"do not fix {' and '.join(vary)},"):
        found = fit_wall(kelvin, start, FPS, vary=vary, **options)
    assert np.isnan(list(found.values.values())).all() and np.isinf(list(found.std.values())).all()
    assert found.wall == start


def test_a_window_in_which_the_flux_is_not_the_given_one_is_doubted():
    with pytest.warns(IrfluxWarning) as caught:
        fit_wall(gauge(wall()), wall(), FPS, vary="thickness", flux=2e4, window=(0, 0.6))
    assert "misses the temperatures" in str(caught[-1].message)


def test_a_data_array_gives_its_own_clock_scale_and_units():
    kelvin, pattern = video(wall(k_lateral=0.7))
    steps = {"time": (1e3 / FPS, "ms"), "y": (1e3 * PIXEL, "mm"), "x": (1e3 * PIXEL, "mm")}
    coordinates = {
        name: (name, step * np.arange(size), {"units": unit})
        for (name, (step, unit)), size in zip(steps.items(), kelvin.shape, strict=True)
    }
    celsius = xr.DataArray(kelvin - 273.15, coordinates, tuple(steps), attrs={"units": "degC"})
    flux = xr.DataArray(20 * pattern.T, dims=("x", "y"), attrs={"units": "kW/m2"})
    found = fit_wall(celsius.T, wall(), vary="k_lateral", flux=flux, window=(0, 0.3))
    assert found.values["k_lateral"] == pytest.approx(0.7, rel=0.01)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"vary": "density"}, "surface_h"),
        ({"vary": []}, "one or more"),
        ({"vary": ["k", "k:1"]}, "each once"),
        ({"vary": "k:3"}, "from 1 to 2"),
        ({"vary": "thickness", "wall": "peek"}, "half space"),
        ({"wall": ThinSkin("steel", 1e-4)}, "flat Wall"),
        ({"window": None}, "nothing heats"),
        ({"window": (30, 80)}, "in seconds, from 0 to 0.8"),
        ({"window": (0.3, 0.32)}, "holds 2 frames"),
        ({"flux": np.ones(7)}, "shape"),
        ({"flux": np.nan}, "NaN"),
        ({"fps": None}, "fps"),
        ({"temperature": np.full(81, 293.0)}, "never changes"),
        ({"temperature": np.ones((81, 81)), "flux": PULSE}, "a history or a frame"),
    ],
)
def test_bad_arguments_are_refused(changes, message):
    arguments = {"temperature": 293 + PULSE.cumsum() / 1e5, "wall": wall(), "fps": FPS, "vary": "k"}
    with pytest.raises(IrfluxError, match=message):
        fit_wall(**arguments | {"window": AFTER} | changes)


def line(thickness, film, flux):
    return 293 + coated_rise(
        Material(0.2, 1300, 1200), thickness, NOMINAL["macor"], 6e-4, flux, 1 / FPS, 1e-3, film
    )


@pytest.mark.parametrize("known", ["zero", "video"])
@pytest.mark.parametrize("name", ["surface_h", "thickness"])
def test_a_map_comes_within_a_hundredth(name, known):
    wave = 1 + 0.3 * np.cos(0.55 * np.arange(16))
    flux = np.outer(PULSE, 1 + 0.5 * np.cos(np.pi * (np.arange(16) + 0.5) / 8))
    truth = {"surface_h": 4e3, "thickness": 1e-4}
    truth[name] = truth[name] * wave
    kelvin, start = (
        line(truth["thickness"], truth["surface_h"], flux),
        {"surface_h": 4e3} | {name: 2 * truth[name][0]},
    )
    options = {"window": AFTER} if known == "zero" else {"flux": flux}
    found = fit_wall(kelvin, wall(**start), FPS, 1e-3, vary=name, by_pixel=True, **options)
    assert found.values[name] == pytest.approx(truth[name], rel=0.01)
    assert np.abs(heat_flux(kelvin, found.wall, FPS, 1e-3, checks=False) - flux).max() < 0.01 * flux.max()


def test_a_maps_errors_cover_95_in_100_and_cold_pixels_get_no_number():
    random, shape = np.random.default_rng(0), (24, 32)
    kelvin, pattern = video(wall(), shape)
    film, outside = 4e3 * random.uniform(0.7, 1.3, shape), np.zeros(shape, bool)
    kelvin = kelvin + np.multiply.outer(PULSE, pattern) / film + random.normal(0, 0.03, kelvin.shape)
    start = wall(surface_h=np.full(shape, 1e4))
    found = fit_wall(kelvin, start, FPS, PIXEL, vary="surface_h", window=AFTER)
    assert 0.92 < np.mean(np.abs(found.values["surface_h"] - film) < 1.96 * found.std["surface_h"]) < 0.98
    assert found.misfit == pytest.approx(0.03, rel=0.2)
    pattern[:4], outside[-1] = 0, True
    kelvin = 293 + (gauge(wall())[:, None, None] - 293 + PULSE[:, None, None] / film) * pattern
    kelvin += random.normal(0, 0.03, kelvin.shape)
    with pytest.warns(IrfluxWarning, match=r"do not fix surface_h in 1\d\d pixels"):
        found = fit_wall(kelvin, start, FPS, vary="surface_h", window=AFTER, mask=outside)
    assert (
        np.isnan(found.values["surface_h"][[0, 1, 2, 3, -1]]).all()
        and np.isfinite(found.wall.surface_h).all()
    )


def test_each_gauge_gets_its_own_effusivity():
    solids = [Material(1.46 * factor, 2520, 790 * factor) for factor in (0.8, 1, 1.3)]
    kelvin = np.transpose([gauge(Wall([Layer(solid)])) for solid in solids])
    found = fit_wall(kelvin, "macor", FPS, vary="effusivity", flux=PULSE, by_pixel=True)
    assert found.values["effusivity"] == pytest.approx([solid.effusivity for solid in solids], rel=0.002)
    assert [notice.code for notice in found.notices] == ["map_not_kept"]


@pytest.mark.parametrize("where", ["open edges", "mask", "cylinder"])
def test_a_part_of_a_larger_wall(where):
    kelvin = video(wall(surface_h=4e3), (24, 32))[0]
    options = {"pixel_size": PIXEL, "edges": "open"}
    if where == "mask":
        outside = np.hypot(*np.ogrid[-12:12, -16:16]) > 11
        kelvin, options = np.where(outside, np.nan, kelvin), options | {"mask": outside, "mask_edges": "open"}
    if where == "cylinder":  # so wide that its curvature does not matter
        z, angle = np.meshgrid(np.arange(24) * PIXEL, np.arange(32) * PIXEL, indexing="ij")
        normals = np.stack([np.cos(angle), np.sin(angle), 0 * z], axis=-1)
        options = {"surface": Surface(normals + z[..., None] * [0, 0, 1], normals)}
    if where == "open edges":
        kelvin = kelvin[:, 3:20, 5:25]
    found = fit_wall(kelvin, wall(), FPS, vary="surface_h", window=AFTER, **options)
    assert found.values["surface_h"] == pytest.approx(4e3, rel=0.01)


def test_a_flux_that_only_stays_positive_gives_a_bound():
    found = fit_wall(gauge(wall(surface_h=4e3)), wall(), FPS, vary="surface_h", flux="positive")
    assert found.values["surface_h"] == pytest.approx(4e3, rel=0.01) and np.isnan(found.std["surface_h"])
    never_off = 293 + finite_volume_rise(wall(surface_h=4e3), PULSE + 2e3, 1 / FPS)
    found = fit_wall(never_off, wall(), FPS, vary="surface_h", flux="positive")
    assert found.values["surface_h"] > 4.2e3 and "upper bound" in found.notices[0].text


def test_nstx_bounds_its_layer(shared_data):
    kelvin = np.loadtxt(shared_data / "nstx/temp132406.csv", delimiter=",") + 273.15
    tile, options = Wall([Layer("graphite", 0.028)]), {"flux": "positive", "window": (0.2, 1)}
    found = fit_wall(kelvin, tile, 6289.3, 6.789e-3, vary="surface_h", **options)
    assert found.values["surface_h"] == pytest.approx(1.14e5, rel=0.02)


def test_nists_copper_disc_gives_its_known_flux_and_its_own_thickness(shared_data):
    path = shared_data / "gauges/Black-Copper_q50_Temp.csv"
    kelvin = np.loadtxt(path, delimiter=",", skiprows=2, usecols=1)
    backing = Layer(Material(0.0576, 256, 1070), 0.026)
    disc, guess = (Wall([Layer(Material(398, 8933, 385), size), backing]) for size in (3.175e-3, 1e-3))
    with pytest.warns(IrfluxWarning) as caught:
        flux = heat_flux(kelvin, disc, 1)
    assert ["properties may vary" in str(warning.message) for warning in caught] == [True]
    assert (flux[2:11].mean(), flux[11:31].mean()) == pytest.approx((43.2e3, 44.2e3), rel=0.05)
    found = fit_wall(kelvin, guess, 1, vary="thickness", flux=43.2e3, window=(1, 10))
    assert found.values["thickness"] == pytest.approx(3.175e-3, rel=0.05)


def swings(kelvin, given_wall, fps=FPS, **options):
    with warnings.catch_warnings(record=True, action="always") as caught:
        heat_flux(kelvin, given_wall, fps, **options)
    return any("swings negative" in str(warning.message) for warning in caught)


@pytest.mark.parametrize("noise", [0, 0.03])
def test_a_missing_layer_is_doubted_by_its_swing_and_real_cooling_is_not(noise):
    jitter, steps = np.random.default_rng(0).normal(0, noise, len(PULSE)), np.arange(len(PULSE))
    filmed = wall(surface_h=4e3)
    assert swings(gauge(filmed) + jitter, wall())
    assert swings(video(filmed, (40, 64))[0], wall(), pixel_size=PIXEL)
    assert not swings(gauge(filmed) + jitter, filmed)
    for flux in (PULSE - 8e3 * (steps > 30), -PULSE, 2e4 * np.sin(steps / 2), 2e4 * np.sin(steps / 6)):
        assert not swings(293 + finite_volume_rise(wall(), flux, 1 / FPS) + jitter, wall())


def test_nstx_swings_only_without_its_layer(shared_data):
    kelvin = np.loadtxt(shared_data / "nstx/temp132406.csv", delimiter=",") + 273.15
    walls = (Wall([Layer("graphite", 0.028)], surface_h=h) for h in (None, 6e4))
    assert [swings(kelvin, each, 6289.3, pixel_size=6.789e-3) for each in walls] == [True, False]
