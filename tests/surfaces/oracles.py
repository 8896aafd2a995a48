"""Temperatures on planes, cylinders, spheres and cones, and a camera, that share no code with irflux.

Each flux is switched on at time zero, and is then steady.
"""

import numpy as np
import scipy.sparse
from scipy.interpolate import RectBivariateSpline
from scipy.sparse.linalg import splu
from scipy.special import eval_legendre, ive, kve

K, HEAT_CAPACITY = 0.27, 1300 * 1100  # PEEK
ALPHA = K / HEAT_CAPACITY


def plane_rise(times, u, v, sigma_u, sigma_v):
    """A half space under exp(-u² / 2σ_u² - v² / 2σ_v²), by quadrature in the root of time."""
    nodes, weights = np.polynomial.legendre.leggauss(32)
    rises = []
    for end in np.sqrt(times):
        a, b = (sigma**2 + 2 * ALPHA * (end * (nodes + 1) / 2) ** 2 for sigma in (sigma_u, sigma_v))
        spread = np.exp(-(u[..., None] ** 2) / (2 * a) - v[..., None] ** 2 / (2 * b)) / np.sqrt(a * b)
        rises.append(end * sigma_u * sigma_v * (spread @ weights) / np.sqrt(np.pi * K * HEAT_CAPACITY))
    return np.array(rises)


def talbot(transform, t, count=14):
    angles = np.pi * np.arange(1, count) / count
    cotangents, r = 1 / np.tan(angles), 0.4 * count / t
    s = r * np.r_[1, angles * (cotangents + 1j)]
    weights = np.r_[0.5, 1 + 1j * (angles + (angles * cotangents - 1) * cotangents)] * np.exp(s * t)
    return r / count * sum(weight * transform(point) for weight, point in zip(weights, s, strict=True)).real


def cylinder_rise(times, radius, sigma, angle, z, coat=None):
    """Under a Gaussian spot at angle 0 and z = 0. `coat` is a thickness of PEEK, on a core of (k, ρc)."""
    orders, period = np.arange(int(5 * radius / sigma))[:, None], 40 * sigma + 2 * np.abs(z).max()
    kappa = 2 * np.pi / period * np.arange(int(0.8 * period / sigma))

    def terms(wavenumbers, length):
        return (
            np.sqrt(2 * np.pi)
            * sigma
            / length
            * np.exp(-((wavenumbers * sigma) ** 2) / 2)
            * (2 - (wavenumbers == 0))
        )

    def slope(function, sign, x):
        return sign * (function(orders - 1, x) + function(orders + 1, x)) / (2 * function(orders, x))

    def impedance(s):
        gamma = np.sqrt(s / ALPHA + kappa**2)
        outer = gamma * radius
        if coat is None:
            return 1 / (K * gamma * slope(ive, 1, outer))
        thickness, k, capacity = coat
        inner, core = gamma * (radius - thickness), np.sqrt(s * capacity / k + kappa**2)
        behind = k * core * slope(ive, 1, core * (radius - thickness)) / (K * gamma)
        share = (slope(ive, 1, inner) - behind) / (behind - slope(kve, -1, inner))
        share *= ive(orders, inner) / ive(orders, outer) * kve(orders, outer) / kve(orders, inner)
        share *= np.exp(inner.real - outer.real + inner - outer)
        return (1 + share) / (K * gamma * (slope(ive, 1, outer) + share * slope(kve, -1, outer)))

    flux = terms(orders / radius, 2 * np.pi * radius) * terms(kappa, period)
    around, along = np.cos(angle[:, None] * orders.T), np.cos(z[:, None] * kappa)
    steps = (talbot(lambda s: impedance(s) / s, t) if t else 0 for t in times)
    return np.array([((around @ (flux * step)) * along).sum(axis=1) for step in steps])


def sphere_rise(times, radius, flux, angle):
    """Under a flux that is a function of the angle from a pole."""
    orders, (nodes, weights) = np.arange(70), np.polynomial.legendre.leggauss(400)
    terms = (orders + 0.5) * (eval_legendre(orders[:, None], nodes) @ (weights * flux(np.arccos(nodes))))

    def impedance(s):
        x = radius * np.sqrt(s / ALPHA)
        return radius / (K * (orders + x * ive(orders + 1.5, x) / ive(orders + 0.5, x)))

    shapes = eval_legendre(orders, np.cos(angle)[:, None])
    return np.array([shapes @ (terms * (talbot(lambda s: impedance(s) / s, t) if t else 0)) for t in times])


