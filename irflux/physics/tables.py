"""A property that varies with temperature."""

import math
import numbers
from collections.abc import Iterator, Mapping

import numpy as np

from irflux.errors import IrfluxError, positive

_MOST_POINTS = 10_000


class PropertyTable(Mapping[float, float]):
    """{kelvin: value}, with straight lines between the points, and the end values beyond them."""

    def __init__(self, name: str, points: Mapping[float, float], unit: str) -> None:
        if not 2 <= len(points) <= _MOST_POINTS:
            raise IrfluxError(
                f"The table of {name} needs 2 to {_MOST_POINTS:,} points, and has {len(points):,}. "
                "Give {kelvin: value}, or one number."
            )
        for kelvin in points:
            if (
                isinstance(kelvin, bool)
                or not isinstance(kelvin, numbers.Real)
                or not 0 <= float(kelvin) < math.inf
            ):
                raise IrfluxError(f"The table of {name} has the temperature {kelvin!r}. Give it in kelvin.")
        self._points = {float(t): positive(name, points[t], unit) for t in sorted(points)}

    def __getitem__(self, kelvin: float) -> float:
        return self._points[kelvin]

    def __iter__(self) -> Iterator[float]:
        return iter(self._points)

    def __len__(self) -> int:
        return len(self._points)

    def __hash__(self) -> int:
        return hash(tuple(self._points.items()))

    def __repr__(self) -> str:
        return repr(self._points)


Property = float | Mapping[float, float]


def value_at(prop: Property, kelvin: np.ndarray) -> np.ndarray:
    if isinstance(prop, Mapping):
        return np.interp(kelvin, list(prop), list(prop.values()))
    return np.full(np.shape(kelvin), prop)


def integral(prop: Property, kelvin: np.ndarray) -> np.ndarray:
    """The exact integral of the property over temperature, from 0 K."""
    if not isinstance(prop, Mapping):
        return prop * kelvin
    knots = np.unique([0.0, *prop])
    values = value_at(prop, knots)
    sums = np.r_[0, np.cumsum(np.diff(knots) * (values[1:] + values[:-1]) / 2)]
    below = np.maximum(np.searchsorted(knots, kelvin) - 1, 0)
    return sums[below] + (kelvin - knots[below]) * (values[below] + value_at(prop, kelvin)) / 2
