"""The linear problem that speeds up the iteration of the lateral sources, and keeps it stable."""

import numpy as np

from irflux.backends.base import Array, Backend
from irflux.backends.columns import STAGES, ColumnState
from irflux.engine.methods.fem.chain import Chain, zeros
from irflux.engine.methods.fem.mesh import Mesh
from irflux.engine.problem import Problem
from irflux.physics.materials import Material
from irflux.physics.skins import ThinSkin
from irflux.physics.tables import value_at
from irflux.physics.walls import Wall


class Reference:
    """The wall with constant properties, whose lanes are the cosine modes.

    Attributes:
        change: (1, pixels): what the last correction should do to the result.
    """

    carried = ("_used",)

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
        self._leak = backend.array(squares.ravel(), squares.dtype)
        self._used, self._response = (zeros(backend, STAGES * nodes, *squares.shape) for _ in range(2))
        self._nothing, self._still = zeros(backend, 1, lanes), zeros(backend, 1, STAGES)
        self._result, self.change = zeros(backend, 1, *squares.shape), zeros(backend, 1, lanes)
        self._state = ColumnState(
            before=zeros(backend, nodes, lanes),
            after=zeros(backend, nodes, lanes),
            sources=self._used.reshape(STAGES, nodes, lanes),
            potentials=self._response.reshape(STAGES, nodes, lanes),
            extremes=zeros(backend, 2, len(chain.faces), lanes),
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
            self._columns = chain.columns(self._backend, np.zeros(len(self._leak)), np.eye(STAGES))._replace(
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
