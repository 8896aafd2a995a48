"""Walls so thin that one temperature holds through their depth."""

from __future__ import annotations

import copy
from dataclasses import dataclass

import numpy as np

from irflux.errors import IrfluxError, bounded, positive
from irflux.physics.base import Layer, Substrate
from irflux.physics.materials import Material
from irflux.units import show_length

STEFAN_BOLTZMANN = 5.670374419e-8  # W/m²/K⁴


@dataclass(frozen=True, init=False)
class ThinSkin(Substrate):
    """A calorimeter or a heated foil, which has one temperature through its depth.

    The flux is what convection brings to its face::

        q = ρcδ dT/dt - δ ∇·(k ∇T) + back_h (T - T∞) + (ε + ε_back) σ (T⁴ - T∞⁴) - heating

    Parameters
    ----------
    material : Material or str
        A `Material`, or the name of a built-in one.
    thickness : float
        δ, in metres.
    back_h : float, default 0
        The heat transfer coefficient behind it, in W/m²/K.
    emissivity, back_emissivity : float, default 0
        Of the two faces, over all wavelengths.
    surroundings : float, optional
        T∞, in kelvin. With neither this nor `heating`, the skin is taken to start at rest, and the flux is
        the change from that state.
    heating : float, default 0
        Electrical heating, in W/m², which is on from before frame 0.

    Examples
    --------
    >>> slug = irflux.ThinSkin(irflux.Material(k=400, rho=9000, c=400), thickness=1e-3)
    >>> irflux.heat_flux([293.0, 294.0, 295.0], slug, fps=1).round()
    array([   0., 3600., 3600.])
    """

    layers: tuple[Layer]
    back_h: float
    emissivity: float
    back_emissivity: float
    surroundings: float | None
    heating: float

    def __init__(
        self,
        material: Material | str,
        thickness: float,
        *,
        back_h: float = 0.0,
        emissivity: float = 0.0,
        back_emissivity: float = 0.0,
        surroundings: float | None = None,
        heating: float = 0.0,
    ) -> None:
        self.__dict__.update(
            layers=(Layer(material, positive("thickness", thickness, "m")),),
            back_h=bounded("back_h", back_h, 0, 1e12),
            emissivity=bounded("emissivity", emissivity, 0, 1),
            back_emissivity=bounded("back_emissivity", back_emissivity, 0, 1),
            surroundings=None if surroundings is None else bounded("surroundings", surroundings, 0, 1e4),
            heating=bounded("heating", heating, 0, 1e12),
        )
        if heating and surroundings is None and (back_h or self.radiates):
            raise IrfluxError("A heated foil's losses need the temperature of its surroundings. Give it.")

    @property
    def material(self) -> Material:
        return self.layers[0].material

    @property
    def thickness(self) -> float:
        assert self.layers[0].thickness
        return self.layers[0].thickness

    @property
    def radiates(self) -> bool:
        return bool(self.emissivity or self.back_emissivity)

    @property
    def starts_at_rest(self) -> bool:
        return self.surroundings is None and not self.heating

    @property
    def is_lumped(self) -> bool:
        return True

    @property
    def nonlinear_part(self) -> str | None:
        return super().nonlinear_part or ("radiation" if self.radiates else None)

    @property
    def needs_initial(self) -> bool:
        return self.has_tables or self.radiates or not self.starts_at_rest

    def loss(self, kelvin: np.ndarray) -> np.ndarray:
        """W/m², to surroundings at 0 K."""
        return self.back_h * kelvin + (self.emissivity + self.back_emissivity) * STEFAN_BOLTZMANN * kelvin**4

    def impedance(self, s: np.ndarray, kappa: np.ndarray) -> np.ndarray:
        """Z(s, κ) = 1 / (ρcδ s + kδ κ² + back_h), with constant properties and no radiation."""
        solid = self.material
        stored = solid.heat_capacity * self.thickness * (s + solid.lateral_diffusivity * kappa**2)
        return 1 / (stored + self.back_h)

    def effective_wavenumbers(self, kappa: np.ndarray, pitch: float) -> np.ndarray:
        """What a fourth-order central difference makes of them.

        A skin's lateral term is a bare second derivative. With the true wavenumbers, a slope at the frame's
        edge would ring through the whole frame; with these it reaches two pixels.
        """
        sine = np.sin(kappa * pitch / 2)
        return 2 / pitch * sine * np.sqrt(1 + sine**2 / 3)

    def with_layers(self, layers: tuple[Layer, ...]) -> ThinSkin:
        other = copy.copy(self)
        vars(other)["layers"] = layers
        return other

    def linearised(self, kelvin: float) -> ThinSkin:
        slope = float(np.diff(self.loss(np.array([kelvin - 0.5, kelvin + 0.5])))[0])
        return ThinSkin(self.material.at(kelvin), self.thickness, back_h=max(slope, 0.0))

    def describe(self) -> list[str]:
        around = (
            "at rest at first" if self.surroundings is None else f"surroundings at {self.surroundings:g} K"
        )
        return [
            f"thin skin, {show_length(self.thickness)} of {self.material.describe()}",
            f"back h {self.back_h:g} W/m2/K, emissivities {self.emissivity:g} and {self.back_emissivity:g}, "
            + (f"heated with {self.heating:g} W/m2" if self.heating else around),
        ]
