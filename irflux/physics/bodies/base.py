"""What the bodies share: the distribution of the flux, and the checks on their series."""

from __future__ import annotations

import copy
from abc import abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import scipy

from irflux.errors import IrfluxError, brief, unknown
from irflux.physics.base import Layer, Substrate
from irflux.physics.materials import Material, as_material

Distribution = Callable[..., Any] | str | None

_LEAST_SHARE = 1e-3  # of the largest flux, at the measuring point
_SERIES_TOLERANCE = 5e-3  # between the whole series and its first half


def _windward(second: float, fourth: float) -> Callable[[np.ndarray], np.ndarray]:
    """The paper's fits hold up to 90°. The lee side takes no flux."""
    return lambda theta: np.where(np.abs(theta) <= np.pi / 2, 1 + second * theta**2 + fourth * theta**4, 0.0)


UNIFORM = {"uniform": lambda *place: 1.0}
AROUND = UNIFORM | {"incompressible": _windward(-0.14, -0.037), "hypersonic": _windward(-0.73, 0.16)}
FACES = UNIFORM | {"front": lambda *place: place[-1] == 0}


class Sampler:
    """Evaluates a distribution, which may be written for arrays or for single numbers.

    Attributes:
        largest: the largest size of a value so far.
    """

    def __init__(self, distribution: Callable[..., Any]) -> None:
        self._distribution = distribution
        self.largest = 0.0

    def __call__(self, *place: np.ndarray | float) -> np.ndarray:
        grids = np.broadcast_arrays(*place)
        try:
            try:
                values = np.broadcast_to(np.asarray(self._distribution(*grids), np.float64), grids[0].shape)
            except (TypeError, ValueError):
                values = np.vectorize(self._distribution, otypes=[np.float64])(*grids)
        except (TypeError, ValueError) as error:
            raise IrfluxError(
                f"The distribution failed ({brief(error)}). Give a function of {len(place)} coordinates."
            ) from error
        if not np.isfinite(values).all():
            raise IrfluxError("The distribution is not finite everywhere on the surface. Correct it.")
        self.largest = max(self.largest, float(np.abs(values).max()))
        return values


@dataclass(frozen=True, init=False)
class Body(Substrate):
    """The flux at a place is q(t) times the distribution there, and irflux gives q(t).

    Its fields are its arguments. The terms of its series are worked out once, and kept beside them.
    """

    material: Material
    distribution: Distribution

    def _define(
        self, material: Material | str, distribution: Distribution, named: Mapping[str, Any], **sizes: Any
    ) -> Sampler:
        """Set the fields, and give the distribution as a function."""
        solid = as_material(material)
        if solid.varies or solid.k_lateral not in (None, solid.k):
            fault = "a table" if solid.varies else "k_lateral"
            raise IrfluxError(f"A {type(self).__name__} does not cover {fault}. Give constant k, rho and c.")
        given = "uniform" if distribution is None else distribution
        if not callable(given) and (not isinstance(given, str) or given not in named):
            raise unknown("distribution", given, named)
        vars(self).update(material=solid, layers=(Layer(solid),), distribution=given, **sizes)
        return Sampler(given if callable(given) else named[given])

    @property
    def is_solid_body(self) -> bool:
        return True

    def with_layers(self, layers: tuple[Layer, ...]) -> Self:
        other = copy.copy(self)  # the series do not depend on the material
        vars(other).update(material=layers[0].material, layers=layers)
        return other

    def describe(self) -> list[str]:
        return [f"{type(self).__name__.lower()} of {self.material.describe()}"]

    def impedance(self, s: np.ndarray, kappa: np.ndarray) -> np.ndarray:
        """Z(s) at the measuring point, (nodes, 1). A body has no lateral wavenumber."""
        return self._series(s[:, 0] / self.material.diffusivity, 1.0)[:, None] / self.material.conductivity

    @abstractmethod
    def _series(self, p: np.ndarray, share: float) -> np.ndarray:
        """k Z, in metres, at p = s/α, from that share of the modes."""

    def _check_point(self, size: float, largest: float) -> None:
        """At first, the response is a half space's times the distribution at the point."""
        gamma = 1e5 / size
        whole, half = (gamma * self._series(np.array([gamma**2 + 0j]), share)[0].real for share in (1, 0.5))
        if not abs(whole) > _LEAST_SHARE * largest:
            raise IrfluxError(
                "The response vanishes at the measuring point, as no flux falls there. Choose another point."
            )
        if abs(half - whole) > _SERIES_TOLERANCE * abs(whole):
            raise IrfluxError(
                "The distribution is too weak at the measuring point, or changes too sharply near it. "
                "Choose another point, or smooth the distribution."
            )


def taper(count: int, share: float) -> np.ndarray:
    """Weights for a series of `count` terms. They keep a jump in the flux from ringing at other places."""
    return np.exp(-36 * (np.arange(count) / (share * count)) ** 8)


def midpoints(count: int, length: float) -> np.ndarray:
    return (np.arange(count) + 0.5) * length / count


def cosine_terms(samples: np.ndarray, count: int, at: float) -> np.ndarray:
    """The terms of the cosine series of `midpoints` samples along the last axis, at that share of the way."""
    orders = np.arange(count)
    scale = np.where(orders, 1, 0.5) / samples.shape[-1] * np.cos(np.pi * orders * at)
    return scipy.fft.dct(samples)[..., :count] * scale


def bessel_ratios(first: float, count: int, z: np.ndarray) -> np.ndarray:
    """I_(ν+1)(z) / I_ν(z) for `count` orders ν from `first`, along a new first axis."""
    top = first + count
    with np.errstate(all="ignore"):
        ratio = scipy.special.ive(top + 1, z) / scipy.special.ive(top, z)
    # Where those underflow, the recurrence soon forgets the error of this estimate.
    ratio = np.where(
        np.isfinite(ratio) & (ratio != 0), ratio, z / (top + 0.5 + np.sqrt((top + 1) ** 2 + z**2))
    )
    ratios = np.empty((count, *z.shape), complex)
    for order in reversed(range(count)):
        ratios[order] = ratio = z / (2 * (first + order + 1) + z * ratio)
    return ratios


def through_slab(gamma: np.ndarray, depth: float, thickness: float) -> np.ndarray:
    """cosh γ(L - d) / (γ sinh γL): k Z at depth d in a slab with an insulated back."""
    echo = np.exp(-gamma * depth) + np.exp(-gamma * (2 * thickness - depth))
    return echo / (-gamma * np.expm1(-2 * gamma * thickness))


def coordinates(point: Any, ends: tuple[float, ...], names: str) -> tuple[float, ...]:
    """The point's coordinates, which must be finite, and as many as `ends`."""
    try:
        values = np.array(point, np.float64).reshape(len(ends))
    except (TypeError, ValueError):
        values = np.array([np.nan])
    if not np.isfinite(values).all():
        raise IrfluxError(f"The point is {point!r}. Give {names}.")
    return tuple(
        float(end if np.isclose(v, end, 1e-9, 0) else v) for v, end in zip(values, ends, strict=True)
    )
