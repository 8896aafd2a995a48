"""A checked statement of what to compute, from which the methods design their filters."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from irflux.engine.coverage import check_coverage
from irflux.errors import IrfluxError, positive, unknown
from irflux.limits import check_shape
from irflux.physics.bodies.base import Body
from irflux.physics.curved import Curved
from irflux.physics.skins import ThinSkin, skin_wavenumbers
from irflux.physics.substrates import Substrate, WallLike, as_substrate, nonlinear_part
from irflux.physics.walls import lateral_reach

FILTER_METHODS = ("1d", "spectral", "pixel")
METHODS = (*FILTER_METHODS, "fem")
SCHEMES = ("impulse", "cook-felderman", "linear", "constant-flux")

# Above this α dt/Δ², the frames miss the peak of the nearest pixel's response.
_PIXEL_METHOD_FOURIER_LIMIT = 0.05
_DEEPEST_FOR_CURVED = 0.3  # sqrt(αt) / R, at which a cylinder's flux is off by about 1%

PixelSize = float | Sequence[float] | None


@dataclass(frozen=True)
class Problem:
    """Made by `pose`.

    Attributes:
        curved: whose correction is to be made to the flux of the flat `wall`.
        frames: the most frames that the filters must be right for.
        frame_shape: as the user has it: (), (x,) or (y, x).
        pixel_size: (dy, dx) in metres.
        dtype: of the result.
    """

    wall: Substrate
    curved: Curved | None
    fps: float
    frames: int
    frame_shape: tuple[int, ...]
    pixel_size: tuple[float, float] | None
    method: str
    scheme: str
    dtype: np.dtype

    @property
    def grid(self) -> tuple[int, int]:
        """(y, x), with 1 for an axis that the frames do not have."""
        ny, nx = (1, 1, *self.frame_shape)[-2:]
        return ny, nx

    @property
    def lateral(self) -> bool:
        """Whether heat moves between pixels."""
        alone = self.method == "1d" or (self.method == "fem" and self.pixel_size is None)
        return not alone and self.grid != (1, 1)

    @property
    def duration(self) -> float:
        return (self.frames - 1) / self.fps

    @property
    def needs_initial(self) -> bool:
        """Whether the flux depends on the initial temperature, and not only on the rise."""
        if isinstance(self.wall, ThinSkin) and (self.wall.radiates or not self.wall.starts_at_rest):
            return True
        return any(layer.material.varies for layer in self.wall.layers)

    @property
    def axes(self) -> list[tuple[int, float]]:
        """The number of pixels and their size along y and along x, for a lateral method."""
        assert self.pixel_size is not None
        return list(zip(self.grid, self.pixel_size, strict=True))

    @property
    def edge_band(self) -> float:
        """The width, m, of the band that is wrong by the end if heat flows through the frame's edge."""
        return lateral_reach(self.wall.layers, self.duration)

    def one_d(self) -> "Problem":
        """The same problem, with no heat moving between pixels."""
        return replace(self, pixel_size=None, method="fem" if self.method == "fem" else "1d")

    def wavenumbers(self) -> np.ndarray:
        """κ of each cosine mode, (x, y), in rad/m. With no lateral conduction there is one, of zero."""
        if not self.lateral:
            return np.zeros((1, 1))
        ky, kx = (np.pi * np.arange(pixels) / (pixels * pitch) for pixels, pitch in self.axes)
        if isinstance(self.wall, ThinSkin):
            ky, kx = (skin_wavenumbers(k, pitch) for k, (_, pitch) in zip((ky, kx), self.axes, strict=True))
        return np.hypot(kx[:, None], ky)

    def doubts(self) -> list[str]:
        """Reasons to distrust the result, each with its remedy."""
        return self._too_slow() + self._too_curved()

    def _too_curved(self) -> list[str]:
        if not self.curved:
            return []
        depth = math.sqrt(self.curved.material.diffusivity * self.duration) / np.abs(self.curved.radius).min()
        if depth <= _DEEPEST_FOR_CURVED:
            return []
        return [
            f"The heat goes too deep for the radial correction: sqrt(alpha t) is {depth:.2g} of the radius, "
            "and "
            f"above {_DEEPEST_FOR_CURVED} it goes wrong. Stop sooner, or use a sphere or a cylinder."
        ]

    def _too_slow(self) -> list[str]:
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
    substrate = as_substrate(wall)
    if method is None:
        alone = (
            pixel_size is None or len(shape) == 1 or isinstance(substrate, Body) or scheme == "constant-flux"
        )
        method = "fem" if nonlinear_part(substrate) else "1d" if alone else "spectral"
    if method not in METHODS:
        raise unknown("method", method, METHODS)
    problem = Problem(
        wall=substrate,
        curved=wall if isinstance(wall, Curved) else None,
        fps=positive("fps", _scalar(fps), "frames per second"),
        frames=shape[0],
        frame_shape=shape[1:],
        pixel_size=_pixel_size(pixel_size),
        method=method,
        scheme=scheme,
        dtype=working_dtype(dtype),
    )
    check_coverage(problem)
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
