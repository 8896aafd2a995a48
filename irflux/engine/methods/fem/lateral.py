"""Heat that flows between the columns.

It is a source in each node: the Laplacian of the node's lateral potential, taken in cosine modes. The columns
are solved with the sources of the frame before, and then again with better ones.
"""

from abc import ABC, abstractmethod

import numpy as np

from irflux.backends.base import Array, Backend
from irflux.backends.columns import STAGES, Columns, ColumnState
from irflux.backends.mirror import NumpyBackend
from irflux.engine.methods.fem.chain import MEAN, Chain, zeros
from irflux.engine.methods.fem.mesh import Mesh
from irflux.engine.methods.fem.reference import Reference
from irflux.engine.methods.fem.sink import Sink, holds_the_coat
from irflux.engine.problem import Problem
from irflux.errors import IrfluxError

_WEAK = 0.2  # α κ² dt of the finest mode, up to which one correction is enough
_TOLERANCE = 1e-4  # of the largest result so far
_ROUNDING = 1e-9  # K or W/m²
_MOST_ITERATIONS = 300


def make_lateral(
    problem: Problem, backend: Backend, chain: Chain, mesh: Mesh | None, to_flux: bool
) -> "Lateral":
    reach = problem.wavenumbers().max() ** 2 / problem.fps
    weak = [
        max(solid.lateral_diffusivity for solid in layer.material.states()) * reach <= _WEAK
        for layer in problem.wall.layers
    ]
    if all(weak):
        return _Weak(problem, backend, chain, to_flux)
    if holds_the_coat(problem, coats := weak.index(False), to_flux):
        return _Coated(problem, backend, chain, to_flux, coats)
    return _Stiff(problem, backend, chain, to_flux, Reference(problem, backend, chain, mesh, to_flux))


class Lateral(ABC):
    """Steps the columns together.

    Args:
        sources: how many groups of them a node has in a frame.
    """

    groups = MEAN[None]  # the mixes of stages that have a potential

    def __init__(
        self, problem: Problem, backend: Backend, chain: Chain, to_flux: bool, sources: int, dtype: np.dtype
    ) -> None:
        self._backend = backend
        self._chain = chain
        self._to_flux = to_flux
        squares = problem.wavenumbers() ** 2
        self._shape = len(chain), squares.size
        self._laplacian = backend.array(-squares[None], dtype)
        self._sources, self._potentials = (
            zeros(backend, groups * len(chain), *problem.grid, dtype=dtype)
            for groups in (sources, len(self.groups))
        )
        self._modes = zeros(backend, len(self._sources), *squares.shape, dtype=dtype)

    def start(self, initial: np.ndarray) -> None:
        """Take the initial temperature, (lanes,)."""
        self._initial = initial

    @abstractmethod
    def run(self, signal: Array, back: Array, columns: Columns, state: ColumnState) -> None:
        """`Backend.solve_columns`, in place, with a row of `back` for each frame."""

    def _coupled(self, state: ColumnState) -> ColumnState:
        sources, potentials = (part.reshape(-1, *self._shape) for part in (self._sources, self._potentials))
        return state._replace(sources=sources, potentials=potentials)

    def _renew_sources(self) -> None:
        backend, modes = self._backend, self._modes
        backend.cosine_transform(self._potentials[: len(modes)], modes)
        self._to_sources(modes)
        backend.inverse_cosine_transform(modes, self._sources[: len(modes)])

    def _to_sources(self, modes: Array) -> None:
        self._backend.multiply(modes, self._laplacian, modes)


class _Weak(Lateral):
    """Little heat crosses a pixel in a frame, so one correction will do, and one source for all stages."""

    carried: tuple[str, ...] = ("_sources",)

    def __init__(self, problem: Problem, backend: Backend, chain: Chain, to_flux: bool) -> None:
        super().__init__(problem, backend, chain, to_flux, 1, problem.dtype)

    def run(self, signal: Array, back: Array, columns: Columns, state: ColumnState) -> None:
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


class _Coated(_Weak):
    """A weak coat on a stiff but linear substrate, whose lateral conduction is one source at its face.

    That takes the place of the lateral source in the coat's last half cell, which is thousands of times less.
    """

    carried = ("_sources", "_sink")

    groups = np.array([MEAN, np.eye(STAGES)[-1]])

    def __init__(self, problem: Problem, backend: Backend, chain: Chain, to_flux: bool, coats: int) -> None:
        super().__init__(problem, backend, chain, to_flux)
        self._face = chain.faces[coats]
        self._modes = self._modes[: self._face + 1]
        self._sink = Sink(problem, backend, coats)
        self._per_kelvin = chain.sense(self._face) * problem.wall.layers[coats].material.conductivity

    def start(self, initial: np.ndarray) -> None:
        """Find the rise of the face, by a frame's end, for a unit of source in it."""
        mirror, nodes = NumpyBackend(), len(self._chain)
        columns = self._chain.columns(mirror, initial.mean(keepdims=True), self.groups)
        v, potentials, nothing = np.zeros((nodes, 1)), np.zeros((2, nodes, 1)), np.zeros((1, 1))
        extremes, sources = np.zeros((2, len(self._chain.faces), 1)), np.eye(nodes)[None, :, [self._face]]
        state = ColumnState(v, v, sources, potentials, extremes, np.zeros(1, np.int32))
        mirror.solve_columns(nothing, np.zeros((1, STAGES)), columns, state, self._to_flux, nothing)
        self._sink.start(potentials[1, self._face, 0] / self._per_kelvin)

    def _renew_sources(self) -> None:
        at_the_end = self._potentials[len(self._chain) + self._face][None]
        self._backend.add(at_the_end, at_the_end, 0.0, self._potentials[self._face][None])
        super()._renew_sources()

    def _to_sources(self, modes: Array) -> None:
        super()._to_sources(modes[:-1])
        self._sink.to_source(modes[-1:], 1 / self._per_kelvin)


class _Stiff(Lateral):
    """Each stage has its own sources, which are iterated until the scheme is fully implicit."""

    carried = ("_sources", "_largest", "_reference")

    groups = np.eye(STAGES)

    def __init__(
        self, problem: Problem, backend: Backend, chain: Chain, to_flux: bool, reference: Reference
    ) -> None:
        super().__init__(problem, backend, chain, to_flux, STAGES, np.dtype(np.float64))
        self._reference = reference
        self._tried = zeros(backend, *self._shape)
        self._result = backend.empty((1, self._shape[1]), problem.dtype)
        self._largest = 0.0

    def _to_sources(self, modes: Array) -> None:
        super()._to_sources(modes)
        self._reference.correct(modes, self._laplacian)

    def run(self, signal: Array, back: Array, columns: Columns, state: ColumnState) -> None:
        state = self._coupled(state)
        for n in range(len(signal)):
            frame, behind = signal[n : n + 1], back[n : n + 1]
            self._settle(frame, behind, columns, state._replace(after=self._tried))
            self._backend.solve_columns(
                frame, behind, columns, state._replace(potentials=None), self._to_flux, frame
            )

    def _settle(self, frame: Array, back: Array, columns: Columns, state: ColumnState) -> None:
        backend, reference, initial = self._backend, self._reference, self._initial
        for iteration in range(_MOST_ITERATIONS):
            backend.solve_columns(frame, back, columns, state, self._to_flux, self._result)
            if not iteration:
                ends = [backend.read(nodes)[self._chain.faces] for nodes in (state.before, state.after)]
                left = reference.suit(self._chain.layer_ranges(initial, np.minimum(*ends), np.maximum(*ends)))
            self._renew_sources()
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
