"""Slow, obvious solutions that share no code with irflux."""

import itertools

import numpy as np
from scipy.linalg import eigh_tridiagonal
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
