"""Steps that are taken before or after another method."""

import math

import numpy as np
import scipy

from irflux.backends.base import Array, Backend
from irflux.engine.filters.bank import FilterBank
from irflux.engine.methods.base import Method, Scratch
from irflux.engine.methods.on_surface import operators_for
from irflux.engine.problem import Problem
from irflux.errors import IrfluxError
from irflux.notices import Notice, doubt
from irflux.physics.skins import ThinSkin
from irflux.physics.tables import integral

_DEEPEST_FOR_CURVED = 0.3  # sqrt(αt) / R, at which a cylinder's flux is off by about 1%


class Around(Method):
    """It hands on to another method all that it does not change."""

    def __init__(self, inner: Method) -> None:
        self._inner = inner

    def start(self, initial: np.ndarray) -> None:
        self._inner.start(initial)

    def reserve(self, frames: int) -> None:
        self._inner.reserve(frames)

    def check(self) -> None:
        self._inner.check()

    def doubts(self) -> list[Notice]:
        return self._inner.doubts()


class FromRate(Around):
    """Sum the heating rate into a rise.

    Under `impulse`, each sample counts for the whole step before it. That is half a frame early, which makes
    up for that scheme's lateness. The other schemes take the trapezoid rule.
    """

    carried = ("_inner", "_sum")

    def __init__(self, inner: Method, problem: Problem, backend: Backend) -> None:
        super().__init__(inner)
        dt = np.array([1 / problem.fps])
        newest = dt if problem.scheme == "impulse" else dt / 2
        self._sum = FilterBank(backend, math.prod(problem.grid), newest, np.ones(1), dt[None])

    def apply(self, block: Array) -> None:
        self._sum.apply(block, block)
        self._inner.apply(block)


class CurvatureCorrection(Around):
    """Take k σ / (2R) times the rise off the flux. Under `impulse` that is the mean rise over the step."""

    carried = ("_inner", "_filters")

    def __init__(self, inner: Method, problem: Problem, backend: Backend, *, to_flux: bool) -> None:
        super().__init__(inner)
        assert problem.curved
        if not to_flux:
            raise IrfluxError(
                "A Curved wall corrects a flux, and gives no temperature. Use a Sphere or a Cylinder."
            )
        conductance = np.broadcast_to(problem.curved.conductance, problem.frame_shape).ravel()
        earlier = conductance * (0.5 if problem.scheme == "impulse" else 0.0)
        no_memory = np.zeros(1, problem.dtype)
        self._filters = FilterBank(backend, len(earlier), conductance - earlier, no_memory, earlier[None])
        self._scratch = Scratch(backend, problem.grid, problem.dtype)
        self._backend = backend

    @staticmethod
    def check_problem(problem: Problem) -> None:
        assert problem.curved
        if fault := problem.wall.nonlinear_part or (problem.method == "fem" and "the fem method"):
            raise IrfluxError(
                f"A Curved wall does not cover {fault}. Give constant properties, and no method."
            )
        if (shape := problem.curved.radius.shape) not in ((), problem.frame_shape):
            raise IrfluxError(
                f"The radii have the shape {shape}, and the frames {problem.frame_shape}. "
                "Give one radius, or one for each pixel."
            )

    @staticmethod
    def problem_doubts(problem: Problem) -> list[Notice]:
        curved = problem.curved
        assert curved
        depth = math.sqrt(curved.material.diffusivity * problem.duration) / np.abs(curved.radius).min()
        text = (
            f"The heat goes too deep for the radial correction: sqrt(alpha t) is {depth:.2g} of the radius, "
            f"and above {_DEEPEST_FOR_CURVED} it goes wrong. Stop sooner, or use a sphere or a cylinder."
        )
        return [doubt("too_deep_for_radius", text)] if depth > _DEEPEST_FOR_CURVED else []

    def reserve(self, frames: int) -> None:
        super().reserve(frames)
        self._scratch.reserve(frames)

    def apply(self, block: Array) -> None:
        correction = self._scratch.like(block)
        self._filters.apply(block, correction)
        self._inner.apply(block)
        self._backend.add(block, correction, -1.0, block)


class SteadyFlux(Around):
    """For a skin that does not start at rest: the flux that would hold it at its initial temperature."""

    carried = ("_inner", "_skip")

    def __init__(self, inner: Method, problem: Problem, backend: Backend, *, to_flux: bool) -> None:
        super().__init__(inner)
        self._problem = problem
        self._backend = backend
        self._to_flux = to_flux
        self._skip = 1  # frame 0 has no flux

    def start(self, initial: np.ndarray) -> None:
        super().start(initial)
        self._steady = self._backend.array(steady_flux(self._problem, initial)[None], self._problem.dtype)

    def apply(self, block: Array) -> None:
        steps, self._skip = block[self._skip :], 0
        if len(steps) and not self._to_flux:
            self._backend.add(steps, self._steady, -1.0, steps)
        self._inner.apply(block)
        if len(steps) and self._to_flux:
            self._backend.add(steps, self._steady, 1.0, steps)


def steady_flux(problem: Problem, kelvin: np.ndarray) -> np.ndarray:
    """The flux, (y, x), that holds a thin skin at these temperatures."""
    skin = problem.wall
    assert isinstance(skin, ThinSkin)
    flux = skin.loss(kelvin) - skin.loss(np.array(skin.surroundings or 0.0)) - skin.heating
    if problem.lateral:
        potential = skin.thickness * integral(skin.material.k_lateral or skin.material.k, kelvin)
        if problem.surface.is_curved:
            surface, operators = operators_for(problem)
            spread = operators.laplacian @ (operators.extend @ potential.ravel())
            return flux + (surface.crop(operators) @ spread).reshape(flux.shape)
        flux += scipy.fft.idctn(problem.wavenumbers().T ** 2 * scipy.fft.dctn(potential))
    return flux
