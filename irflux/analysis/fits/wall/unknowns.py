"""The values of a wall that a fit may vary. Each is varied by its logarithm, so that it stays positive."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from irflux.errors import IrfluxError, unknown
from irflux.physics.base import Layer
from irflux.physics.materials import Material
from irflux.physics.walls import Wall

_OF_A_LAYER = {"thickness": "m", "k": "W/m/K", "effusivity": "W s^0.5/m2/K", "k_lateral": "W/m/K"}
UNITS = {"surface_h": "W/m2/K", "back_h": "W/m2/K"} | _OF_A_LAYER


@dataclass(frozen=True)
class Unknown:
    """`name` is as the caller spelled it. `start` is the wall's own value, or else one that would matter."""

    name: str
    kind: str
    layer: int
    start: float

    @property
    def may_be_map(self) -> bool:
        return self.kind in ("surface_h", "thickness")

    @property
    def key(self) -> str:
        """As `Wall.with_values` has it."""
        return f"thickness:{self.layer + 1}" if self.kind == "thickness" else self.kind


class Unknowns:
    """A table is scaled as a whole, and its value is the one at `kelvin`."""

    def __init__(self, wall: Wall, names: Sequence[str], kelvin: float, duration: float) -> None:
        self.wall, self._kelvin, self._duration = wall, kelvin, duration
        self.items = [self._unknown(name) for name in names]
        if not self.items or len({(item.kind, item.layer) for item in self.items}) < len(self.items):
            raise IrfluxError(f"`vary` is {list(names)}. Name one or more values, each once.")

    def values(self, logs: np.ndarray) -> list[float]:
        return [item.start * math.exp(log) for item, log in zip(self.items, logs, strict=True)]

    @property
    def varies_a_map(self) -> bool:
        return any(item.key in self.wall.maps for item in self.items)

    def from_typical(self) -> "Unknowns":
        """With one number in place of each map that is varied."""
        wall = self.wall.with_values(
            {item.key: item.start for item in self.items if item.key in self.wall.maps}
        )
        return Unknowns(wall, [item.name for item in self.items], self._kelvin, self._duration)

    def wall_at(self, logs: np.ndarray, chosen: np.ndarray | None = None) -> Wall:
        """The wall with each start multiplied by exp(log). Those that are not `chosen` stay as they were."""
        values, factors = {}, [dict[str, float]() for _ in self.wall.layers]
        for number, item in enumerate(self.items):
            if chosen is None or chosen[number]:
                values[item.key] = item.start * math.exp(logs[number])
                factors[item.layer][item.kind] = math.exp(logs[number])
        layers = (
            Layer(_changed(layer.material, own), layer.thickness)
            for layer, own in zip(self.wall.layers, factors, strict=True)
        )
        return self.wall.with_layers(tuple(layers)).with_values(values)

    def wall_with_map(self, logs: np.ndarray, overall: float, others: bool = True) -> Wall:
        """For one unknown, which is at `overall` if a wall cannot hold its map. Any other maps may stay."""
        (item,), wall = self.items, self.wall_at(np.array([overall]))
        wall = wall if others else wall.typical()
        return wall.with_values({item.key: item.start * np.exp(logs)}) if item.may_be_map else wall

    def _unknown(self, name: str) -> Unknown:
        wall = self.wall.typical()
        kind, colon, number = str(name).partition(":")
        if kind not in (_OF_A_LAYER if colon else UNITS):
            raise unknown("value to vary", name, UNITS)
        if colon and number not in map(str, range(1, len(wall.layers) + 1)):
            raise IrfluxError(f"`vary` names {name!r}. Give a layer from 1 to {len(wall.layers)}.")
        layer = int(number or 1) - 1
        solid, thickness = wall.layers[layer].material.at(self._kelvin), wall.layers[layer].thickness
        if (kind == "thickness" and not thickness) or (kind == "back_h" and wall.is_unbounded):
            raise IrfluxError(
                f"A half space has no {kind} to vary. Give the layer a thickness to start from."
            )
        telling = solid.effusivity / math.sqrt(self._duration)
        starts = {
            "surface_h": wall.surface_h or 100 * telling,
            "back_h": wall.back_h if 0 < wall.back_h < math.inf else telling,
            "thickness": thickness or 0.0,
            "k": solid.conductivity,
            "effusivity": solid.effusivity,
            "k_lateral": solid.lateral_diffusivity * solid.heat_capacity,
        }
        return Unknown(str(name), kind, layer, starts[kind])


def _changed(solid: Material, factors: dict[str, float]) -> Material:
    """k alone keeps ρc, and the effusivity alone keeps the diffusivity."""
    k = factors.get("k", factors.get("effusivity", 1.0))
    c = factors["effusivity"] ** 2 / k if "effusivity" in factors else 1.0
    lateral = {"k_lateral": factors["k_lateral"]} if "k_lateral" in factors else {}
    return solid.scaled(k=k, c=c, **lateral)
