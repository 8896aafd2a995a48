"""The `fem` method."""

import math

import numpy as np

from irflux.backends.base import Array, Backend
from irflux.backends.columns import STAGES, ColumnState
from irflux.engine.methods.base import Solver, refuse_other_schemes, refuse_solid_body
from irflux.engine.methods.fem.chain import MEAN, STAGE_TIMES, Chain, zeros
from irflux.engine.methods.fem.lateral import make_lateral
from irflux.engine.methods.fem.mesh import choose_mesh
from irflux.engine.problem import Problem
from irflux.errors import IrfluxError
from irflux.notices import Notice, doubt
from irflux.physics.skins import ThinSkin
from irflux.physics.walls import Wall

_SLACK = 0.5  # K past the end of a table that is not worth a warning, as noise does that much


class Fem(Solver):
    """Each pixel has a column of nodes. With a pixel size, `Lateral` couples the columns."""

    carried = ("_frames_done", "_nodes", "_extremes", "_lateral")

    def __init__(self, problem: Problem, backend: Backend, *, to_flux: bool) -> None:
        wall = problem.wall
        assert isinstance(wall, Wall | ThinSkin)
        self._problem = problem
        self._backend = backend
        self._to_flux = to_flux
        self._frames_done = 0
        dt, kappa = 1 / problem.fps, float(problem.wavenumbers().max())
        mesh = choose_mesh(wall, dt, problem.duration, kappa) if isinstance(wall, Wall) else None
        self._chain = chain = Chain(wall, [layer.material for layer in wall.layers], mesh, dt)
        self._back = self._still = zeros(backend, 0, STAGES)  # the rise behind the wall, in each stage
        if (history := wall.back_history) is not None:
            ends = np.subtract(history, history[0])[:, None]
            self._back = backend.array(ends[:-1] + STAGE_TIMES * np.diff(ends, axis=0), ends.dtype)
        lanes = math.prod(problem.grid)
        self._nodes = nodes = zeros(backend, len(chain), lanes)
        self._extremes = extremes = zeros(backend, 2, len(chain.faces), lanes)
        fault = backend.array(np.zeros(1), np.dtype(np.int32))
        self._state = ColumnState(nodes, nodes, None, None, extremes, fault)
        self._lateral = make_lateral(problem, backend, chain, mesh, to_flux) if problem.lateral else None

    @classmethod
    def check_problem(cls, problem: Problem) -> None:
        refuse_solid_body(problem)
        refuse_other_schemes(problem)
        if (history := problem.wall.back_history) is not None and len(history) != problem.frames:
            raise IrfluxError(
                f"back_temperature has {len(history):,} values, and there are {problem.frames:,} frames. "
                "Give one for each frame."
            )

    def start(self, initial: np.ndarray) -> None:
        self._initial = initial.ravel()
        self._columns = self._chain.columns(
            self._backend, self._initial, self._lateral.groups if self._lateral else MEAN
        )
        if self._lateral:
            self._lateral.start(self._initial)

    def reserve(self, frames: int) -> None:
        self._still = zeros(self._backend, frames, STAGES)

    def apply(self, block: Array) -> None:
        first, self._frames_done = max(self._frames_done, 1), self._frames_done + len(block)
        if first == self._frames_done:
            return
        signal = block.reshape(len(block), -1)[first - self._frames_done :]  # frame 0 has no step
        back = (
            self._back[first - 1 : self._frames_done - 1] if len(self._back) else self._still[: len(signal)]
        )
        if self._lateral:
            self._lateral.run(signal, back, self._columns, self._state)
        else:
            self._backend.solve_columns(signal, back, self._columns, self._state, self._to_flux, signal)

    def check(self) -> None:
        if self._backend.read(self._state.fault)[0]:
            raise IrfluxError(
                "The fem method did not settle. Check the units of the values, and smooth any jump in the "
                "tables."
            )

    def doubts(self) -> list[Notice]:
        if not self._frames_done:
            return []
        low, high = self._backend.read(self._state.extremes)
        now = self._backend.read(self._state.before)[self._chain.faces]
        ranges = self._chain.layer_ranges(self._initial, np.minimum(low, now), np.maximum(high, now))
        layers = self._problem.wall.layers
        return [
            doubt(
                "outside_table",
                f"{f'Layer {number}' if len(layers) > 1 else 'The wall'} went from {coldest:.0f} to "
                f"{hottest:.0f} K, but its table of {name} covers {min(table):g} to {max(table):g} K. "
                "The end values were used beyond that. Extend the table, and check that it is in kelvin.",
            )
            for number, (layer, (coldest, hottest)) in enumerate(zip(layers, ranges, strict=True), 1)
            for name, table in layer.material.tables.items()
            if coldest < min(table) - _SLACK or hottest > max(table) + _SLACK
        ]
