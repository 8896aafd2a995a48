"""A solid cylinder: a leading edge of any length, or a disc."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import scipy

from irflux.errors import IrfluxError, positive
from irflux.physics.bodies.base import (
    AROUND,
    FACES,
    Body,
    Distribution,
    Sampler,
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


@dataclass(frozen=True, init=False)
class Cylinder(Body):
    """A solid cylinder with a gauge on it: a leading edge of any length, or a disc.

    The side's flux is a Fourier series, and each end's is a Fourier-Bessel series.

    Parameters
    ----------
    material : Material or str
        A `Material` with constant properties, or the name of a built-in one.
    radius : float
        In metres.
    distribution : callable or str, default "uniform"
        The relative flux. With no length, it is a function of the angle φ from the stagnation line, in
        radians from -π to π; or "incompressible" or "hypersonic". With a length, it is a function of
        (r, φ, z) on the surface; or "front", for the end z = 0 alone.
    point : float or (float, float, float), optional
        φ, or (r, φ, z), of the gauge. The default is the stagnation line, or the centre of the front.
    length : float, optional
        In metres. Without it, the cylinder is endless.

    Examples
    --------
    >>> irflux.Cylinder("macor", radius=2e-3, distribution="hypersonic").point
    0.0
    """

    radius: float
    point: float | tuple[float, ...]
    length: float | None
    _r: float = field(compare=False, repr=False)
    _phi: float = field(compare=False, repr=False)
    _orders: int = field(compare=False, repr=False)
    _side: np.ndarray = field(compare=False, repr=False)
    _along: np.ndarray = field(compare=False, repr=False)
    _ends: list[tuple[int, np.ndarray, np.ndarray, float]] = field(compare=False, repr=False)
    _largest: float = field(compare=False, repr=False)

    def __init__(
        self,
        material: Material | str,
        radius: float,
        distribution: Distribution = None,
        point: float | Sequence[float] | None = None,
        *,
        length: float | None = None,
    ) -> None:
        radius = positive("radius", radius, "m")
        length = None if length is None else positive("length", length, "m")
        sample = self._define(
            material, distribution, FACES if length else AROUND, radius=radius, length=length
        )
        vars(self).update(_orders=_ORDERS if length else _ENDLESS_ORDERS, _ends=[])
        phi = midpoints(_SAMPLES_PER_ORDER * self._orders, 2 * np.pi)[:, None] - np.pi
        if length is None:
            (angle,) = coordinates(point or 0.0, (np.pi,), "an angle in radians")
            vars(self).update(point=angle, _r=radius, _phi=angle)
            side, along = self._around(sample(phi), phi), np.zeros(1)
        else:
            given = (0, 0, 0) if point is None else point
            r, angle, z = coordinates(given, (radius, np.pi, length), "(r, phi, z)")
            if r < 0 or min(radius - r, z, length - z) != 0:
                raise IrfluxError(f"The point {point} is not on the cylinder's surface. Move it there.")
            vars(self).update(point=(r, angle, z), _r=r, _phi=angle)
            flux = sample(radius, phi, midpoints(_SAMPLES_PER_ORDER * _ORDERS, length))
            side = cosine_terms(self._around(flux, phi), _ORDERS, z / length)
            along = np.pi * np.arange(_ORDERS) / length
            for level in (0.0, length):
                self._add_end(sample, phi, level, abs(z - level))
        vars(self).update(_side=side, _along=along, _largest=sample.largest)
        self._check_point(min(radius, length or radius), sample.largest)

    def _around(self, flux: np.ndarray, phi: np.ndarray) -> np.ndarray:
        """Each order's part of the flux, (angles, places), at the gauge's angle."""
        orders = np.arange(self._orders)[:, None]
        turned = scipy.fft.rfft(flux, axis=0)[: self._orders] * np.exp(1j * orders * (self._phi - phi[0]))
        return turned.real * np.where(orders, 2, 1) / len(phi)

    def _add_end(self, sample: Sampler, phi: np.ndarray, level: float, depth: float) -> None:
        nodes, weights = np.polynomial.legendre.leggauss(6 * _ORDERS)
        rho, weights = (nodes + 1) / 2, weights / 2
        profiles = self._around(sample(rho * self.radius, phi, level), phi)
        for order, profile in enumerate(profiles[: None if self._r else 1]):
            if np.abs(profile).max() > _NEGLIGIBLE * sample.largest:
                roots = (
                    scipy.special.jnp_zeros(order, _ORDERS)
                    if order
                    else np.r_[0, scipy.special.jnp_zeros(0, _ORDERS - 1)]
                )
                shapes = scipy.special.jv(order, np.outer(roots, rho))
                terms = (shapes @ (profile * rho * weights)) / (shapes**2 @ (rho * weights))
                terms *= scipy.special.jv(order, roots * self._r / self.radius)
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
                modes *= np.nan_to_num(scipy.special.ive(0, inner) / scipy.special.ive(0, z)) * np.exp(
                    inner.real - z.real
                )
            modes[1:] *= np.cumprod(bessel_ratios(0, self._orders, inner) / ratios, axis=0)[:-1]
        total = np.einsum("nm,nms->s", weights[:, used], modes)
        for order, terms, kappa, depth in self._ends:
            assert self.length
            slab = through_slab(np.sqrt(p[:, None] + kappa**2), depth, self.length)
            total += around[order] * slab @ (terms * along)
        return total
