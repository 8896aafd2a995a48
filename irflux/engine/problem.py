"""A checked statement of what to compute, from which the methods design their filters."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from irflux.errors import IrfluxError, positive, unknown
from irflux.limits import check_shape
from irflux.physics.walls import Wall, WallLike, as_wall, lateral_reach

METHODS = ("1d", "spectral", "pixel")
SCHEMES = ("impulse",)

# Above this α dt/Δ², the frames miss the peak of the nearest pixel's response.
_PIXEL_METHOD_FOURIER_LIMIT = 0.05

PixelSize = float | Sequence[float] | None


@dataclass(frozen=True)
class Problem:
    """Made by `pose`.

    Attributes:
        frames: the most frames that the filters must be right for.
        frame_shape: as the user has it: (), (x,) or (y, x).
        pixel_size: (dy, dx) in metres.
        dtype: of the result.
    """

    wall: Wall
    fps: float
    frames: int
    frame_shape: tuple[int, ...]
    pixel_size: tuple[float, float] | None
    method: str
    dtype: np.dtype

    @property
    def grid(self) -> tuple[int, int]:
        """(y, x), with 1 for an axis that the frames do not have."""
        ny, nx = (1, 1, *self.frame_shape)[-2:]
        return ny, nx

    @property
    def lateral(self) -> bool:
        """Whether heat moves between pixels."""
        return self.method != "1d" and self.grid != (1, 1)

    @property
    def axes(self) -> list[tuple[int, float]]:
        """The number of pixels and their size along y and along x, for a lateral method."""
        assert self.pixel_size is not None
        return list(zip(self.grid, self.pixel_size, strict=True))

    @property
    def edge_band(self) -> float:
        """The width, m, of the band that is wrong by the end if heat flows through the frame's edge."""
        return lateral_reach(self.wall, (self.frames - 1) / self.fps)

    def doubts(self) -> list[str]:
        """Reasons to distrust the result, each with its remedy."""
        if self.method != "pixel" or not self.lateral:
            return []
        finest = min(pitch for pixels, pitch in self.axes if pixels > 1)
        fourier = self.wall.layers[0].material.diffusivity / (self.fps * finest**2)
        if fourier <= _PIXEL_METHOD_FOURIER_LIMIT:
            return []
        return [
            f"The frame rate is too low for the pixel method: alpha dt / dx^2 is {fourier:.3g}, and above "
            f"{_PIXEL_METHOD_FOURIER_LIMIT} the lateral term goes wrong. Use the spectral method, or record "
            f"at {self.fps * fourier / _PIXEL_METHOD_FOURIER_LIMIT:.4g} frames per second or more."
        ]


def pose(
    shape: tuple[int, ...],
    dtype: np.dtype,
    wall: WallLike,
    *,
    fps: float | None,
    pixel_size: PixelSize = None,
    method: str | None = None,
    scheme: str = "impulse",
) -> Problem:
    """Check the arguments for a record of this shape and type, and choose the method if none is named."""
    check_shape(shape)
    if shape[0] < 2:
        raise IrfluxError(
            f"There {'is one frame' if shape[0] else 'are no frames'}. Give at least two, with time as the "
            "first axis: frame 0 is the initial state."
        )
    if scheme not in SCHEMES:
        raise unknown("scheme", scheme, SCHEMES)
    if method is None:
        method = "1d" if pixel_size is None or len(shape) == 1 else "spectral"
    if method not in METHODS:
        raise unknown("method", method, METHODS)
    problem = Problem(
        wall=as_wall(wall),
        fps=positive("fps", _scalar(fps), "frames per second"),
        frames=shape[0],
        frame_shape=shape[1:],
        pixel_size=_pixel_size(pixel_size),
        method=method,
        dtype=working_dtype(dtype),
    )
    if problem.lateral and pixel_size is None:
        raise IrfluxError(f"The {method} method needs a pixel size. Give one, or use the 1d method.")
    if method == "pixel":
        _check_plain_half_space(problem.wall)
    return problem


def working_dtype(dtype: np.dtype) -> np.dtype:
    """float64 for float64 data of either byte order, and float32 for any other real numbers."""
    if dtype.kind not in "fiu":
        raise IrfluxError(f"The values are of type {dtype}. Give real numbers.")
    return np.dtype(np.float64 if dtype.kind == "f" and dtype.itemsize == 8 else np.float32)


def _scalar(value: object) -> object:
    return value.item() if isinstance(value, np.ndarray) and value.ndim == 0 else value


def _pixel_size(size: PixelSize) -> tuple[float, float] | None:
    if size is None:
        return None
    given = _scalar(size)
    pair = list(given) if isinstance(given, tuple | list | np.ndarray) else [given, given]
    if len(pair) != 2:
        raise IrfluxError(f"pixel_size is {size!r}. Give one number or (dy, dx), in metres.")
    return positive("pixel_size", pair[0], "metres"), positive("pixel_size", pair[1], "metres")


def _check_plain_half_space(wall: Wall) -> None:
    solid = wall.layers[0].material
    faults = {
        "more than one layer": len(wall.layers) > 1,
        "a finite thickness": wall.layers[-1].thickness is not None,
        "a surface resistance": wall.surface_h is not None,
        "a different lateral conductivity": solid.k_lateral not in (None, solid.k),
    }
    if found := [fault for fault, present in faults.items() if present]:
        raise IrfluxError(
            f"The pixel method covers only a uniform half space, and this wall has {' and '.join(found)}. "
            "Use the spectral method."
        )
