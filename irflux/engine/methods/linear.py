"""The methods that are filters."""

import numpy as np

from irflux.backends.base import Array, Backend
from irflux.engine.filters.bank import FilterBank
from irflux.engine.filters.pixel_filters import pixel_filters
from irflux.engine.filters.wall_filters import wall_filters
from irflux.engine.methods.base import Scratch, Solver, refuse_other_schemes, refuse_solid_body
from irflux.engine.problem import Problem
from irflux.errors import IrfluxError
from irflux.notices import Notice, doubt
from irflux.physics.response import tabulated_step

# Above this α dt/Δ², the frames miss the peak of the nearest pixel's response.
_PIXEL_METHOD_FOURIER_LIMIT = 0.05


class OneD(Solver):
    """Oldfield's impulse-response filter in each pixel, with no heat flow between pixels."""

    carried = ("_filters",)

    def __init__(self, problem: Problem, backend: Backend, *, to_flux: bool) -> None:
        self._filters = wall_filters(problem, np.zeros(1), backend, to_flux=to_flux)

    @classmethod
    def check_problem(cls, problem: Problem) -> None:
        if nonlinear := problem.wall.nonlinear_part:
            raise IrfluxError(f"The {problem.method} method does not cover {nonlinear}. Use the fem method.")
        if problem.scheme == "linear" and problem.wall.is_lumped:
            raise IrfluxError(
                "The linear scheme does not cover a thin skin, as it would ring. Use the impulse scheme."
            )

    def apply(self, block: Array) -> None:
        self._filters.apply(block, block)


class ConstantFlux(Solver):
    """Battisti's Eq. 19, for any linear wall: the rise over the step response, q = (T - T[0]) / S(t)."""

    carried = ("_frames_done",)

    def __init__(self, problem: Problem, backend: Backend, *, to_flux: bool) -> None:
        if not to_flux:
            raise IrfluxError(
                "The constant-flux scheme estimates a flux, and gives no temperature. Use impulse."
            )
        self._problem = problem
        self._backend = backend
        self._frames_done = 0
        self._step = tabulated_step(problem.wall.impedance, 1 / problem.fps, problem.duration)

    @classmethod
    def check_problem(cls, problem: Problem) -> None:
        if problem.lateral:
            raise IrfluxError(
                "The constant-flux scheme does not cover lateral conduction. Use the 1d method."
            )

    def apply(self, block: Array) -> None:
        frames = np.arange(self._frames_done, self._frames_done + len(block))
        self._frames_done += len(block)
        factors = 1 / self._step(np.maximum(frames, 1) / self._problem.fps)
        self._backend.multiply(block, self._backend.array(factors[:, None, None], self._problem.dtype), block)


class Spectral(Solver):
    """One filter for each cosine mode of the frame. The modes suit a wall with insulated sides."""

    carried = ("_modes",)

    def __init__(self, problem: Problem, backend: Backend, *, to_flux: bool) -> None:
        filters = wall_filters(problem, problem.wavenumbers().ravel(), backend, to_flux=to_flux)
        self._modes = _ModeFilter(backend, filters, problem.grid[::-1], problem.dtype)

    @classmethod
    def check_problem(cls, problem: Problem) -> None:
        refuse_solid_body(problem)
        OneD.check_problem(problem)
        if problem.lateral and not problem.surface.has_scale:
            raise IrfluxError(
                f"The {problem.method} method needs a pixel size. Give `pixel_size`, or use the 1d method."
            )

    def reserve(self, frames: int) -> None:
        self._modes.reserve(frames)

    def apply(self, block: Array) -> None:
        self._modes.apply(block, block)


class SpectralModes(Spectral):
    """`Spectral` for a stage that wants the result's modes: a frame is left as (x modes, y modes)."""

    def apply(self, block: Array) -> None:
        self._modes.leave_modes(block)


class Pixel(Solver):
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

    @classmethod
    def check_problem(cls, problem: Problem) -> None:
        Spectral.check_problem(problem)
        refuse_other_schemes(problem)
        wall, solid = problem.wall, problem.wall.layers[0].material
        faults = {
            "more than one layer": len(wall.layers) > 1,
            "a finite thickness": not wall.is_unbounded,
            "a surface resistance": wall.has_surface_film,
            "a different lateral conductivity": solid.k_lateral not in (None, solid.k),
        }
        if found := [fault for fault, present in faults.items() if present]:
            raise IrfluxError(
                "The pixel method covers only a uniform half space, and this wall has "
                f"{' and '.join(found)}. Use the spectral method."
            )

    @classmethod
    def problem_doubts(cls, problem: Problem) -> list[Notice]:
        if not problem.lateral:
            return []
        finest, limit = (
            min(pitch for pixels, pitch in problem.axes if pixels > 1),
            _PIXEL_METHOD_FOURIER_LIMIT,
        )
        fourier = problem.wall.layers[0].material.diffusivity / (problem.fps * finest**2)
        text = (
            f"The frame rate is too low for the pixel method: alpha dt / dx^2 is {fourier:.3g}, and above "
            f"{limit} the lateral term goes wrong. Use the spectral method, or record "
            f"at {problem.fps * fourier / limit:.4g} frames per second or more."
        )
        return [doubt("frame_rate_too_low", text)] if fourier > limit else []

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

    def leave_modes(self, block: Array) -> None:
        modes = self._scratch.like(block)
        self._backend.cosine_transform(block, modes)
        self._filters.apply(modes, block)

    def apply(self, block: Array, out: Array) -> None:
        modes = self._scratch.like(block)
        self._backend.cosine_transform(block, modes)
        self._filters.apply(modes, modes)
        self._backend.inverse_cosine_transform(modes, out)
