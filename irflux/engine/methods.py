"""The methods. Each turns blocks of (t, y, x), in place, from temperature rise to flux or the other way."""

from typing import Protocol

import numpy as np

from irflux.backends.base import Array, Backend
from irflux.engine.filters import FilterBank
from irflux.engine.pixel_filters import pixel_filters
from irflux.engine.problem import Problem
from irflux.engine.wall_filters import wall_filters


class Method(Protocol):
    def reserve(self, frames: int) -> None:
        """Replace the method's buffers by ones for blocks of up to that many frames."""

    def apply(self, block: Array) -> None:
        """Replace the next frames of the signal by those of the result."""


def make_method(problem: Problem, backend: Backend, *, to_flux: bool) -> Method:
    """Design the problem's method. With a single pixel, all three are the same."""
    if not problem.lateral:
        return OneD(problem, backend, to_flux=to_flux)
    return (Pixel if problem.method == "pixel" else Spectral)(problem, backend, to_flux=to_flux)


class OneD:
    """Oldfield's impulse-response filter in each pixel, with no heat flow between pixels."""

    def __init__(self, problem: Problem, backend: Backend, *, to_flux: bool) -> None:
        self.filters = wall_filters(problem, np.zeros(1), backend, invert=to_flux)

    def reserve(self, frames: int) -> None:
        """The filters work in place."""

    def apply(self, block: Array) -> None:
        self.filters.apply(block, block)


class Spectral:
    """One filter for each cosine mode of the frame. The modes suit a wall with insulated sides."""

    def __init__(self, problem: Problem, backend: Backend, *, to_flux: bool) -> None:
        ky, kx = (np.pi * np.arange(pixels) / (pixels * pitch) for pixels, pitch in problem.axes)
        filters = wall_filters(problem, np.hypot(kx[:, None], ky).ravel(), backend, invert=to_flux)
        self._modes = _ModeFilter(backend, filters, (len(kx), len(ky)), problem.dtype)

    def reserve(self, frames: int) -> None:
        self._modes.reserve(frames)

    def apply(self, block: Array) -> None:
        self._modes.apply(block, block)


class Pixel:
    """Buttsworth and Buttsworth (2024): q = q_1d - q_md, or g = g_1d + g_md.

    The lateral term of Eq. 5.5 or 5.2 is a sum over the other pixels of H * (their signal - own signal).
    It splits into a correlation of the frames with the stack H, and a filter on each pixel's own signal.
    """

    def __init__(self, problem: Problem, backend: Backend, *, to_flux: bool) -> None:
        self._backend = backend
        self._sign = -1.0 if to_flux else 1.0
        self._one_d = OneD(problem, backend, to_flux=to_flux)
        self._own, others, modes = pixel_filters(problem, backend, to_flux=to_flux)
        self._others = _ModeFilter(backend, others, modes, problem.dtype)
        self._lateral, self._own_part = (_Scratch(backend, problem.grid, problem.dtype) for _ in range(2))

    def reserve(self, frames: int) -> None:
        for part in (self._others, self._lateral, self._own_part):
            part.reserve(frames)

    def apply(self, block: Array) -> None:
        lateral, own_part = self._lateral.like(block), self._own_part.like(block)
        self._others.apply(block, lateral)
        self._own.apply(block, own_part)
        self._backend.add(lateral, own_part, -1.0, lateral)
        self._one_d.apply(block)
        self._backend.add(block, lateral, self._sign, block)


class _ModeFilter:
    """frames -> cosine transform -> one filter for each mode -> inverse transform."""

    def __init__(
        self, backend: Backend, filters: FilterBank, modes: tuple[int, int], dtype: np.dtype
    ) -> None:
        self._backend = backend
        self._filters = filters
        self._modes = modes
        self._dtype = dtype
        self._scratch = _Scratch(backend, modes, dtype)

    def reserve(self, frames: int) -> None:
        self._scratch.reserve(frames)
        self._backend.reserve_transforms((frames, *self._modes), self._dtype)

    def apply(self, block: Array, out: Array) -> None:
        modes = self._scratch.like(block)
        self._backend.cosine_transform(block, modes)
        self._filters.apply(modes, modes)
        self._backend.inverse_cosine_transform(modes, out)


class _Scratch:
    """A buffer of frames that is kept from block to block."""

    def __init__(self, backend: Backend, frame_shape: tuple[int, int], dtype: np.dtype) -> None:
        self._backend = backend
        self._frame_shape = frame_shape
        self._dtype = dtype
        self.reserve(0)

    def reserve(self, frames: int) -> None:
        self._buffer = self._backend.empty((frames, *self._frame_shape), self._dtype)

    def like(self, block: Array) -> Array:
        """Room for as many frames as `block` has."""
        assert len(block) <= len(self._buffer)
        return self._buffer[: len(block)]
