"""Flat walls made of layers."""

import math
import numbers
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from irflux.errors import IrfluxError, positive
from irflux.physics.materials import Material, as_material


@dataclass(frozen=True, init=False)
class Layer:
    """One layer of a wall.

    Attributes:
        material: a `Material`, given as such or by a built-in name.
        thickness: metres. None makes the layer a half space.
    """

    material: Material
    thickness: float | None

    def __init__(self, material: Material | str, thickness: float | None = None) -> None:
        object.__setattr__(self, "material", as_material(material))
        object.__setattr__(
            self, "thickness", None if thickness is None else positive("thickness", thickness, "m")
        )


@dataclass(frozen=True, init=False)
class Wall:
    """Layers in perfect contact, listed from the surface inward.

    Attributes:
        layers: only the last one may be a half space.
        back_h: heat transfer coefficient behind a finite wall, W/m²/K, to surroundings at the initial
            temperature. 0 is an insulated back, and infinity one held at the initial temperature.
        surface_h: conductance, W/m²/K, of a film with no heat capacity on the surface.
    """

    layers: tuple[Layer, ...]
    back_h: float
    surface_h: float | None

    def __init__(self, layers: Iterable[Layer], back_h: float = 0.0, surface_h: float | None = None) -> None:
        stack = tuple(layers) if isinstance(layers, Iterable) else ()
        if not stack or not all(isinstance(layer, Layer) for layer in stack):
            raise IrfluxError("A wall needs a list of layers, such as [Layer('peek', thickness=5e-3)].")
        for number, layer in enumerate(stack[:-1], 1):
            if layer.thickness is None:
                raise IrfluxError(
                    f"Layer {number} has no thickness. Give it one: only the last layer may be a half space."
                )
        if isinstance(back_h, bool) or not isinstance(back_h, numbers.Real) or not float(back_h) >= 0:
            raise IrfluxError(f"back_h is {back_h!r}. Give 0 (insulated) or a positive number, in W/m²/K.")
        if back_h and stack[-1].thickness is None:
            raise IrfluxError("back_h is set, but a half space has no back. Give the last layer a thickness.")
        object.__setattr__(self, "layers", stack)
        object.__setattr__(self, "back_h", float(back_h))
        object.__setattr__(
            self, "surface_h", None if surface_h is None else positive("surface_h", surface_h, "W/m²/K")
        )


WallLike = Wall | Material | str


def as_wall(wall: WallLike) -> Wall:
    """The wall itself, or a half space of the given material."""
    if isinstance(wall, Wall):
        return wall
    if isinstance(wall, Material | str):
        return Wall([Layer(wall)])
    raise IrfluxError(f"The wall is {wall!r}. Give a Wall, a Material or the name of a built-in material.")


def impedance(wall: Wall, s: np.ndarray, kappa: np.ndarray) -> np.ndarray:
    """Z(s, κ): the Laplace transform of surface temperature over that of flux, m²K/W.

    In a layer the mode decays with depth at γ = sqrt((ρc s + k_lateral κ²) / k). Going from the back to
    the surface, a layer of thickness L maps the admittance Y to kγ (Y + kγ tanh γL) / (kγ + Y tanh γL).
    `s` (1/s, complex) and the lateral wavenumber `kappa` (rad/m) broadcast against each other.
    """
    admittance = np.asarray(wall.back_h)
    for layer in reversed(wall.layers):
        solid = layer.material
        gamma = np.sqrt((s + solid.lateral_diffusivity * kappa**2) / solid.diffusivity)
        own = solid.k * gamma
        if layer.thickness is None:
            admittance = own
            continue
        decay = np.expm1(-2 * gamma * layer.thickness)
        tanh = -decay / (2 + decay)
        if np.isinf(admittance).all():
            admittance = own / tanh
        else:
            admittance = own * (admittance + own * tanh) / (own + admittance * tanh)
    return 1 / admittance + (1 / wall.surface_h if wall.surface_h else 0)


def lateral_reach(wall: Wall, duration: float) -> float:
    """2 sqrt(αt), m: how far heat spreads sideways, in the fastest layer that it gets to in `duration`."""
    fastest = crossing = 0.0
    for layer in wall.layers:
        fastest = max(fastest, layer.material.lateral_diffusivity)
        crossing += (layer.thickness or math.inf) / math.sqrt(layer.material.diffusivity)
        if crossing > 4 * math.sqrt(duration):  # erfc(2): under 0.5% of the flux gets any deeper
            break
    return 2 * math.sqrt(fastest * duration)
