"""What every wall answers. A wall is a frozen value: it compares, hashes and pickles."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from irflux.physics.maps import NumberOrMap, comparable, positive_map
from irflux.physics.materials import Material, as_material


@dataclass(frozen=True, init=False, eq=False)
class Layer:
    """One layer of a `Wall`.

    Parameters
    ----------
    material : Material or str
        A `Material`, or the name of a built-in one.
    thickness : float or array_like with the shape of a frame, optional
        In metres, as one number or as a map. Without it, the layer is a half space.

    Examples
    --------
    >>> irflux.Layer("mylar", thickness=120e-6).material.k
    0.16
    """

    material: Material
    thickness: NumberOrMap | None

    def __init__(self, material: Material | str, thickness: ArrayLike | None = None) -> None:
        object.__setattr__(self, "material", as_material(material))
        object.__setattr__(
            self, "thickness", None if thickness is None else positive_map("thickness", thickness, "m")
        )

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Layer) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def __reduce__(self) -> tuple[object, ...]:
        return Layer, (self.material, self.thickness)

    def _key(self) -> tuple[object, ...]:
        return self.material, comparable(self.thickness)


class Substrate(ABC):
    """The defaults are those of a linear wall that starts at rest."""

    layers: tuple[Layer, ...]

    @abstractmethod
    def impedance(self, s: np.ndarray, kappa: np.ndarray) -> np.ndarray:
        """Z(s, κ): the Laplace transform of the surface's temperature over that of its flux, in m²K/W."""

    @abstractmethod
    def with_layers(self, layers: tuple[Layer, ...]) -> Self:
        """This wall with other layers, as many as its own."""

    @abstractmethod
    def describe(self) -> list[str]:
        """Lines for a summary."""

    def linearised(self, kelvin: float) -> Substrate:
        """A linear wall at rest, with the properties and losses that this one has at that temperature."""
        return self

    @property
    def is_solid_body(self) -> bool:
        """Whether its own series holds all the conduction, so that the pixels exchange no heat."""
        return False

    @property
    def is_lumped(self) -> bool:
        """Whether one temperature holds through its depth."""
        return False

    @property
    def is_unbounded(self) -> bool:
        """Whether its last layer is a half space."""
        return False

    @property
    def has_surface_film(self) -> bool:
        return False

    @property
    def back_history(self) -> tuple[float, ...] | None:
        """The temperature that was measured behind it in each frame, K."""
        return None

    @property
    def starts_at_rest(self) -> bool:
        """Whether it takes no flux to hold its initial temperature."""
        return True

    @property
    def has_tables(self) -> bool:
        return any(layer.material.varies for layer in self.layers)

    @property
    def nonlinear_part(self) -> str | None:
        """What keeps it from being a filter, if anything does."""
        return "properties that vary with temperature" if self.has_tables else None

    @property
    def needs_initial(self) -> bool:
        """Whether the flux depends on the initial temperature, and not only on the rise."""
        return self.has_tables

    def effective_wavenumbers(self, kappa: np.ndarray, pitch: float) -> np.ndarray:
        """What its lateral term makes of each wavenumber along an axis with pixels of that size."""
        return kappa
