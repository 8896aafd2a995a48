"""Open edges: continue the signal smoothly beyond them, run a method on the larger frame, and crop."""

import dataclasses
from collections.abc import Callable

import numpy as np

from irflux.backends.base import Array, Backend
from irflux.engine.filters.polynomials import on_backend
from irflux.engine.methods.adapters import Around
from irflux.engine.methods.base import Method, Scratch
from irflux.engine.problem import Problem
from irflux.surfaces.extension import extension_of

_FRAMES_AT_ONCE, _VALUES_AT_ONCE = 64, 1 << 21  # whichever is more. The larger frames then stay in the cache


class OpenEdges(Around):
    """`make` builds the method for the larger frame, whose own edges are insulated."""

    carried = ("_inner",)

    def __init__(self, make: Callable[[Problem], Method], problem: Problem, backend: Backend) -> None:
        self._extension = extension = extension_of(problem.surface, problem.edge_band)
        super().__init__(
            make(dataclasses.replace(problem, surface=problem.surface.with_shape(extension.grid)))
        )
        self._extend, self._crop = (
            on_backend(backend, m, problem.dtype) for m in (extension.extend, extension.crop)
        )
        self._scratch = Scratch(backend, extension.grid, problem.dtype)
        self._backend, self._at_rest = backend, problem.wall.starts_at_rest
        self._length = (
            max(_VALUES_AT_ONCE // extension.extend.shape[0] // _FRAMES_AT_ONCE, 1) * _FRAMES_AT_ONCE
        )

    def start(self, initial: np.ndarray) -> None:
        """Only a wall that does not start at rest feels the slope of its initial temperature."""
        matrix = self._extension.copy if self._at_rest else self._extension.extend
        super().start((matrix @ initial.ravel()).reshape(self._extension.grid))

    def reserve(self, frames: int) -> None:
        super().reserve(min(frames, self._length))
        self._scratch.reserve(min(frames, self._length))

    def apply(self, block: Array) -> None:
        for first in range(0, len(block), self._length):
            part = block[first : first + self._length]
            larger = self._scratch.like(part)
            self._backend.sparse_product(self._extend, part, larger)
            self._inner.apply(larger)
            self._backend.sparse_product(self._crop, larger, part)
