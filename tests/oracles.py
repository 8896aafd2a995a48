"""Slow, obvious solutions that share no code with irflux."""

import itertools

import numpy as np
from scipy.integrate import solve_ivp
from scipy.linalg import block_diag, eigh_tridiagonal
from scipy.special import erf

from irflux import Material

UNIT_SOLID = Material(k=1, rho=1, c=1)  # makes SI units the scale-invariant ones of Buttsworth (2024)


def worst(found, expected):
    """The largest error, over the largest expected value."""
    return np.abs(found - expected).max() / np.abs(expected).max()


def step_rise(material, times):
    """A half space's rise under 1 W/m²."""
    return 2 * np.sqrt(times / (np.pi * material.k * material.rho * material.c))


def gaussian_rise(times, radius_squared, dimensions):
    """Buttsworth (2024), Eq. B.1 or B.2, by Gauss-Legendre quadrature in u = sqrt(s)."""
    nodes, weights = np.polynomial.legendre.leggauss(48)
    rises = []
    for end in np.sqrt(times):
        spread = 1 + 4 * (end * (nodes + 1) / 2) ** 2
        integrand = np.exp(-radius_squared[..., None] / spread) / spread ** (dimensions / 2)
        rises.append(end / np.sqrt(np.pi) * integrand @ weights)
    return np.array(rises)


def lateral_sum(signal, dt, pitches, to_flux):
    """Buttsworth (2024), Eq. 5.5 (to flux) or Eq. 5.2, term by term, for frames or for lines."""
    t = dt * np.arange(1, len(signal))
    factor = 1 / np.sqrt(np.pi) / ((4 * t) ** 1.5 if to_flux else 2 * (4 * t) ** 0.5)
    factor *= 2 if len(pitches) == 1 else 1
    pixels = list(np.ndindex(signal.shape[1:]))
    total = np.zeros_like(signal)
    for here, there in itertools.permutations(pixels, 2):
        response = factor.copy()
        for a, b, pitch in zip(here, there, pitches, strict=True):
            response *= erf((a - b + 0.5) * pitch / np.sqrt(4 * t)) - erf(
                (a - b - 0.5) * pitch / np.sqrt(4 * t)
            )
        forcing = signal[:, *there] - signal[:, *here]
        total[:, *here] += dt * np.convolve(forcing, np.r_[0, response])[: len(signal)]
    return total


def finite_volume_rise(wall, flux, dt, kappa=0.0, cells=300):
    """The surface's rise under flux[n] cos(κx), each held over the step before frame n.

    Cells grow with depth in each layer. Time is integrated exactly, in the eigenvectors of the system.
    """
    columns = []
    for layer in wall.layers:
        solid = layer.material
        depth = layer.thickness or 12 * np.sqrt(solid.k / (solid.rho * solid.c) * dt * len(flux))
        widths = np.geomspace(1, 400, cells)
        properties = (solid.k, solid.k_lateral or solid.k, solid.rho * solid.c)
        columns.append([widths * depth / widths.sum(), *(np.full(cells, value) for value in properties)])
    width, k, k_lateral, heat = np.concatenate(columns, axis=1)
    half = width / (2 * k)
    between = 1 / (half[:-1] + half[1:])
    behind = 1 / (half[-1] + 1 / wall.back_h) if wall.back_h else 0
    loss = np.r_[0, between] + np.r_[between, behind] + k_lateral * kappa**2 * width
    root = np.sqrt(heat * width)
    rates, vectors = eigh_tridiagonal(loss / root**2, -between / (root[:-1] * root[1:]))
    rates = np.maximum(rates, 1e-12)
    coupling = vectors[0] / root[0]
    film = half[0] + (1 / wall.surface_h if wall.surface_h else 0)
    amplitudes, rise = np.zeros_like(rates), [0.0]
    for q in flux[1:]:
        amplitudes = amplitudes * np.exp(-rates * dt) - np.expm1(-rates * dt) / rates * coupling * q
        rise.append(coupling @ amplitudes + film * q)
    return np.array(rise)


