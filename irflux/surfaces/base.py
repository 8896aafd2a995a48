"""What every surface has."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import compress
from typing import ClassVar, Self

import numpy as np

from irflux.axis import Axis
from irflux.errors import IrfluxError
from irflux.surfaces.mask import Mask

Edges = str | Sequence[str] | None


@dataclass(frozen=True, eq=False)
class BaseSurface:
    """The pixels of a frame.

    Attributes:
        shape: of a frame, as the user has it: (), (x,) or (y, x).
        pixel_size: (dy, dx) in metres, where the pixels have one size and it is known.
        axes: the coordinates "y" and "x" that a store gets.
        mask: of the pixels that are not the model, if there are any.
        open_sides: whether heat crosses the frame's top, bottom, left and right edges.
        open_mask: whether it crosses the outline of the mask.
        edges_stated: whether the user has said what the frame's edges are.
        contiguous: whether pixels that are neighbours in a frame are neighbours on the model.
    """

    contiguous: ClassVar[bool] = True
    is_curved: ClassVar[bool] = False

    shape: tuple[int, ...]
    pixel_size: tuple[float, float] | None = None
    axes: Mapping[str, Axis] = field(default_factory=dict)
    mask: Mask | None = None
    open_sides: tuple[bool, ...] = (False,) * 4
    open_mask: bool = False
    edges_stated: bool = False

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

    @property
    def is_open(self) -> bool:
        """Whether heat crosses any edge that it has."""
        return any(self._edges())

    @property
    def has_insulated_edges(self) -> bool:
        return not all(self._edges())

    def with_edges(self, edges: Edges, mask_edges: str | None) -> Self:
        """By default, a plane's edges are insulated and a model's are open."""
        default = "open" if self.is_curved else "insulated"
        (open_mask,) = _are_open("mask_edges", [default if mask_edges is None else mask_edges])
        sides = open_sides(default if edges is None else edges)
        return replace(self, open_sides=sides, open_mask=open_mask, edges_stated=edges is not None)

    def describe_edges(self) -> str:
        """Nothing, where all are insulated."""
        if not self.is_open:
            return ""
        sides = ", ".join(compress(("top", "bottom", "left", "right"), self.open_sides))
        frame = "open" if all(self.open_sides) else f"open at the {sides}" if sides else "insulated"
        return frame + f"; the mask's are {'open' if self.open_mask else 'insulated'}" * bool(self.mask)

    def _edges(self) -> list[bool]:
        real = [pixels > 1 for pixels in self.grid for _ in range(2)]
        return [*compress(self.open_sides, real), *[self.open_mask] * bool(self.mask)]

    def with_shape(self, shape: tuple[int, ...]) -> "BaseSurface":
        """Other pixels of the same size, with insulated edges and no mask."""
        return type(self)(shape, self.pixel_size)

    def axis_wavenumbers(self) -> list[np.ndarray]:
        """Of the cosine modes along y and x, in rad/m; or in radians per pixel, with no pixel size."""
        pitches = self.pixel_size or (1, 1)
        return [np.pi * np.arange(n) / (n * pitch) for n, pitch in zip(self.grid, pitches, strict=True)]

    def wavenumbers(self) -> np.ndarray:
        """Likewise of each mode of the frame, (x, y). Minus their squares are the Laplacian's eigenvalues."""
        ky, kx = self.axis_wavenumbers()
        return np.hypot(kx[:, None], ky)


def open_sides(edges: object) -> tuple[bool, ...]:
    """From one word for all four edges, or one each for the top, bottom, left and right."""
    words = list(edges) if isinstance(edges, list | tuple) else [edges]
    if len(words) not in (1, 4):
        raise IrfluxError(f"edges has {len(words)} values. Give one, or four: top, bottom, left, right.")
    return _are_open("edges", words * (4 // len(words)))


def _are_open(name: str, words: Sequence[object]) -> tuple[bool, ...]:
    plain = [word.strip().lower() if isinstance(word, str) else repr(word) for word in words]
    if wrong := [word for word in plain if word not in ("open", "insulated")]:
        raise IrfluxError(f"{name} has {wrong[0]!r:.40}. Give open or insulated.")
    return tuple(word == "open" for word in plain)
