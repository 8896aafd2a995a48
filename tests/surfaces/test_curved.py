"""Curved surfaces, against series and finite volumes. Errors are over the peak flux."""

import contextlib
import functools
import pickle

import numpy as np
import pytest
from scipy.ndimage import binary_erosion

import irflux
from irflux import IrfluxError, IrfluxWarning, Layer, Material, Smoothing, Surface, ThinSkin, Wall, heat_flux
from tests.oracles import worst
from tests.surfaces.oracles import ALPHA, Camera, as_video, cone_rise, cylinder_rise, plane_rise, sphere_rise
from tests.surfaces.test_open_edges import error

RADIUS, SIGMA, PEAK = 0.024, 3e-3, 1e3
TIMES = np.linspace(0, (0.13 * RADIUS) ** 2 / ALPHA, 16)
FPS = 1 / TIMES[1]
OBLIQUE = Camera((0.26, 0, 0.15), (0, 0, 0), 300, (56, 56), up=(0, 0.35, 1))  # about 1 mm for each pixel


@functools.cache
def on_cylinder(degrees, coat=None):
    """A spot that is this far round from the line that faces the camera."""
    points, normals = OBLIQUE.sees(0, RADIUS)
    angle, z = np.arctan2(points[..., 1], points[..., 0]) - np.radians(degrees), points[..., 2]
    seen = np.isfinite(z)
    kelvin = as_video(points, PEAK * cylinder_rise(TIMES, RADIUS, SIGMA, angle[seen], z[seen], coat))
    return (
        kelvin,
        Surface(points, normals),
        np.nan_to_num(PEAK * np.exp(-((RADIUS * angle) ** 2 + z**2) / (2 * SIGMA**2))),
    )


def spot(angle):
    return PEAK * np.exp(-((RADIUS * angle / SIGMA) ** 2) / 2)


@functools.cache
def on_sphere(degrees, flux=spot):
    points, normals = OBLIQUE.sees(1, RADIUS)
    pole = np.cos(np.radians(degrees)) * -OBLIQUE.axes[2] + np.sin(np.radians(degrees)) * (
        OBLIQUE.axes[:2].T @ [0.8, 0.6]
    )
    angle = np.arccos(np.clip(points @ pole / RADIUS, -1, 1))
    kelvin = as_video(points, sphere_rise(TIMES, RADIUS, flux, angle[np.isfinite(angle)]))
    return kelvin, Surface(points, normals), np.nan_to_num(flux(angle))


@pytest.mark.parametrize(("degrees", "bound"), [(0, 0.01), (25, 0.01), (48, 0.03)])
@pytest.mark.parametrize("body", [on_cylinder, on_sphere])
def test_a_spot_against_bessel_and_legendre_series(body, degrees, bound):
    kelvin, surface, flux = body(degrees)
    found = heat_flux(kelvin.astype("f4"), "peek", FPS, surface=surface)
    back = irflux.surface_temperature(flux + 0 * kelvin, "peek", FPS, surface=surface)
    forward = np.nanmax(abs(back - kelvin)) / np.nanmax(kelvin - 293)
    assert np.isnan(found).mean() == pytest.approx(np.isnan(kelvin).mean(), abs=0.002)
    assert error(found, flux) < bound
    # Forward, the flux beyond the view has to be guessed, and it is narrower than the temperature.
    assert forward < (bound if degrees < 48 else 0.04)


@pytest.mark.parametrize("body", [on_cylinder, on_sphere])
def test_a_spot_whose_peak_is_at_the_limit_of_the_view_is_rougher(body):
    """Its σ is about one pixel in the image there. The docs state this limit."""
    kelvin, surface, flux = body(58)
    assert error(heat_flux(kelvin, "peek", FPS, surface=surface), flux) < 0.1


def test_a_sphere_under_uniform_flux_in_both_directions():
    kelvin, surface, flux = on_sphere(0, np.ones_like)
    assert error(heat_flux(kelvin, "peek", FPS, surface=surface), flux) < 0.003
    back = irflux.surface_temperature(flux + 0 * kelvin, "peek", FPS, surface=surface)
    assert np.nanmax(abs(back - kelvin)) < 0.004 * np.nanmax(kelvin - 293)


def test_a_coated_cylinder():
    kelvin, surface, flux = on_cylinder(20, (1e-3, 0.6, 2e6))
    wall = Wall([Layer("peek", 1e-3), Layer(Material(0.6, 2000, 1000))])
    assert error(heat_flux(kelvin, wall, FPS, surface=surface), flux) < 0.01


