"""The methods that are filters, and the choice among all."""

import numpy as np

from irflux.backends.base import Array, Backend
from irflux.engine.coverage import check_forward
from irflux.engine.filters.bank import FilterBank
from irflux.engine.filters.pixel_filters import pixel_filters
from irflux.engine.filters.wall_filters import wall_filters
from irflux.engine.methods.adapters import CurvatureCorrection, FromRate, SteadyFlux
from irflux.engine.methods.base import Method, Scratch
from irflux.engine.methods.fem.solver import Fem
from irflux.engine.problem import Problem
from irflux.physics.response import tabulated_step
from irflux.physics.skins import ThinSkin


def make_method(problem: Problem, backend: Backend, *, to_flux: bool, from_rate: bool = False) -> Method:
    """Design the problem's method. With a single pixel, the three that are filters are the same."""
    if not to_flux:
        check_forward(problem)
    method: Method
    if problem.method == "fem":
        method = Fem(problem, backend, to_flux=to_flux)
    elif problem.scheme == "constant-flux":
        method = ConstantFlux(problem, backend)
    elif not problem.lateral:
        method = OneD(problem, backend, to_flux=to_flux)
    else:
        method = (Pixel if problem.method == "pixel" else Spectral)(problem, backend, to_flux=to_flux)
    if problem.curved:
        method = CurvatureCorrection(method, problem, backend)
    if isinstance(problem.wall, ThinSkin) and not problem.wall.starts_at_rest:
        method = SteadyFlux(method, problem, backend, to_flux=to_flux)
    return FromRate(method, problem, backend) if from_rate else method


class OneD(Method):
    """Oldfield's impulse-response filter in each pixel, with no heat flow between pixels."""

    carried = ("_filters",)

    def __init__(self, problem: Problem, backend: Backend, *, to_flux: bool) -> None:
        self._filters = wall_filters(problem, np.zeros(1), backend, to_flux=to_flux)

    def apply(self, block: Array) -> None:
        self._filters.apply(block, block)


class ConstantFlux(Method):
    """Battisti's Eq. 19, for any linear wall: the rise over the step response, q = (T - T[0]) / S(t)."""

    carried = ("_frames_done",)

    def __init__(self, problem: Problem, backend: Backend) -> None:
        self._problem = problem
        self._backend = backend
        self._frames_done = 0
        self._step = tabulated_step(problem.wall.impedance, 1 / problem.fps, problem.duration)

    def apply(self, block: Array) -> None:
        frames = np.arange(self._frames_done, self._frames_done + len(block))
        self._frames_done += len(block)
        factors = 1 / self._step(np.maximum(frames, 1) / self._problem.fps)
        self._backend.multiply(block, self._backend.array(factors[:, None, None], self._problem.dtype), block)


class Spectral(Method):
    """One filter for each cosine mode of the frame. The modes suit a wall with insulated sides."""

    carried = ("_modes",)

    def __init__(self, problem: Problem, backend: Backend, *, to_flux: bool) -> None:
        filters = wall_filters(problem, problem.wavenumbers().ravel(), backend, to_flux=to_flux)
        self._modes = _ModeFilter(backend, filters, problem.grid[::-1], problem.dtype)

    def reserve(self, frames: int) -> None:
        self._modes.reserve(frames)

    def apply(self, block: Array) -> None:
        self._modes.apply(block, block)


class Pixel(Method):
    """Buttsworth and Buttsworth (2024): q = q_1d - q_md, or g = g_1d + g_md.

    The lateral term of Eq. 5.5 or 5.2 is a sum over the other pixels of H * (their signal - own signal).
    It splits into a correlation of the frames with the stack H, and a filter on each pixel's own signal.
    """

    carried = ("_one_d", "_own", "_others")

    def __init__(self, problem: Problem, backend: Backend, *, to_flux: bool) -> None:
        self._backend = backend
        self._sign = -1.0 if to_flux else 1.0
        self._one_d = OneD(problem, backend, to_flux=to_flux)
        self._own, others, modes = pixel_filters(problem, backend, to_flux=to_flux)
        self._others = _ModeFilter(backend, others, modes, problem.dtype)
        self._lateral, self._own_part = (Scratch(backend, problem.grid, problem.dtype) for _ in range(2))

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

    carried = ("_filters",)

    def __init__(
        self, backend: Backend, filters: FilterBank, modes: tuple[int, int], dtype: np.dtype
    ) -> None:
        self._backend = backend
        self._filters = filters
        self._modes = modes
        self._dtype = dtype
        self._scratch = Scratch(backend, modes, dtype)

    def reserve(self, frames: int) -> None:
        self._scratch.reserve(frames)
        self._backend.reserve_transforms((frames, *self._modes), self._dtype)

    def apply(self, block: Array, out: Array) -> None:
        modes = self._scratch.like(block)
        self._backend.cosine_transform(block, modes)
        self._filters.apply(modes, modes)
        self._backend.inverse_cosine_transform(modes, out)
