"""Heat that flows between the columns.

It is a source in each node: the Laplacian of the node's lateral potential, taken in cosine modes. The columns
are solved with a guess of the sources, and then again with a better one.

Where little heat crosses a pixel in a frame, one correction is enough, and one source serves all the stages.
Otherwise each stage has its own, and they are iterated until the scheme is fully implicit. Each iteration
then solves the whole linear problem for a wall of constant properties, mode by mode, which keeps it stable
at any frame rate and pixel size.
"""

import numpy as np

from irflux.backends.base import Array, Backend
from irflux.backends.columns import STAGES, Columns, ColumnState
from irflux.engine.fem.chain import Chain
from irflux.engine.fem.mesh import Mesh
from irflux.engine.problem import Problem
from irflux.errors import IrfluxError
from irflux.physics.materials import Material
from irflux.physics.skins import ThinSkin
from irflux.physics.tables import value_at
from irflux.physics.walls import Wall

_WIDE = np.dtype(np.float64)
_WEAK = 0.2  # α κ² dt of the finest mode, up to which one correction is enough
_TOLERANCE = 1e-4  # of the largest result so far
_ROUNDING = 1e-9  # K or W/m²
_MOST_ITERATIONS = 300


class Lateral:
    """Steps the columns together.

    Attributes:
        groups: the number of sources that a node has in a frame.
    """

    def __init__(
        self, problem: Problem, backend: Backend, chain: Chain, mesh: Mesh | None, to_flux: bool
    ) -> None:
        self._backend = backend
        self._chain = chain
        self._to_flux = to_flux
        squares = problem.wavenumbers() ** 2
        fastest = max(
            solid.lateral_diffusivity for layer in problem.wall.layers for solid in layer.material.states()
        )
        stiff = fastest * squares.max() / problem.fps > _WEAK
        self.groups = STAGES if stiff else 1
        planes, lanes = self.groups * len(chain), squares.size
        self._shape = self.groups, len(chain), lanes
        self._laplacian = backend.array(-squares[None], _WIDE)
        self._sources, self._potentials = (_zeros(backend, planes, *problem.grid) for _ in range(2))
        self._modes = _zeros(backend, planes, *squares.shape)
        self._spare = _zeros(backend, len(chain), lanes)
        self._trial = backend.empty((1, lanes), problem.dtype)
        self._reference = _Reference(problem, backend, chain, mesh, to_flux) if stiff else None
        self._largest = 0.0

    def step(
        self, frame: Array, back: Array, columns: Columns, state: ColumnState, initial: np.ndarray
    ) -> ColumnState:
        """Replace one frame, (1, lanes), by its result, and give the state after it."""
        backend = self._backend
        state = state._replace(
            after=self._spare,
            sources=self._sources.reshape(self._shape),
            potentials=self._potentials.reshape(self._shape),
        )
        backend.solve_columns(frame, back, columns, state, self._to_flux, self._trial)
        if self._reference:
            self._iterate(self._reference, frame, back, columns, state, initial)
        else:
            self._renew_sources()
            state = state._replace(potentials=None)
        backend.solve_columns(frame, back, columns, state, self._to_flux, frame)
        self._spare = state.before
        return state._replace(before=state.after)

    def _iterate(
        self,
        reference: "_Reference",
        frame: Array,
        back: Array,
        columns: Columns,
        state: ColumnState,
        initial: np.ndarray,
    ) -> None:
        backend = self._backend
        ends = [backend.read(nodes)[self._chain.faces] for nodes in (state.before, state.after)]
        contraction = reference.suit(self._chain.layer_ranges(initial, np.minimum(*ends), np.maximum(*ends)))
        for _ in range(_MOST_ITERATIONS):
            self._renew_sources()
            change = backend.read(reference.change)
            self._largest = max(self._largest, np.abs(backend.read(self._trial) + change).max())
            # What is left after this correction is a geometric series.
            if (
                not np.abs(change).max() * contraction
                > (1 - contraction) * _TOLERANCE * self._largest + _ROUNDING
            ):
                return
            backend.solve_columns(frame, back, columns, state, self._to_flux, self._trial)
        raise IrfluxError(
            "The lateral conduction did not settle. Check the tables and the units, or leave out the pixel "
            "size."
        )

    def _renew_sources(self) -> None:
        backend, modes = self._backend, self._modes
        backend.cosine_transform(self._potentials, modes)
        backend.multiply(modes, self._laplacian, modes)
        if self._reference:
            self._reference.correct(modes, self._laplacian)
        backend.inverse_cosine_transform(modes, self._sources)