def test_a_cone_against_finite_volumes():
    half_angle, times = np.radians(15), np.linspace(0, 2e-3**2 / ALPHA, 13)
    points, normals = Camera((0.3, 0.05, 0), (0, 0, 0.08), 310, (48, 56), up=(0, 1, 0)).sees(
        -(np.tan(half_angle) ** 2), 0
    )
    slant, around = np.linalg.norm(points, axis=-1), np.arctan2(points[..., 1], points[..., 0])

    def flux(slant, around):
        return PEAK * (
            0.2 + 0.1 * np.cos(around) + np.exp(-(((slant - 0.085) / 4e-3) ** 2 + (around / 0.3) ** 2) / 2)
        )

    seen = np.isfinite(slant)
    kelvin = as_video(points, cone_rise(times, half_angle, (0.04, 0.13), flux, slant[seen], around[seen]))
    found = heat_flux(kelvin, "peek", 1 / times[1], surface=Surface(points, normals))
    assert error(found, np.nan_to_num(flux(slant, around))) < 0.01


def tilted_plane():
    y, x = 1e-3 * np.indices((36, 44))
    return 1.3 * y[..., None] * [0, 0.6, 0.8] + x[..., None] * [1, 0, 0], np.broadcast_to(
        [0, -0.8, 0.6], (36, 44, 3)
    )


@pytest.mark.parametrize(
    ("wall", "options"),
    [
        ("peek", {}),
        ("peek", {"scheme": "cook-felderman", "smooth": Smoothing(length=2e-3)}),
        (Wall([Layer("mylar", 1e-4), Layer("steel", 3e-3)], 50, 1e4), {}),
        (ThinSkin("steel", 1e-4, back_h=10, surroundings=280), {}),
    ],
)
@pytest.mark.parametrize("edges", ["open", "insulated"])
def test_a_tilted_plane_agrees_with_spectral(wall, options, edges):
    y, x = np.indices((36, 44))
    kelvin = 293 + np.sqrt(np.arange(30))[:, None, None] * np.exp(-((y - 16) ** 2 + (x - 25) ** 2) / 32)
    found = heat_flux(kelvin, wall, 5, surface=Surface(*tilted_plane()), edges=edges, **options)
    assert worst(found, heat_flux(kelvin, wall, 5, (1.3e-3, 1e-3), edges=edges, **options)) < 2e-3


def test_a_plane_in_perspective_against_the_closed_form():
    rays = OBLIQUE.rays()
    points = OBLIQUE.position - rays * (OBLIQUE.position[2] / rays[..., 2:])
    kelvin = 293 + PEAK * plane_rise(TIMES, points[..., 0], points[..., 1], 5e-3, 5e-3)
    found = heat_flux(kelvin, "peek", FPS, surface=Surface(points, 0 * points + [0, 0, 1]))
    assert error(found, PEAK * np.exp(-(points**2).sum(axis=-1) / 5e-5)) < 0.005


def test_each_back_end_and_a_stream_agree(backend):
    kelvin, surface, _ = on_sphere(25)
    expected = heat_flux(kelvin, "peek", FPS, surface=surface, backend="numpy")
    stream = irflux.FluxStream(
        "peek", FPS, frame_shape=(56, 56), max_frames=16, dtype="f8", surface=surface, backend=backend
    )
    np.testing.assert_allclose(
        np.concatenate([*map(stream.push, np.split(kelvin, [1, 5]))]), expected, atol=1e-7
    )


def test_a_long_record_keeps_its_accuracy():
    y, x = 1e-3 * np.indices((12, 16)) - 6e-3
    times = np.linspace(0, 2e-3**2 / ALPHA, 4000)
    points = np.dstack([x, y, 0 * x])
    kelvin = 293 + 5 * np.sqrt(times)[:, None, None] * np.cos(np.pi * (x + 6.5e-3) / 16e-3)
    found = heat_flux(
        kelvin.astype("f4"),
        "peek",
        1 / times[1],
        surface=Surface(points, 0 * points + [0, 0, 1]),
        edges="insulated",
    )
    assert worst(found, heat_flux(kelvin.astype("f4"), "peek", 1 / times[1], 1e-3)) < 2e-3


@pytest.mark.parametrize("ends", [False, True], ids=["across the frame", "ending in the frame"])
def test_heat_does_not_jump_across_an_occlusion(ends):
    y, x = 1e-3 * np.indices((40, 40))
    height = 0.03 * (x > 0.0195) * (np.clip((y - 0.008) / 0.03, 0, 1) ** 2 if ends else 1)
    normals = np.dstack([0 * y, -np.gradient(height, 1e-3, axis=0), 1 + 0 * y])
    far = y > 0.027 if ends else y >= 0
    hot = PEAK * plane_rise(TIMES[:4], 0 * x, y - 0.035, 1e3, 4e-3 if ends else 1e3) * (x > 0.0195)
    # Where the step dies away, it is a crease.
    with pytest.warns(IrfluxWarning, match="crease|too deep") if ends else contextlib.nullcontext():
        found = heat_flux(293 + hot, "peek", FPS, surface=Surface(np.dstack([x, y, height]), normals))
    assert np.abs(found[:, far & (x < 0.0195)]).max() < 2e-3 * PEAK
    assert ends or np.abs(found[1:, x > 0.0195] / PEAK - 1).max() < 2e-3


