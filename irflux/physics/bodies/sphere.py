"""A solid sphere, under a flux that is symmetric about one axis."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
import scipy
from numpy.polynomial.legendre import legvander

from irflux.errors import positive
from irflux.physics.bodies.base import (
    AROUND,
    Body,
    Distribution,
    bessel_ratios,
    coordinates,
    midpoints,
    taper,
)
from irflux.physics.materials import Material

_ORDERS = 512
_SAMPLES = 8192


@dataclass(frozen=True, init=False)
class Sphere(Body):
    """A solid sphere with a gauge on it, under a flux that is symmetric about one axis.

    Legendre order l has k Z = R / (l + z i_(l+1)(z) / i_l(z)), with z = R sqrt(s/α).

    Parameters
    ----------
    material : Material or str
        A `Material` with constant properties, or the name of a built-in one.
    radius : float
        In metres.
    distribution : callable or {"uniform", "incompressible", "hypersonic"}, default "uniform"
        The relative flux, as a function of the angle from the stagnation point, in radians from 0 to π.
    point : float, default 0
        That angle, of the gauge.

    Examples
    --------
    >>> tip = irflux.Sphere("macor", radius=1.5e-3, distribution="hypersonic")
    >>> tip == irflux.Sphere("macor", 1.5e-3, "hypersonic")
    True
    """

    radius: float
    point: float
    _terms: np.ndarray = field(compare=False, repr=False)

    def __init__(
        self, material: Material | str, radius: float, distribution: Distribution = None, point: float = 0.0
    ) -> None:
        (point,) = coordinates(point, (np.pi,), "an angle in radians")
        sample = self._define(
            material, distribution, AROUND, radius=positive("radius", radius, "m"), point=point
        )
        theta = midpoints(_SAMPLES, np.pi)
        # Fejér's rule, which is exact for polynomials in cos θ.
        even = np.arange(0, _SAMPLES, 2)
        moments = np.zeros(_SAMPLES)
        moments[even] = 2 / (1 - even**2.0)
        weights = scipy.fft.dct(moments, 3) / _SAMPLES
        orders = np.arange(_ORDERS)
        terms = (orders + 0.5) * ((sample(theta) * weights) @ legvander(np.cos(theta), _ORDERS - 1))
        vars(self)["_terms"] = terms * legvander(np.cos(self.point), _ORDERS - 1)[0]
        self._check_point(self.radius, sample.largest)

    def _series(self, p: np.ndarray, share: float) -> np.ndarray:
        z = self.radius * np.sqrt(p)
        modes = self.radius / (np.arange(_ORDERS)[:, None] + z * bessel_ratios(0.5, _ORDERS, z))
        return (self._terms * taper(_ORDERS, share)) @ modes
