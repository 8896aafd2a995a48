"""Thermal properties of solids."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass

from irflux.errors import IrfluxError, positive, unknown

_UNITS = {"k": "W/m/K", "rho": "kg/m³", "c": "J/kg/K", "k_lateral": "W/m/K"}


@dataclass(frozen=True)
class Material:
    """A solid with constant properties.

    Attributes:
        k: conductivity through the depth, W/m/K.
        rho: density, kg/m³.
        c: specific heat, J/kg/K.
        k_lateral: conductivity along the surface, W/m/K, where it differs from `k`.
    """

    k: float
    rho: float
    c: float
    k_lateral: float | None = None

    def __post_init__(self) -> None:
        for name, unit in _UNITS.items():
            value = getattr(self, name)
            if isinstance(value, Mapping):
                raise IrfluxError(
                    f"{name} is a table, but only constant properties are covered. "
                    "Give its value at the mean temperature of the run."
                )
            if name != "k_lateral" or value is not None:
                object.__setattr__(self, name, positive(name, value, unit))

    @property
    def diffusivity(self) -> float:
        """α = k / (ρc), m²/s."""
        return self.k / (self.rho * self.c)

    @property
    def lateral_diffusivity(self) -> float:
        """The diffusivity along the surface, m²/s."""
        return (self.k_lateral or self.k) / (self.rho * self.c)

    @property
    def effusivity(self) -> float:
        """The thermal product sqrt(ρck), W s^½/m²/K."""
        return math.sqrt(self.k * self.rho * self.c)


# Nominal values near room temperature. docs/materials.md gives the source of each.
NOMINAL: Mapping[str, Material] = {
    "peek": Material(k=0.27, rho=1300, c=1100),
    "mylar": Material(k=0.16, rho=1300, c=1540),
    "pvc": Material(k=0.17, rho=1390, c=900),
    "nylon6": Material(k=0.25, rho=1150, c=1600),
    "macor": Material(k=1.46, rho=2520, c=790),
    "fused-silica": Material(k=1.4, rho=2200, c=750),
    "kapton": Material(k=0.12, rho=1420, c=1090),
    "pmma": Material(k=0.18, rho=1180, c=1500),
    "aluminium": Material(k=237, rho=2700, c=900),
    "al6061": Material(k=167, rho=2700, c=896),
    "steel": Material(k=50, rho=7800, c=450),
    "stainless-steel": Material(k=17, rho=7900, c=460),
    "graphite": Material(k=93.27, rho=1760.1, c=713.132),
}


def _spelling(name: str) -> str:
    return re.sub(r"[\s_-]", "", name.lower()).replace("aluminum", "aluminium")


def as_material(material: Material | str) -> Material:
    """The material itself, or the built-in one of that name. Case, spaces and hyphens do not matter."""
    if isinstance(material, Material):
        return material
    if isinstance(material, str):
        for name, nominal in NOMINAL.items():
            if _spelling(name) == _spelling(material):
                return nominal
    raise unknown("material", material, NOMINAL)