def cone_rise(times, half_angle, span, flux, slant, around):
    """By finite volumes in the distance from the tip and the polar angle, and cosines around the axis.

    `flux(slant, around)` is even in `around`. The cone is cut off, and insulated, at the slants in `span`.
    """
    r, substeps = np.linspace(*span, 161), 12
    theta = half_angle * (1 - np.r_[0, np.geomspace(2e-4, 1, 50)[:-1]])
    r_faces, faces = (
        np.r_[r[0], (r[1:] + r[:-1]) / 2, r[-1]],
        np.r_[half_angle, (theta[1:] + theta[:-1]) / 2, 0],
    )
    solid, widths = np.diff(np.cos(faces)), np.diff(r_faces)

    def stiffness(conductances):
        difference = scipy.sparse.diags_array(
            [-1.0, 1.0], offsets=[0, 1], shape=(len(conductances), len(conductances) + 1)
        )
        return difference.T @ scipy.sparse.diags_array(conductances) @ difference

    diagonal, kron = scipy.sparse.diags_array, scipy.sparse.kron
    capacity = HEAT_CAPACITY * np.outer(np.diff(r_faces**3) / 3, solid).ravel()
    conduction = kron(stiffness(r_faces[1:-1] ** 2 / np.diff(r)), diagonal(solid))
    conduction += kron(diagonal(widths), stiffness(np.sin(faces[1:-1]) / -np.diff(theta)))
    turning = diagonal(np.outer(widths, -np.diff(faces) / np.sin(theta)).ravel())
    angles, dt = np.pi * (np.arange(64) + 0.5) / 64, times[1] / substeps
    rise = np.zeros((len(times), len(slant)))
    for order in range(16):
        term = (2 - (order == 0)) * (flux(r[:, None], angles) * np.cos(order * angles)).mean(axis=1)
        source = np.outer(term * np.diff(r_faces**2) / 2 * np.sin(half_angle), theta == half_angle).ravel()
        matrix = K * (conduction + order**2 * turning)
        euler, backward = (
            splu(scipy.sparse.csc_array(diagonal(c * capacity / dt) + matrix)) for c in (8, 1.5)
        )
        before = state = np.zeros_like(source)
        for _ in range(8):
            state = euler.solve(8 * capacity / dt * state + source)
        surface = [before[:: len(theta)]]
        for step in range(2, substeps * (len(times) - 1) + 1):
            before, state = state, backward.solve(capacity / dt * (2 * state - before / 2) + source)
            surface += [state[:: len(theta)]] * (step % substeps == 0)
        spline = RectBivariateSpline(times, r, np.array(surface))
        rise += spline(times[:, None], slant, grid=False) * np.cos(order * around)
    return rise


class Camera:
    """A pinhole that looks from `position` at `target`."""

    def __init__(self, position, target, focal_length, shape, up=(0, 0, 1)):
        self.position, self.focal_length, self.shape = np.array(position, float), focal_length, shape
        ahead = np.subtract(target, position) / np.linalg.norm(np.subtract(target, position))
        right = np.cross(ahead, up) / np.linalg.norm(np.cross(ahead, up))
        self.axes = np.array([right, np.cross(ahead, right), ahead])
        self.centre = (np.array(shape[::-1]) - 1) / 2

    def rays(self):
        rows, columns = np.indices(self.shape)
        rays = np.dstack(
            [(np.dstack([columns, rows]) - self.centre) / self.focal_length, np.ones(self.shape)]
        )
        return rays @ self.axes / np.linalg.norm(rays, axis=-1, keepdims=True)

    def project(self, points):
        seen = (np.array(points) - self.position) @ self.axes.T
        return self.focal_length * seen[:, :2] / seen[:, 2:] + self.centre

    def sees(self, slope, radius, limit=70):
        """The points and normals of x² + y² + slope z² = radius², as far as that view angle in degrees."""
        rays, scale = self.rays(), np.array([1, 1, slope])
        a, b, c = rays**2 @ scale, rays @ (scale * self.position), self.position**2 @ scale - radius**2
        with np.errstate(invalid="ignore"):
            points = self.position + ((-b - np.sqrt(b**2 - a * c)) / a)[..., None] * rays
        normals = points * scale / np.linalg.norm(points * scale, axis=-1, keepdims=True)
        points[~(-(normals * rays).sum(axis=-1) > np.cos(np.radians(limit)))] = np.nan
        return points, normals

    def run_file(self, model, markers, lens=True):
        rows = "".join(
            f'{{ column = {c}, row = {r}, x = "{x}m", y = "{y}m", z = "{z}m" }},\n'
            for (c, r), (x, y, z) in zip(
                self.project(markers).tolist(), np.array(markers).tolist(), strict=True
            )
        )
        known = (
            f"[lens]\nfocal_length = [{self.focal_length}, {self.focal_length}]\ncentre = "
            f"{self.centre.tolist()}\n"
        )
        return f'unit = "K"\nmaterial = "peek"\n{known * lens}[model]\n{model}\nmarkers = [\n{rows}]\n'


def as_video(points, rises):
    """Frames in kelvin, from the rises of the pixels that are on the model."""
    frames = np.full((len(rises), *points.shape[:2]), np.nan)
    frames[:, np.isfinite(points[..., 0])] = 293 + rises
    return frames
