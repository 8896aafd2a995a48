"""The methods. Each turns blocks of (t, y, x), in place, from temperature rise to flux or the other way."""

from typing import Protocol

import numpy as np

from irflux.backends import Backend
from irflux.engine.filters import FilterBank
from irflux.engine.pixel_filters import pixel_filters
from irflux.engine.problem import Problem
from irflux.engine.wall_filters import wall_filters


class Method(Protocol):
    def apply(self, block: np.ndarray) -> None:
        """Replace the next frames of the signal by those of the result."""


def make_method(problem: Problem, backend: Backend, *, to_flux: bool) -> Method:
    """Design the problem's method. With a single pixel, all three are the same."""
    if not problem.lateral:
        return OneD(problem, backend, to_flux=to_flux)
    return (Pixel if problem.method == "pixel" else Spectral)(problem, backend, to_flux=to_flux)


class OneD:
    """Oldfield's impulse-response filter in each pixel, with no heat flow between pixels."""

    def __init__(self, problem: Problem, backend: Backend, *, to_flux: bool) -> None:
        self._filters = wall_filters(problem, np.zeros(1), backend, invert=to_flux)

    def apply(self, block: np.ndarray) -> None:
        self._filters.apply(block, block)


class Spectral:
    """One filter for each cosine mode of the frame. The modes suit a wall with insulated sides."""

    def __init__(self, problem: Problem, backend: Backend, *, to_flux: bool) -> None:
        ky, kx = (np.pi * np.arange(pixels) / (pixels * pitch) for pixels, pitch in problem.axes)
        filters = wall_filters(problem, np.hypot(kx[:, None], ky).ravel(), backend, invert=to_flux)
        self._modes = _ModeFilter(backend, filters, (len(kx), len(ky)))

    def apply(self, block: np.ndarray) -> None:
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
        self._others = _ModeFilter(backend, others, modes)
        self._lateral, self._own_part = Scratch(backend, problem.grid), Scratch(backend, problem.grid)

    def apply(self, block: np.ndarray) -> None:
        lateral, own_part = self._lateral.like(block), self._own_part.like(block)
        self._others.apply(block, lateral)
        self._own.apply(block, own_part)
        self._backend.add(lateral, own_part, -1.0, lateral)
        self._one_d.apply(block)
        self._backend.add(block, lateral, self._sign, block)


class _ModeFilter:
    """frames -> cosine transform -> one filter for each mode -> inverse transform."""

    def __init__(self, backend: Backend, filters: FilterBank, modes: tuple[int, int]) -> None:
        self._backend = backend
        self._filters = filters
        self._scratch = Scratch(backend, modes)

    def apply(self, block: np.ndarray, out: np.ndarray) -> None:
        modes = self._scratch.like(block)
        self._backend.cosine_transform(block, modes)
        self._filters.apply(modes, modes)
        self._backend.inverse_cosine_transform(modes, out)


class Scratch:
    """A buffer of frames that is kept from block to block."""

    def __init__(self, backend: Backend, frame_shape: tuple[int, int]) -> None:
        self._backend = backend
        self._frame_shape = frame_shape
        self._buffer: np.ndarray | None = None

    def like(self, block: np.ndarray) -> np.ndarray:
        """Room for as many frames as `block` has, of its type."""
        if self._buffer is None or len(self._buffer) < len(block):
            self._buffer = self._backend.empty((len(block), *self._frame_shape), block.dtype)
        return self._buffer[: len(block)]
