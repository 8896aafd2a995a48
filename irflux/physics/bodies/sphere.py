"""A solid sphere, under a flux that is symmetric about one axis."""

import numpy as np
import scipy.fft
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


class Sphere(Body):
    """Legendre order l has k Z = R / (l + z i_(l+1)(z) / i_l(z)), with z = R sqrt(s/α).

    Args:
        radius: metres.
        distribution: the relative flux, as a function of the angle from the stagnation point, in radians
            from 0 to π; or "uniform", "incompressible" or "hypersonic".
        point: that angle, of the gauge.
    """

    def __init__(
        self, material: Material | str, radius: float, distribution: Distribution = None, point: float = 0.0
    ) -> None:
        super().__init__(material, distribution, AROUND)
        self.radius = positive("radius", radius, "m")
        (self.point,) = coordinates(point, (np.pi,), "an angle in radians")
        theta = midpoints(_SAMPLES, np.pi)
        # Fejér's rule, which is exact for polynomials in cos θ.
        even = np.arange(0, _SAMPLES, 2)
        moments = np.zeros(_SAMPLES)
        moments[even] = 2 / (1 - even**2.0)
        weights = scipy.fft.dct(moments, 3) / _SAMPLES
        orders = np.arange(_ORDERS)
        terms = (orders + 0.5) * ((self._sample(theta) * weights) @ legvander(np.cos(theta), _ORDERS - 1))
        self._terms = terms * legvander(np.cos(self.point), _ORDERS - 1)[0]
        self._check_point(self.radius)

    def _series(self, p: np.ndarray, share: float) -> np.ndarray:
        z = self.radius * np.sqrt(p)
        modes = self.radius / (np.arange(_ORDERS)[:, None] + z * bessel_ratios(0.5, _ORDERS, z))
        return (self._terms * taper(_ORDERS, share)) @ modes
