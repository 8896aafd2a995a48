"""The radial correction for a gently curved surface: Buttsworth and Buttsworth (2020), Eq. 2.3."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from irflux.errors import IrfluxError, unknown
from irflux.physics.materials import Material, as_material

SHAPES = {"cylinder": 1, "sphere": 2}


@dataclass(frozen=True, init=False, eq=False)
class Curved:
    """A thick wall whose flux is that of a flat one, less k σ (T - T_initial) / (2R).

    Attributes:
        radius: R in metres, one number or one for each pixel. It is positive where the surface is convex,
            negative where it is concave, and infinite where it is flat.
        shape: "cylinder" for a surface that curves one way (σ = 1), or "sphere" for both ways (σ = 2).
    """

    material: Material
    radius: np.ndarray
    shape: str

    def __init__(self, material: Material | str, radius: ArrayLike, shape: str) -> None:
        if shape not in SHAPES:
            raise unknown("shape", shape, SHAPES)
        radii = np.array(radius)
        if radii.dtype.kind not in "fiu" or not (np.abs(radii) > 0).all():
            raise IrfluxError(
                "A radius is zero or not a number. Give metres, or inf where the surface is flat."
            )
        self.__dict__.update(material=as_material(material), radius=radii.astype(np.float64), shape=shape)

    @property
    def conductance(self) -> np.ndarray:
        """k σ / (2R), W/m²/K."""
        return self.material.conductivity * SHAPES[self.shape] / (2 * self.radius)
