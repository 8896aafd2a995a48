"""A solid cylinder: a leading edge of any length, or a disc."""

from collections.abc import Sequence

import numpy as np
import scipy.fft
from scipy.special import ive, jnp_zeros, jv

from irflux.errors import IrfluxError, positive
from irflux.physics.bodies.base import (
    AROUND,
    FACES,
    Body,
    Distribution,
    bessel_ratios,
    coordinates,
    cosine_terms,
    midpoints,
    taper,
    through_slab,
)
from irflux.physics.materials import Material

_ENDLESS_ORDERS = 512
_ORDERS = 96  # around, along and across a cylinder with ends
_SAMPLES_PER_ORDER = 16
_NEGLIGIBLE = 1e-13


class Cylinder(Body):
    """The side's flux is a Fourier series, and each end's a Fourier-Bessel series.

    Args:
        radius: metres.
        distribution: the relative flux. With no length it is a function of the angle φ from the stagnation
            line, in radians from -π to π; or "uniform", "incompressible" or "hypersonic". With a length it is
            a function of (r, φ, z) on the surface; or "uniform", or "front" for the end z = 0 alone.
        point: φ, or (r, φ, z), of the gauge. The default is the stagnation line, or the centre of the front.
        length: metres. None makes the cylinder endless.
    """

    def __init__(
        self,
        material: Material | str,
        radius: float,
        distribution: Distribution = None,
        point: float | Sequence[float] | None = None,
        *,
        length: float | None = None,
    ) -> None:
        super().__init__(material, distribution, AROUND if length is None else FACES)
        self.radius = radius = positive("radius", radius, "m")
        self.length = length = None if length is None else positive("length", length, "m")
        self._orders = _ORDERS if length else _ENDLESS_ORDERS
        phi = midpoints(_SAMPLES_PER_ORDER * self._orders, 2 * np.pi)[:, None] - np.pi
        self._ends: list[tuple[int, np.ndarray, np.ndarray, float]] = []
        if length is None:
            self._r, self._phi = radius, coordinates(point or 0.0, (np.pi,), "an angle in radians")[0]
            self._side, self._along = self._around(self._sample(phi), phi), np.zeros(1)
        else:
            given = (0, 0, 0) if point is None else point
            self._r, self._phi, z = coordinates(given, (radius, np.pi, length), "(r, phi, z)")
            if self._r < 0 or min(radius - self._r, z, length - z) != 0:
                raise IrfluxError(f"The point {point} is not on the cylinder's surface. Move it there.")
            side = self._sample(radius, phi, midpoints(_SAMPLES_PER_ORDER * _ORDERS, length))
            self._side = cosine_terms(self._around(side, phi), _ORDERS, z / length)
            self._along = np.pi * np.arange(_ORDERS) / length
            for level in (0.0, length):
                self._add_end(phi, level, abs(z - level))
        self._check_point(min(radius, length or radius))

    def _around(self, flux: np.ndarray, phi: np.ndarray) -> np.ndarray:
        """Each order's part of the flux, (angles, places), at the gauge's angle."""
        orders = np.arange(self._orders)[:, None]
        turned = scipy.fft.rfft(flux, axis=0)[: self._orders] * np.exp(1j * orders * (self._phi - phi[0]))
        return turned.real * np.where(orders, 2, 1) / len(phi)

    def _add_end(self, phi: np.ndarray, level: float, depth: float) -> None:
        nodes, weights = np.polynomial.legendre.leggauss(6 * _ORDERS)
        rho, weights = (nodes + 1) / 2, weights / 2
        profiles = self._around(self._sample(rho * self.radius, phi, level), phi)
        for order, profile in enumerate(profiles[: None if self._r else 1]):
            if np.abs(profile).max() > _NEGLIGIBLE * self._largest:
                roots = jnp_zeros(order, _ORDERS) if order else np.r_[0, jnp_zeros(0, _ORDERS - 1)]
                shapes = jv(order, np.outer(roots, rho))
                terms = (shapes @ (profile * rho * weights)) / (shapes**2 @ (rho * weights))
                terms *= jv(order, roots * self._r / self.radius)
                self._ends.append((order, terms, roots / self.radius, depth))

    def _series(self, p: np.ndarray, share: float) -> np.ndarray:
        around, along = taper(self._orders, share), taper(len(self._along), share)
        weights = self._side * np.outer(around, along)
        used = np.abs(weights).max(axis=0) > _NEGLIGIBLE * self._largest
        z = self.radius * np.sqrt(p + self._along[used, None] ** 2)
        ratios = bessel_ratios(0, self._orders, z)
        modes = self.radius / (np.arange(self._orders)[:, None, None] + z * ratios)
        if self._r < self.radius:  # times I_n(γr) / I_n(γR), built up order by order
            inner = z * self._r / self.radius
            with np.errstate(invalid="ignore"):
                modes *= np.nan_to_num(ive(0, inner) / ive(0, z)) * np.exp(inner.real - z.real)
            modes[1:] *= np.cumprod(bessel_ratios(0, self._orders, inner) / ratios, axis=0)[:-1]
        total = np.einsum("nm,nms->s", weights[:, used], modes)
        for order, terms, kappa, depth in self._ends:
            assert self.length
            slab = through_slab(np.sqrt(p[:, None] + kappa**2), depth, self.length)
            total += around[order] * slab @ (terms * along)
        return total
