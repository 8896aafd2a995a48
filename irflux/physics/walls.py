"""Flat walls made of layers."""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from irflux.errors import IrfluxError
from irflux.physics.base import Layer, Substrate
from irflux.physics.maps import NumberOrMap, comparable, extremes, is_map, positive_map
from irflux.units import show_length


@dataclass(frozen=True, init=False, eq=False)
class Wall(Substrate):
    """A flat wall, made of layers in perfect contact.

    Parameters
    ----------
    layers : list of Layer
        From the surface inward. Only the last one may be a half space.
    back_h : float, default 0
        The heat transfer coefficient behind a finite wall, in W/m²/K, to surroundings at the initial
        temperature. 0 is an insulated back, and infinity is one that is held at the initial temperature.
    surface_h : float or array_like with the shape of a frame, optional
        The conductance, in W/m²/K, of a film on the surface that stores no heat: one number, or a map.
    back_temperature : array_like, shape (t,), optional
        In kelvin, for each frame: the temperature of the back, or of the coolant if there is a `back_h`.
        Its change from frame 0 is what counts.

    Examples
    --------
    >>> painted = irflux.Wall([irflux.Layer("mylar", 120e-6), irflux.Layer("al6061", 9.5e-3)])
    >>> len(painted.layers)
    2
    """

    layers: tuple[Layer, ...]
    back_h: float
    surface_h: NumberOrMap | None
    back_temperature: tuple[float, ...] | None = field(repr=False)

    def __init__(
        self,
        layers: Iterable[Layer],
        back_h: float = 0.0,
        surface_h: ArrayLike | None = None,
        *,
        back_temperature: ArrayLike | None = None,
    ) -> None:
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
        if (back_h or back_temperature is not None) and stack[-1].thickness is None:
            name = "back_h" if back_h else "back_temperature"
            raise IrfluxError(
                f"{name} is set, but a half space has no back. Give the last layer a thickness."
            )
        object.__setattr__(
            self, "back_temperature", None if back_temperature is None else _history(back_temperature)
        )
        object.__setattr__(self, "layers", stack)
        object.__setattr__(self, "back_h", float(back_h))
        object.__setattr__(
            self, "surface_h", None if surface_h is None else positive_map("surface_h", surface_h, "W/m²/K")
        )

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Wall) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def _key(self) -> tuple[object, ...]:
        return self.layers, self.back_h, comparable(self.surface_h), self.back_temperature

    @property
    def maps(self) -> dict[str, np.ndarray]:
        """The values that are maps, as "surface_h" and "thickness:1" for the first layer's."""
        values = {f"thickness:{number}": layer.thickness for number, layer in enumerate(self.layers, 1)}
        return {
            name: value
            for name, value in (values | {"surface_h": self.surface_h}).items()
            if isinstance(value, np.ndarray)
        }

    def with_values(self, values: Mapping[str, NumberOrMap]) -> Wall:
        """The names are as in `maps`, or "back_h"."""
        layers = [
            Layer(layer.material, values.get(f"thickness:{number}", layer.thickness))
            for number, layer in enumerate(self.layers, 1)
        ]
        films = values.get("back_h", self.back_h), values.get("surface_h", self.surface_h)
        return Wall(layers, *films, back_temperature=self.back_temperature)

    def with_maps(self, change: Callable[[np.ndarray], NumberOrMap]) -> Wall:
        return self.with_values({name: change(values) for name, values in self.maps.items()})

    def typical(self) -> Wall:
        """The uniform wall whose resistances are midway between those of the maps' extremes."""
        middles = {
            name: 2 / sum(1 / end for end in ends) if name == "surface_h" else sum(ends) / 2
            for name, values in self.maps.items()
            for ends in [extremes(values)]
        }
        return self.with_values(middles) if middles else self

    @property
    def back_conductance(self) -> float:
        """`back_h`, or infinity where the back itself is at `back_temperature`."""
        return self.back_h or (0.0 if self.back_temperature is None else math.inf)

    @property
    def is_unbounded(self) -> bool:
        return self.layers[-1].thickness is None

    @property
    def has_surface_film(self) -> bool:
        return self.surface_h is not None

    @property
    def back_history(self) -> tuple[float, ...] | None:
        return self.back_temperature

    @property
    def nonlinear_part(self) -> str | None:
        return super().nonlinear_part or (
            None if self.back_history is None else "a measured back temperature"
        )

    def with_layers(self, layers: tuple[Layer, ...]) -> Wall:
        return Wall(layers, self.back_h, self.surface_h, back_temperature=self.back_temperature)

    def linearised(self, kelvin: float) -> Wall:
        layers = [Layer(layer.material.at(kelvin), layer.thickness) for layer in self.layers]
        return Wall(layers, self.back_conductance, self.surface_h)

    def describe(self) -> list[str]:
        def shown(value: NumberOrMap, form: Callable[[float], str]) -> str:
            return "a map of {} to {}".format(*map(form, extremes(value))) if is_map(value) else form(value)

        lines = []
        if self.surface_h is not None:
            lines.append(f"surface film of {shown(self.surface_h, '{:g}'.format)} W/m2/K")
        for layer in self.layers:
            depth = "half space" if layer.thickness is None else shown(layer.thickness, show_length)
            lines.append(f"{depth} of {layer.material.describe()}")
        cooled = f"back with h = {self.back_h:g} W/m2/K"
        if self.back_temperature is not None:
            lines.append(f"{f'{cooled} to' if self.back_h else 'back at'} a measured temperature")
        elif not self.is_unbounded:
            lines.append(cooled if self.back_h else "insulated back")
        return lines

    def impedance(self, s: np.ndarray, kappa: np.ndarray) -> np.ndarray:
        """`s` (1/s, complex) and the lateral wavenumber `kappa` (rad/m) broadcast against each other."""
        return 1 / self.admittances(s, kappa)[0] + (0 if self.surface_h is None else 1 / self.surface_h)

    def admittances(self, s: np.ndarray, kappa: np.ndarray) -> list[np.ndarray]:
        """The flux over the temperature at the top of each layer, and then at the back.

        In a layer the mode decays with depth at γ = sqrt((ρc s + k_lateral κ²) / k). Going from the back to
        the surface, a layer of thickness L maps the admittance Y to kγ (Y + kγ tanh γL) / (kγ + Y tanh γL).
        """
        found = [np.asarray(self.back_h)]
        for layer in reversed(self.layers):
            solid, behind = layer.material, found[-1]
            gamma = np.sqrt((s + solid.lateral_diffusivity * kappa**2) / solid.diffusivity)
            own = solid.conductivity * gamma
            if layer.thickness is None:
                found.append(own)
                continue
            decay = np.expm1(-2 * gamma * layer.thickness)
            tanh = -decay / (2 + decay)
            found.append(
                own / tanh if np.isinf(behind).all() else own * (behind + own * tanh) / (own + behind * tanh)
            )
        return found[::-1]


