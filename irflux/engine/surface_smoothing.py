"""A Gaussian on the surface: exp(-σ² L / 2), with L minus the Laplacian. No edge lets anything through."""

import math

import numpy as np

from irflux.backends.base import Array, Backend
from irflux.engine.filters.polynomials import Polynomials, on_backend
from irflux.engine.filters.surface_filters import MOST_TERMS, chebyshev_nodes, chebyshev_series
from irflux.engine.methods.base import Scratch
from irflux.engine.methods.on_surface import frames_at_once
from irflux.engine.problem import Problem
from irflux.errors import IrfluxError
from irflux.surfaces.curved import CurvedSurface


def surface_smoother(problem: Problem, backend: Backend, length: float) -> "OnPlane | OnModel":
    """It has `reserve(frames)`, and `apply(block)`, which works in place."""
    return (OnModel if problem.surface.is_curved else OnPlane)(problem, backend, length)


class OnPlane:
    def __init__(self, problem: Problem, backend: Backend, length: float) -> None:
        gains = np.exp(-0.5 * np.minimum(length * problem.surface.wavenumbers(), 9) ** 2)
        self._backend, self._dtype, self._gains = (
            backend,
            problem.dtype,
            backend.array(gains[None], problem.dtype),
        )
        self._modes = problem.grid[::-1]
        self._scratch = Scratch(backend, self._modes, problem.dtype)

    def reserve(self, frames: int) -> None:
        self._scratch.reserve(frames)
        self._backend.reserve_transforms((frames, *self._modes), self._dtype)

    def apply(self, block: Array) -> None:
        modes = self._scratch.like(block)
        self._backend.cosine_transform(block, modes)
        self._backend.multiply(modes, self._gains, modes)
        self._backend.inverse_cosine_transform(modes, block)


class FromModes(OnPlane):
    """For a block that comes as its cosine modes, and leaves as frames."""

    def apply(self, block: Array) -> None:
        modes = self._scratch.like(block)
        self._backend.multiply(block.reshape(modes.shape), self._gains, modes)
        self._backend.inverse_cosine_transform(modes, block)


class OnModel:
    def __init__(self, problem: Problem, backend: Backend, length: float) -> None:
        surface = problem.surface
        assert isinstance(surface, CurvedSurface)
        operators = surface.operators(0)
        largest = operators.largest_eigenvalue
        if (count := 4 * math.ceil(length * math.sqrt(largest)) + 16) > 2 * MOST_TERMS:
            raise IrfluxError("This smoothing covers too many pixels of the model. Use less.")
        series = chebyshev_series(np.exp(-0.5 * length**2 * chebyshev_nodes(largest, count))[None], 1e-6)
        self._backend = backend
        self._polynomials = Polynomials(backend, operators.laplacian, largest, series, problem.dtype)
        self._extend, self._crop = (
            on_backend(backend, m, problem.dtype) for m in (operators.extend, surface.crop(operators))
        )
        self._length = frames_at_once(self._polynomials, len(operators.mean_curvature))

    def reserve(self, frames: int) -> None:
        self._polynomials.reserve(min(frames, self._length))

    def apply(self, block: Array) -> None:
        for first in range(0, len(block), self._length):
            part = block[first : first + self._length]
            self._backend.sparse_product(self._crop, self._polynomials.apply(self._extend, part)[0], part)
