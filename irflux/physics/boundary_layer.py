"""A flat plate's Stanton numbers in a fast gas, by Eckert's reference temperature.

    T* = T_e + 0.5 (T_w - T_e) + 0.22 (T_aw - T_e),    T_aw = T_e + r u² / (2 c_p)
    laminar:    St* = 0.332 Re*^(-1/2) Pr^(-2/3),      r = Pr^(1/2)
    turbulent:  St* = 0.0296 Re*^(-1/5) Pr^(-2/3),     r = Pr^(1/3)

A star marks the gas's properties at T*. On the edge's density, St = St* T_e / T*.
"""

from dataclasses import dataclass

import numpy as np

AIR_PRANDTL = 0.71
_SUTHERLAND, _AIR_VISCOSITY = 110.4, 1.458e-6  # K, and Pa s / K^½


@dataclass(frozen=True)
class Flow:
    """At the boundary layer's edge, in SI units. The viscosity follows air's law, scaled to any given one."""

    density: float
    velocity: float
    cp: float
    temperature: float
    viscosity: float | None = None
    prandtl: float = AIR_PRANDTL

    def stanton(self, x: np.ndarray, wall: np.ndarray | float, turbulent: bool) -> np.ndarray:
        """At distances from the leading edge, for those wall temperatures. It is NaN ahead of that."""
        edge, (factor, power, recovery) = (
            self.temperature,
            (0.0296, 0.2, 1 / 3) if turbulent else (0.332, 0.5, 0.5),
        )
        reference = (
            edge + 0.5 * (wall - edge) + 0.22 * self.prandtl**recovery * self.velocity**2 / (2 * self.cp)
        )
        viscosity = _air(reference) * (self.viscosity / _air(edge) if self.viscosity else 1)
        reynolds = self.density * edge / reference * self.velocity * np.where(x > 0, x, np.nan) / viscosity
        return factor * reynolds**-power * self.prandtl ** (-2 / 3) * edge / reference


def _air(kelvin: np.ndarray | float) -> np.ndarray | float:
    return _AIR_VISCOSITY * kelvin**1.5 / (kelvin + _SUTHERLAND)