class _Reference:
    """The wall with constant properties, whose lanes are the cosine modes.

    Attributes:
        change: (1, pixels): what the last correction should do to the result.
    """

    def __init__(
        self, problem: Problem, backend: Backend, chain: Chain, mesh: Mesh | None, to_flux: bool
    ) -> None:
        wall = problem.wall
        assert isinstance(wall, Wall | ThinSkin)
        self._wall = (
            ThinSkin(wall.material, wall.thickness, back_h=wall.back_h)
            if isinstance(wall, ThinSkin)
            else wall
        )
        self._problem = problem
        self._backend = backend
        self._mesh = mesh
        self._to_flux = to_flux
        self._solids: list[Material] = []
        squares = problem.wavenumbers() ** 2
        nodes, lanes = len(chain), squares.size
        self._leak = backend.array(squares.ravel(), _WIDE)
        self._used, self._response = (_zeros(backend, STAGES * nodes, *squares.shape) for _ in range(2))
        self._nothing, self._still = _zeros(backend, 1, lanes), _zeros(backend, 1, STAGES)
        self._result, self.change = _zeros(backend, 1, *squares.shape), _zeros(backend, 1, lanes)
        self._state = ColumnState(
            before=_zeros(backend, nodes, lanes),
            after=_zeros(backend, nodes, lanes),
            sources=self._used.reshape(STAGES, nodes, lanes),
            potentials=self._response.reshape(STAGES, nodes, lanes),
            extremes=_zeros(backend, 2, len(chain.faces), lanes),
            fault=backend.array(np.zeros(1), np.dtype(np.int32)),
        )

    def suit(self, ranges: np.ndarray) -> float:
        """Take properties for the layers' ranges of temperature. Gives the share of an error that is left."""
        solids, contractions = zip(
            *map(_stand_in, (layer.material for layer in self._wall.layers), ranges), strict=True
        )
        if list(solids) != self._solids:
            self._solids = list(solids)
            chain = Chain(self._wall, solids, self._mesh, 1 / self._problem.fps)
            self._columns = chain.columns(self._backend, np.zeros(len(self._leak)), STAGES)._replace(
                leak=self._leak
            )
        radiates = isinstance(self._problem.wall, ThinSkin) and self._problem.wall.radiates
        return max(*contractions, 0.5 * radiates)

    def correct(self, sources: Array, laplacian: Array) -> None:
        """Add to the sources that the columns now call for what the change to them will call for in turn."""
        backend = self._backend
        backend.add(sources, self._used, -1.0, self._used)
        backend.solve_columns(
            self._nothing, self._still, self._columns, self._state, self._to_flux, self._result.reshape(1, -1)
        )
        backend.inverse_cosine_transform(self._result, self.change.reshape(1, *self._problem.grid))
        backend.multiply(self._response, laplacian, self._response)
        backend.add(sources, self._response, 1.0, sources)
        backend.add(sources, sources, 0.0, self._used)


def _stand_in(solid: Material, span: np.ndarray) -> tuple[Material, float]:
    """Constant properties for a range of temperature, and the share of an error that outlives an iteration.

    The stiffest errors shrink by |1 - ratio|, where the ratio is the true k_lateral / (ρc) or k_lateral / k
    over the stand-in's. So each of the stand-in's lies a little above the middle of the true range.
    """
    kelvin = np.linspace(10 * np.floor(span[0] / 10), 10 * np.ceil(span[1] / 10), 64)
    k, c, lateral = (value_at(prop, kelvin) for prop in (solid.k, solid.c, solid.k_lateral or solid.k))
    ratios = np.array([lateral / k, lateral / c])
    chosen = 0.6 * ratios.max(axis=1) + 0.4 * ratios.min(axis=1)
    middle = float(np.sqrt(lateral.min() * lateral.max()))
    spread = 1 - min((ratios.min(axis=1) / chosen).min(), lateral.min() / middle)
    return Material(middle / chosen[0], solid.rho, middle / chosen[1], middle), float(spread)


def _zeros(backend: Backend, *shape: int) -> Array:
    return backend.array(np.zeros(shape), _WIDE)
