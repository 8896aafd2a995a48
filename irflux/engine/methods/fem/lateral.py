"""Heat that flows between the columns.

It is a source in each node: the Laplacian of the node's lateral potential, taken in cosine modes. The columns
are solved with the sources of the frame before, and then again with better ones.
"""

from abc import ABC, abstractmethod

import numpy as np

from irflux.backends.base import Array, Backend
from irflux.backends.columns import STAGES, Columns, ColumnState
from irflux.engine.methods.fem.chain import Chain, zeros
from irflux.engine.methods.fem.mesh import Mesh
from irflux.engine.methods.fem.reference import Reference
from irflux.engine.problem import Problem
from irflux.errors import IrfluxError

_WEAK = 0.2  # α κ² dt of the finest mode, up to which one correction is enough
_TOLERANCE = 1e-4  # of the largest result so far
_ROUNDING = 1e-9  # K or W/m²
_MOST_ITERATIONS = 300


def make_lateral(
    problem: Problem, backend: Backend, chain: Chain, mesh: Mesh | None, to_flux: bool
) -> "Lateral":
    states = [solid for layer in problem.wall.layers for solid in layer.material.states()]
    fastest = max(solid.lateral_diffusivity for solid in states)
    if fastest * problem.wavenumbers().max() ** 2 / problem.fps <= _WEAK:
        return _Weak(problem, backend, chain, to_flux)
    return _Stiff(problem, backend, chain, to_flux, Reference(problem, backend, chain, mesh, to_flux))


class Lateral(ABC):
    """Steps the columns together."""

    groups: int  # of sources, that a node has in a frame

    def __init__(self, problem: Problem, backend: Backend, chain: Chain, to_flux: bool) -> None:
        self._backend = backend
        self._to_flux = to_flux
        squares, planes = problem.wavenumbers() ** 2, self.groups * len(chain)
        self._shape = self.groups, len(chain), squares.size
        self._laplacian = backend.array(-squares[None], squares.dtype)
        self._sources, self._potentials = (zeros(backend, planes, *problem.grid) for _ in range(2))
        self._modes = zeros(backend, planes, *squares.shape)

    @abstractmethod
    def run(
        self, signal: Array, back: Array, columns: Columns, state: ColumnState, initial: np.ndarray
    ) -> None:
        """`Backend.solve_columns`, in place, with a row of `back` for each frame."""

    def _coupled(self, state: ColumnState) -> ColumnState:
        return state._replace(
            sources=self._sources.reshape(self._shape), potentials=self._potentials.reshape(self._shape)
        )

    def _renew_sources(self, reference: Reference | None = None) -> None:
        backend, modes = self._backend, self._modes
        backend.cosine_transform(self._potentials, modes)
        backend.multiply(modes, self._laplacian, modes)
        if reference:
            reference.correct(modes, self._laplacian)
        backend.inverse_cosine_transform(modes, self._sources)


class _Weak(Lateral):
    """Little heat crosses a pixel in a frame, so one correction will do, and one source for all stages."""

    carried = ("_sources",)

    groups = 1

    def run(
        self, signal: Array, back: Array, columns: Columns, state: ColumnState, initial: np.ndarray
    ) -> None:
        trying = self._coupled(state)._replace(trial=True)
        # Each call finishes one frame, and tries the next while the columns are in the cache.
        for n in range(len(signal)):
            pair = slice(max(n - 1, 0), n + 1)
            self._backend.solve_columns(
                signal[pair], back[pair], columns, trying, self._to_flux, signal[pair]
            )
            self._renew_sources()
        finishing = trying._replace(potentials=None, trial=False)
        self._backend.solve_columns(signal[-1:], back[-1:], columns, finishing, self._to_flux, signal[-1:])


class _Stiff(Lateral):
    """Each stage has its own sources, which are iterated until the scheme is fully implicit."""

    carried = ("_sources", "_largest", "_reference")

    groups = STAGES

    def __init__(
        self, problem: Problem, backend: Backend, chain: Chain, to_flux: bool, reference: Reference
    ) -> None:
        super().__init__(problem, backend, chain, to_flux)
        self._chain = chain
        self._reference = reference
        self._tried = zeros(backend, *self._shape[1:])
        self._result = backend.empty((1, self._shape[2]), problem.dtype)
        self._largest = 0.0

    def run(
        self, signal: Array, back: Array, columns: Columns, state: ColumnState, initial: np.ndarray
    ) -> None:
        state = self._coupled(state)
        for n in range(len(signal)):
            frame, behind = signal[n : n + 1], back[n : n + 1]
            self._settle(frame, behind, columns, state._replace(after=self._tried), initial)
            self._backend.solve_columns(
                frame, behind, columns, state._replace(potentials=None), self._to_flux, frame
            )

    def _settle(
        self, frame: Array, back: Array, columns: Columns, state: ColumnState, initial: np.ndarray
    ) -> None:
        backend, reference = self._backend, self._reference
        for iteration in range(_MOST_ITERATIONS):
            backend.solve_columns(frame, back, columns, state, self._to_flux, self._result)
            if not iteration:
                ends = [backend.read(nodes)[self._chain.faces] for nodes in (state.before, state.after)]
                left = reference.suit(self._chain.layer_ranges(initial, np.minimum(*ends), np.maximum(*ends)))
            self._renew_sources(reference)
            change = backend.read(reference.change)
            largest = max(self._largest, np.abs(backend.read(self._result) + change).max())
            # The corrections still to come are a geometric series.
            if not np.abs(change).max() * left > (1 - left) * _TOLERANCE * largest + _ROUNDING:
                self._largest = largest
                return
        raise IrfluxError(
            "The lateral conduction did not settle. Check the tables and the units, or leave out the pixel "
            "size."
        )
