"""What every surface has."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import ClassVar, Self

import numpy as np

from irflux.axis import Axis
from irflux.surfaces.mask import Mask


@dataclass(frozen=True, eq=False)
class BaseSurface:
    """The pixels of a frame.

    Attributes:
        shape: of a frame, as the user has it: (), (x,) or (y, x).
        pixel_size: (dy, dx) in metres, where the pixels have one size and it is known.
        axes: the coordinates "y" and "x" that a store gets.
        mask: of the pixels that are not the model, if there are any.
        contiguous: whether pixels that are neighbours in a frame are neighbours on the model.
    """

    contiguous: ClassVar[bool] = True

    shape: tuple[int, ...]
    pixel_size: tuple[float, float] | None = None
    axes: Mapping[str, Axis] = field(default_factory=dict)
    mask: Mask | None = None

    @property
    def grid(self) -> tuple[int, int]:
        """(y, x), with 1 for an axis that the frames do not have."""
        ny, nx = (1, 1, *self.shape)[-2:]
        return ny, nx

    @property
    def inside(self) -> np.ndarray:
        """True for the pixels that are the model, in the shape of a frame."""
        return ~self.mask.outside if self.mask else np.ones(self.shape, bool)

    @property
    def has_neighbours(self) -> bool:
        """Whether heat could move between the pixels."""
        return self.contiguous and self.grid != (1, 1)

    @property
    def has_scale(self) -> bool:
        """Whether the distances between the pixels are known."""
        return self.pixel_size is not None

    def with_shape(self, shape: tuple[int, ...]) -> Self:
        """Other pixels of the same size, with no mask."""
        return type(self)(shape, self.pixel_size)

    def axis_wavenumbers(self) -> list[np.ndarray]:
        """Of the cosine modes along y and x, in rad/m; or in radians per pixel, with no pixel size."""
        pitches = self.pixel_size or (1, 1)
        return [np.pi * np.arange(n) / (n * pitch) for n, pitch in zip(self.grid, pitches, strict=True)]

    def wavenumbers(self) -> np.ndarray:
        """Likewise of each mode of the frame, (x, y). Minus their squares are the Laplacian's eigenvalues."""
        ky, kx = self.axis_wavenumbers()
        return np.hypot(kx[:, None], ky)
