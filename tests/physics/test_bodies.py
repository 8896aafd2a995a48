"""The bodies against finite volumes, whose equations separate into one small eigenproblem for each axis."""

import numpy as np
import pytest
from scipy.linalg import eigh_tridiagonal

from irflux import (
    Box,
    Curved,
    Cylinder,
    IrfluxError,
    IrfluxWarning,
    Material,
    Sphere,
    heat_flux,
    surface_temperature,
)
from tests.oracles import UNIT_SOLID, step_rise, worst

TIMES = np.arange(101) / 100
STEP = np.r_[0, np.ones(100)]
DISTRIBUTIONS = {
    "uniform": lambda angle: 1 + 0 * angle,
    "incompressible": lambda angle: (1 - 0.14 * angle**2 - 0.037 * angle**4) * (abs(angle) < np.pi / 2),
    "hypersonic": lambda angle: (1 - 0.73 * angle**2 + 0.16 * angle**4) * (abs(angle) < np.pi / 2),
}


class Axis:
    """Cells between `edges`, whose faces have the area metric(x). The end cells are the surface's."""

    def __init__(self, edges, metric=np.ones_like, sink=np.zeros_like):
        self.x = x = (edges[1:] + edges[:-1]) / 2
        self.volume = (metric(edges[1:]) + 4 * metric(x) + metric(edges[:-1])) / 6 * np.diff(edges)
        link, root = metric(edges[1:-1]) / np.diff(x), np.sqrt(self.volume)
        own = np.r_[0, link] + np.r_[link, 0] + sink(x) * np.diff(edges)
        self.rates, vectors = eigh_tridiagonal(own / root**2, -link / (root[1:] * root[:-1]))
        self.modes = vectors / root[:, None]

    def at(self, place):
        return np.array([np.interp(place, self.x, mode) for mode in self.modes.T])


def graded(length, cells=140):
    return length * (1 - np.cos(np.linspace(0, np.pi, cells + 1))) / 2


def rise(rates, strengths):
    rates = np.maximum(rates.ravel(), 1e-9)
    return np.array([-np.expm1(-rates * t) / rates @ strengths.ravel() for t in TIMES])


def round_body(sphere, distribution, point):
    around = Axis(np.linspace(0, np.pi, 181), np.sin) if sphere else Axis(np.linspace(-np.pi, np.pi, 361))
    shares = around.at(point) * ((distribution(around.x) * around.volume) @ around.modes)
    total = 0
    for rate, share in zip(around.rates, shares, strict=True):
        radial = Axis(graded(1), lambda r: r ** (1 + sphere), lambda r, rate=rate: rate / r ** (1 - sphere))
        total += share * rise(radial.rates, radial.modes[-1] ** 2)
    return total


def check(body, expected, backend="cpu"):
    assert worst(surface_temperature(STEP, body, 100, initial=0, backend=backend), expected) < 2e-3
    assert worst(heat_flux(1 + expected, body, 100, backend=backend), STEP) < 2e-3


@pytest.mark.parametrize("point", [0, 0.6])
@pytest.mark.parametrize("name", DISTRIBUTIONS)
@pytest.mark.parametrize("body", [Sphere, Cylinder])
def test_the_papers_distributions(body, name, point):
    check(body(UNIT_SOLID, 1, name, point), round_body(body is Sphere, DISTRIBUTIONS[name], point))


def test_a_lopsided_flux_on_a_cylinder(backend):
    expected = round_body(False, lambda phi: np.exp(np.cos(phi)), 0.7)
    check(Cylinder(UNIT_SOLID, 1, lambda phi: np.exp(np.cos(phi - 0.3)), 1.0), expected, backend)


@pytest.mark.parametrize("point", [(0, 0, 0), (0.5, 0.7, 0), (1, -0.5, 0.6)])
def test_a_cylinder_with_ends(point):
    def flux(r, z, order):
        return r * (2 - z) / 4 if order else 2 - z / 2 + r**2

    along, expected = Axis(graded(1.5)), 0
    for order in (0, 1):
        radial = Axis(graded(1), lambda r: r, lambda r, order=order: order**2 / r)
        load = np.zeros((len(radial.x), len(along.x)))
        load[-1] += flux(1, along.x, order) * along.volume
        load[:, [0, -1]] += flux(radial.x[:, None], np.array([0, 1.5]), order) * radial.volume[:, None]
        strengths = radial.modes.T @ load @ along.modes * np.outer(radial.at(point[0]), along.at(point[2]))
        expected += np.cos(order * point[1]) * rise(radial.rates[:, None] + along.rates, strengths)
    body = Cylinder(
        UNIT_SOLID, 1, lambda r, phi, z: flux(r, z, 0) + np.cos(phi) * flux(r, z, 1), point, length=1.5
    )
    check(body, expected)


