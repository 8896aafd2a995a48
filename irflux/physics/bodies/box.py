"""A solid box, under a flux on any of its faces."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from irflux.errors import IrfluxError, positive
from irflux.physics.bodies.base import (
    FACES,
    Body,
    Distribution,
    coordinates,
    cosine_terms,
    midpoints,
    taper,
    through_slab,
)
from irflux.physics.materials import Material

_MODES = 192
_SAMPLES = 1536


@dataclass(frozen=True, init=False)
class Box(Body):
    """A solid box with a gauge on it, under a flux on any of its faces.

    Each face's flux is a cosine series, and each term heats the box as it would a slab.

    Parameters
    ----------
    material : Material or str
        A `Material` with constant properties, or the name of a built-in one.
    size : (float, float, float)
        Along x, y and z, in metres. The box has a corner at the origin, and its front is z = 0.
    distribution : callable or {"uniform", "front"}, default "uniform"
        The relative flux, as a function of (x, y, z) on the surface. "front" heats that face alone.
    point : (float, float, float), optional
        The place of the gauge on the surface, in metres. The default is the centre of the front.

    Examples
    --------
    >>> irflux.Box("steel", size=(4e-3, 4e-3, 2e-3), distribution="front").point
    (0.002, 0.002, 0.0)
    """

    size: tuple[float, ...]
    point: tuple[float, ...]
    _faces: list[tuple[np.ndarray, np.ndarray, float, float]] = field(compare=False, repr=False)
    _largest: float = field(compare=False, repr=False)

    def __init__(
        self,
        material: Material | str,
        size: Sequence[float],
        distribution: Distribution = None,
        point: Sequence[float] | None = None,
    ) -> None:
        if np.shape(size) != (3,):
            raise IrfluxError(f"The size is {size!r}. Give three lengths, in metres.")
        size = tuple(positive("size", side, "m") for side in size)
        centre = size[0] / 2, size[1] / 2, 0
        point = coordinates(centre if point is None else point, size, "(x, y, z) in metres")
        if min(min(at, side - at) for at, side in zip(point, size, strict=True)) != 0:
            raise IrfluxError(f"The point {point} is not on the box's surface. Move it onto a face.")

        sample = self._define(material, distribution, FACES, size=size, point=point, _faces=[])
        for normal, (a, b) in enumerate([(1, 2), (0, 2), (0, 1)]):
            for level in (0.0, size[normal]):
                place: dict[int, np.ndarray | float] = {
                    a: midpoints(_SAMPLES, size[a])[:, None],
                    b: midpoints(_SAMPLES, size[b]),
                    normal: level,
                }
                flux = sample(*(place[axis] for axis in range(3)))
                terms = cosine_terms(
                    cosine_terms(flux, _MODES, point[b] / size[b]).T, _MODES, point[a] / size[a]
                )
                kappa = np.pi * np.hypot(np.arange(_MODES)[:, None] / size[b], np.arange(_MODES) / size[a])
                self._faces.append((terms, kappa, abs(point[normal] - level), size[normal]))
        vars(self)["_largest"] = sample.largest
        self._check_point(min(size), sample.largest)

    def _series(self, p: np.ndarray, share: float) -> np.ndarray:
        total = np.zeros_like(p)
        for terms, kappa, depth, thickness in self._faces:
            weights = terms * np.outer(*[taper(_MODES, share)] * 2)
            used = np.abs(weights) > 1e-13 * self._largest
            total += through_slab(np.sqrt(p[:, None] + kappa[used] ** 2), depth, thickness) @ weights[used]
        return total
