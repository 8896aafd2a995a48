"""The radial correction for a gently curved surface: Buttsworth and Buttsworth (2020), Eq. 2.3."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from irflux.errors import IrfluxError, unknown
from irflux.physics.materials import Material, as_material
from irflux.units import show_length

SHAPES = {"cylinder": 1, "sphere": 2}


@dataclass(frozen=True, init=False, eq=False)
class Curved:
    """A thick, gently curved wall. Its flux is that of a flat one, less k σ (T - T_initial) / (2R).

    Parameters
    ----------
    material : Material or str
        A `Material`, or the name of a built-in one.
    radius : float or array_like, shape (y, x)
        R, in metres. It is positive where the surface is convex, negative where it is concave, and infinite
        where it is flat.
    shape : {"cylinder", "sphere"}
        Whether the surface curves one way (σ = 1) or both ways (σ = 2).

    Examples
    --------
    >>> irflux.Curved("peek", radius=0.02, shape="cylinder") == irflux.Curved("peek", 0.02, "cylinder")
    True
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
        radii = radii.astype(np.float64)
        radii.flags.writeable = False
        self.__dict__.update(material=as_material(material), radius=radii, shape=shape)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Curved) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def __reduce__(self) -> tuple[type[Curved], tuple[Material, np.ndarray, str]]:
        return Curved, (self.material, self.radius, self.shape)

    def _key(self) -> tuple[object, ...]:
        return self.material, self.shape, self.radius.shape, self.radius.tobytes()

    def describe(self) -> str:
        least = float(np.abs(self.radius).min())
        radius = show_length(least) if np.isfinite(least) else "infinity"
        return f"curved like a {self.shape}, with a radius down to {radius}"

    @property
    def conductance(self) -> np.ndarray:
        """k σ / (2R), W/m²/K."""
        return self.material.conductivity * SHAPES[self.shape] / (2 * self.radius)
