"""Walls so thin that one temperature holds through their depth."""

from dataclasses import dataclass

import numpy as np

from irflux.errors import IrfluxError, bounded, positive
from irflux.physics.materials import Material
from irflux.physics.walls import Layer

STEFAN_BOLTZMANN = 5.670374419e-8  # W/m²/K⁴


@dataclass(frozen=True, init=False)
class ThinSkin:
    """A calorimeter, or a heated foil. The flux is what convection brings to its face:

        q = ρcδ dT/dt - δ ∇·(k ∇T) + back_h (T - T∞) + (ε + ε_back) σ (T⁴ - T∞⁴) - heating

    Attributes:
        material, thickness: δ, in metres.
        back_h: W/m²/K.
        emissivity, back_emissivity: of the two faces, over all wavelengths.
        surroundings: T∞, in kelvin. With neither this nor `heating`, the skin is taken to start at rest, and
            the flux is the change from that state.
        heating: W/m² of electrical heating, which is on from before frame 0.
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

    def loss(self, kelvin: np.ndarray) -> np.ndarray:
        """W/m², to surroundings at 0 K."""
        return self.back_h * kelvin + (self.emissivity + self.back_emissivity) * STEFAN_BOLTZMANN * kelvin**4

    def impedance(self, s: np.ndarray, kappa: np.ndarray) -> np.ndarray:
        """Z(s, κ) = 1 / (ρcδ s + kδ κ² + back_h), with constant properties and no radiation."""
        solid = self.material
        stored = solid.heat_capacity * self.thickness * (s + solid.lateral_diffusivity * kappa**2)
        return 1 / (stored + self.back_h)


def skin_wavenumbers(kappa: np.ndarray, pitch: float) -> np.ndarray:
    """What a fourth-order central difference makes of each wavenumber along an axis.

    A skin's lateral term is a bare second derivative. With the true wavenumbers, a slope at the frame's edge
    would ring through the whole frame; with these it reaches two pixels.
    """
    sine = np.sin(kappa * pitch / 2)
    return 2 / pitch * sine * np.sqrt(1 + sine**2 / 3)