def test_the_pixels_near_a_crease_are_left_out_with_a_notice():
    y, x = 1e-3 * (np.indices((20, 60)) - 29.5)
    roof = Surface(np.dstack([x, y, -abs(x)]), np.dstack([np.sign(x), 0 * x, 1 + 0 * x]))
    kelvin = 293 + PEAK * plane_rise(TIMES, x, y, 1e3, 1e3)
    with pytest.warns(IrfluxWarning, match="of a crease.* left out"):
        found = heat_flux(kelvin, "peek", FPS, surface=roof)
    assert (np.isnan(found[-1]) == (abs(x) < 5e-3)).all()
    assert error(found, PEAK + 0 * x) < 1e-3


def test_heat_that_goes_too_deep_is_doubted():
    kelvin, surface, _ = on_sphere(0)
    with pytest.warns(IrfluxWarning, match="too deep for the model's radius"):
        heat_flux(kelvin, "peek", FPS / 6, surface=surface)


@pytest.mark.parametrize("smooth", [None, Smoothing(time=6.0, length=1.5e-3)])
def test_the_error_bars_cover_95_in_100(smooth):
    kelvin, surface, _ = on_sphere(0)
    runs = 293 + np.random.default_rng(0).normal(0, 0.05, (20, *kelvin.shape))
    options = {"surface": surface, "smooth": smooth}
    std = irflux.heat_flux_std(runs[0], "peek", FPS, noise=0.05, **options)
    covered = np.mean(
        [abs(heat_flux(run, "peek", FPS, checks=False, **options))[1:] < 1.96 * std[1:] for run in runs],
        (0, 1),
    )
    distance = np.hypot(*(np.indices(covered.shape) - 27.5))
    seen = np.isfinite(std[-1])
    assert covered[seen].mean() == pytest.approx(0.95, abs=0.01)
    assert covered[seen & (distance > 20)].mean() == pytest.approx(0.95, abs=0.02)


def test_the_edges_of_a_model_are_not_much_noisier_than_its_inside():
    noise = 293 + np.random.default_rng(0).normal(0, 0.05, (100, 56, 56))
    found = heat_flux(noise, "peek", 100 / TIMES[-1], surface=on_cylinder(0)[1], checks=False)[1:]
    seen = np.isfinite(found[0])
    frame = np.pad(np.zeros((54, 54), bool), 1, constant_values=True)
    for edge in (seen & frame, seen & ~binary_erosion(seen) & ~frame):
        assert found[:, edge].std() < 1.5 * found[:, 20:36, 20:36].std()


def test_h_on_a_sphere():
    _, surface, _ = on_sphere(0)
    times, radius = np.linspace(0, TIMES[-1], 200), RADIUS
    # The series for a sphere in a fluid, whose Biot number is 1.
    roots = np.pi * (np.arange(4000) + 0.5)
    kelvin = 330 - 37 * (2 / roots**2 * np.exp(-np.outer(ALPHA * times / radius**2, roots**2))).sum(axis=1)
    fit = irflux.fit_h(
        kelvin[:, None, None] + np.zeros((56, 56)), "peek", 1 / times[1], surface=surface, gas_temperature=330
    )
    assert np.nanmax(abs(fit.h * radius / 0.27 - 1)) < 0.005


def test_what_a_surface_refuses():
    kelvin, surface, _ = on_sphere(0)
    tabled = Material({273: 0.2, 400: 0.3}, 1300, 1100)
    assert pickle.loads(pickle.dumps(surface)) == surface
    for change, phrase in [
        ({"wall": tabled}, "fem method does not cover a curved model. Give constant"),
        ({"method": "pixel"}, "pixel method does not cover"),
        ({"pixel_size": 1e-3}, "Leave one out"),
        ({"temperature": kelvin[:, 1:]}, "does not fit"),
        ({"surface": Surface(surface.points, np.roll(surface.normals, 1, axis=-1))}, "right angles"),
        ({"surface": Surface(np.nan * surface.points, surface.normals)}, "No area"),
    ]:
        with pytest.raises(IrfluxError, match=phrase):
            heat_flux(**{"temperature": kelvin, "wall": "peek", "fps": FPS, "surface": surface} | change)
    with pytest.raises(IrfluxError, match="shape"):
        Surface(np.ones((4, 4, 3)), np.ones((4, 4)))
