"""A solid box, under a flux on any of its faces."""

from collections.abc import Sequence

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


class Box(Body):
    """Each face's flux is a cosine series, and each term heats the box as it would a slab.

    Args:
        size: along x, y and z, in metres. The box has a corner at the origin, and its front is z = 0.
        distribution: the relative flux, as a function of (x, y, z) on the surface; or "uniform", or "front"
            for that face alone.
        point: (x, y, z) of the gauge, on the surface. The default is the centre of the front.
    """

    def __init__(
        self,
        material: Material | str,
        size: Sequence[float],
        distribution: Distribution = None,
        point: Sequence[float] | None = None,
    ) -> None:
        super().__init__(material, distribution, FACES)
        if np.shape(size) != (3,):
            raise IrfluxError(f"The size is {size!r}. Give three lengths, in metres.")
        self.size = size = tuple(positive("size", side, "m") for side in size)
        centre = size[0] / 2, size[1] / 2, 0
        self.point = point = coordinates(centre if point is None else point, size, "(x, y, z) in metres")
        if min(min(at, side - at) for at, side in zip(point, size, strict=True)) != 0:
            raise IrfluxError(f"The point {point} is not on the box's surface. Move it onto a face.")

        self._faces = []
        for normal, (a, b) in enumerate([(1, 2), (0, 2), (0, 1)]):
            for level in (0.0, size[normal]):
                place: dict[int, np.ndarray | float] = {
                    a: midpoints(_SAMPLES, size[a])[:, None],
                    b: midpoints(_SAMPLES, size[b]),
                    normal: level,
                }
                flux = self._sample(*(place[axis] for axis in range(3)))
                terms = cosine_terms(
                    cosine_terms(flux, _MODES, point[b] / size[b]).T, _MODES, point[a] / size[a]
                )
                kappa = np.pi * np.hypot(np.arange(_MODES)[:, None] / size[b], np.arange(_MODES) / size[a])
                self._faces.append((terms, kappa, abs(point[normal] - level), size[normal]))
        self._check_point(min(size))

    def _series(self, p: np.ndarray, share: float) -> np.ndarray:
        total = np.zeros_like(p)
        for terms, kappa, depth, thickness in self._faces:
            weights = terms * np.outer(*[taper(_MODES, share)] * 2)
            used = np.abs(weights) > 1e-13 * self._largest
            total += through_slab(np.sqrt(p[:, None] + kappa[used] ** 2), depth, thickness) @ weights[used]
        return total