def _lookup(value, kelvin):
    return (
        np.full_like(kelvin, value)
        if np.isscalar(value)
        else np.interp(kelvin, list(value), list(value.values()))
    )


def nonlinear_temperature(wall, flux, dt, initial, back=lambda t: 0.0, cells=120):
    """The surface's temperature under flux[n], held over the step before frame n, for any tables.

    Temperature is the unknown, in cells with their own k and c, and SciPy integrates it in time. `back` is
    the rise behind the wall.
    """
    widths = [np.geomspace(1, 2000 if i == 0 else 50, cells) for i in range(len(wall.layers))]
    width = np.concatenate(
        [w * layer.thickness / w.sum() for w, layer in zip(widths, wall.layers, strict=True)]
    )
    solids = [layer.material for layer in wall.layers]

    def each(name, kelvin):
        parts = np.split(kelvin, len(solids))
        return np.concatenate(
            [_lookup(getattr(s, name), part) for s, part in zip(solids, parts, strict=True)]
        )

    def rate(t, kelvin, q):
        half = width / (2 * each("k", kelvin))
        behind = (kelvin[-1] - initial - back(t)) / (half[-1] + 1 / wall.back_h) if wall.back_h else 0
        flow = np.r_[q, -np.diff(kelvin) / (half[:-1] + half[1:]), behind]
        return -np.diff(flow) / (width * each("rho", kelvin) * each("c", kelvin))

    kelvin, surface = np.full(len(width), float(initial)), [initial]
    for q, run in itertools.groupby(range(1, len(flux)), flux.__getitem__):
        times = dt * np.array(list(run))
        span, options = (times[0] - dt, times[-1]), {"rtol": 1e-8, "atol": 1e-7, "lband": 1, "uband": 1}
        for kelvin in solve_ivp(rate, span, kelvin, "LSODA", times, args=(q,), **options).y.T:  # noqa: B020
            surface.append(
                kelvin[0] + q * (width[0] / (2 * each("k", kelvin)[0]) + 1 / (wall.surface_h or np.inf))
            )
    return np.array(surface)


def coated_rise(coat, thickness, base, depth, flux, dt, pitch, film=None, cells=40):
    """The rise along a line, (t, x), of a coat whose thickness varies, on a base with an insulated back.

    Each pixel is a column of cells. The lateral term takes the pixels' cosine modes, so that the pixels
    themselves add no error. The coat's cells follow its thickness, and time is integrated exactly.
    """
    n = flux.shape[1]
    shares = [grown / grown.sum() for grown in (np.geomspace(1, 100, cells), np.geomspace(1, 300, cells))]
    width = np.r_[np.outer(shares[0], thickness + np.zeros(n)), np.outer(shares[1], np.full(n, depth))]
    k, heat = (
        np.repeat(pair, cells)[:, None] for pair in ((coat.k, base.k), (coat.rho * coat.c, base.rho * base.c))
    )
    orders = np.arange(n) * np.pi / n
    cosines = np.cos(np.outer(np.arange(n) + 0.5, orders))
    slope = (np.sin(np.outer(np.arange(1, n), orders)) * orders / pitch) @ np.linalg.inv(cosines)
    sideways = k * (width[:, 1:] + width[:, :-1]) / 2
    loss = block_diag(*(slope.T @ (row[:, None] * slope) for row in sideways))
    half = width / (2 * k)
    between = (1 / (half[:-1] + half[1:])).ravel()
    loss += np.diag(np.r_[between, np.zeros(n)] + np.r_[np.zeros(n), between])
    loss -= np.diag(between, n) + np.diag(between, -n)
    root = np.sqrt(heat * width).ravel()
    rates, vectors = np.linalg.eigh(loss / np.outer(root, root))
    rates, coupling = np.maximum(rates, 1e-12), vectors[:n] / root[:n, None]
    amplitudes, rise = np.zeros_like(rates), [np.zeros(n)]
    for q in flux[1:]:
        amplitudes = amplitudes * np.exp(-rates * dt) - np.expm1(-rates * dt) / rates * (q @ coupling)
        rise.append(coupling @ amplitudes + (half[0] + (0 if film is None else 1 / film)) * q)
    return np.array(rise)