@pytest.mark.parametrize("point", [(0.5, 0.75, 0), (1, 0.4, 0.3)])
def test_a_box(point):
    def flux(x, y, z):
        return 1 + x - 0.3 * y**2 + np.cos(2 * z)

    size = 1, 1.5, 0.8
    axes, load = [Axis(graded(side, 110)) for side in size], np.zeros((110,) * 3)
    for normal, side in enumerate(size):
        for end, level in ((0, 0), (-1, side)):
            place = np.meshgrid(*([level] if i == normal else a.x for i, a in enumerate(axes)), indexing="ij")
            area = np.multiply.outer(*(a.volume for i, a in enumerate(axes) if i != normal))
            np.moveaxis(load, normal, 0)[end] += flux(*place).squeeze() * area
    shapes = [axis.modes * axis.at(at) for axis, at in zip(axes, point, strict=True)]
    strengths = np.einsum("xyz,xi,yj,zk->ijk", load, *shapes, optimize=True)
    check(Box(UNIT_SOLID, size, flux, point), rise(sum(np.ix_(*(axis.rates for axis in axes))), strengths))


STEEL = Material(50, 7800, 450)


@pytest.mark.parametrize(
    ("make", "local", "area_over_volume"),
    [
        (lambda: Sphere(STEEL, 2e-3, lambda theta: 2 + np.cos(theta), 0.5), 2 + np.cos(0.5), 2 * 3 / 2e-3),
        (lambda: Cylinder(STEEL, 2e-3, lambda phi: 2 + np.cos(phi)), 3, 2 * 2 / 2e-3),
        (lambda: Cylinder(STEEL, 2e-3, "front", length=3e-3), 1, 1 / 3e-3),
        (lambda: Box(STEEL, (2e-3, 3e-3, 4e-3)), 1, 2 * (1 / 2e-3 + 1 / 3e-3 + 1 / 4e-3)),
    ],
)
def test_a_body_is_first_a_half_space_and_at_last_a_calorimeter(make, local, area_over_volume):
    body = make()
    early, late = (surface_temperature(STEP, body, fps, initial=0) for fps in (1e10, 10))
    assert worst(early, local * step_rise(STEEL, np.arange(101) / 1e10)) < 1e-3
    assert 10 * (late[-1] - late[-2]) == pytest.approx(area_over_volume / STEEL.heat_capacity, rel=1e-4)


@pytest.mark.parametrize("scheme", ["impulse", "cook-felderman"])
def test_the_radial_correction_with_a_radius_for_each_pixel(scheme, backend):
    def hole(radius):
        """A concave cylinder: the wall around a bore."""
        radial = Axis(radius + graded(8, 400), lambda r: r / radius)
        return rise(radial.rates, radial.modes[0] ** 2)

    convex = Axis(graded(8, 400), lambda r: r / 8)
    kelvin = 1 + np.stack(
        [rise(convex.rates, convex.modes[-1] ** 2), hole(8), step_rise(UNIT_SOLID, TIMES)], axis=1
    )
    corrected = heat_flux(
        kelvin, Curved(UNIT_SOLID, [8, -8, np.inf], "cylinder"), 100, scheme=scheme, backend=backend
    )
    assert (
        np.abs(corrected[20:] - 1).max()
        < 3e-3
        < 0.05
        < np.abs(heat_flux(kelvin, UNIT_SOLID, 100)[-1, :2] - 1).min()
    )


def test_the_radial_correction_of_a_sphere_and_its_limit():
    kelvin = 1 + round_body(True, np.ones_like, 0)
    corrected, flat = (
        heat_flux(kelvin[:9], wall, 100) - 1 for wall in (Curved(UNIT_SOLID, 1, "sphere"), UNIT_SOLID)
    )
    assert (np.abs(corrected[2:]) < flat[2:] / 25).all()
    with pytest.warns(IrfluxWarning, match="too deep"):
        heat_flux(kelvin, Curved(UNIT_SOLID, 1, "sphere"), 100)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Sphere(STEEL, 1e-3, "hypersonic", 2.5), "response vanishes"),
        (lambda: Cylinder(STEEL, 1e-3, np.sin), "response vanishes"),
        (lambda: Box(STEEL, (1, 1, 1), "front", (0.5, 0.5, 1)), "response vanishes"),
        (lambda: Box(STEEL, (1, 1, 1), point=(0.5, 0.5, 0.5)), "not on the box's surface"),
        (lambda: Sphere(Material({0: 1, 9: 2}, 1, 1), 1), "does not cover a table"),
        (lambda: Sphere(STEEL, 1, lambda a, b: a), "function of 1 coordinates"),
        (
            lambda: heat_flux(1 + STEP, Sphere(STEEL, 1), 5, method="fem"),
            "fem method does not cover a Sphere",
        ),
        (lambda: heat_flux(1 + STEP, Curved(STEEL, [1, 2], "sphere"), 5), "one for each pixel"),
        (lambda: surface_temperature(STEP, Curved(STEEL, 1, "sphere"), 5), "gives no temperature"),
    ],
)
def test_what_is_not_covered_is_refused_by_name(call, message):
    with pytest.raises(IrfluxError, match=message):
        call()


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("share", [0.003, 0.01, 0.03])
def test_a_point_that_gets_too_little_flux_is_refused_for_that_reason(share, dtype):
    with pytest.raises(IrfluxError, match="grow without bound"):
        heat_flux((1 + STEP).astype(dtype), Sphere(UNIT_SOLID, 1, lambda a: share + (a > 1)), 100)