def _history(kelvin: ArrayLike) -> tuple[float, ...]:
    values = np.asarray(kelvin)
    if values.ndim != 1 or values.dtype.kind not in "fiu" or not ((values >= 0) & (values < np.inf)).all():
        raise IrfluxError("back_temperature cannot be used. Give one finite value for each frame, in kelvin.")
    return tuple(values.astype(np.float64).tolist())


def lateral_reach(layers: Iterable[Layer], duration: float) -> float:
    """2 sqrt(αt), m: how far heat spreads sideways, in the fastest layer that it gets to in `duration`."""
    fastest = crossing = 0.0
    for layer in layers:
        states = layer.material.states()
        fastest = max(fastest, *(solid.lateral_diffusivity for solid in states))
        crossing += (layer.thickness or math.inf) / math.sqrt(max(solid.diffusivity for solid in states))
        if crossing > 4 * math.sqrt(duration):  # erfc(2): under 0.5% of the flux gets any deeper
            break
    return 2 * math.sqrt(fastest * duration)


def heated_depth(layers: Iterable[Layer], duration: float, multiple: float = 1.0) -> float:
    """That multiple of sqrt(αt), m, followed down through the layers as far as the back."""
    depth, left = 0.0, multiple * math.sqrt(duration)
    for layer in layers:
        root = math.sqrt(max(solid.diffusivity for solid in layer.material.states()))
        crossed = min(left * root, layer.thickness or math.inf)
        depth, left = depth + crossed, left - crossed / root
    return depth
