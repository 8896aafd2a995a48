"""A wall that was not at rest in frame 0: one in a steady state, or one whose heating had begun.

Either way a steady flux explains frame 0. The wall is linear, so the run's flux is that one, plus the flux of
whatever the frames depart from the temperatures that it alone would give.
"""

import dataclasses
import math
from dataclasses import dataclass

import numpy as np
import scipy

from irflux.backends.base import Backend
from irflux.engine.conversion import Conversion
from irflux.engine.problem import Problem
from irflux.errors import IrfluxError
from irflux.physics.walls import Wall

_SETTLING_STEPS = 24
_NODES_PER_E_FOLD = 3


@dataclass(frozen=True)
class Past:
    """The wall was at `kelvin` throughout, and was then heated for `seconds`, or until it settled."""

    kelvin: float
    seconds: float = math.inf

    @property
    def is_steady(self) -> bool:
        return math.isinf(self.seconds)

    def check(self, problem: Problem) -> None:
        key, wall = '`baseline="steady"`' if self.is_steady else "`heated_from`", problem.wall
        if wall.nonlinear_part:
            raise IrfluxError(
                f"{key} does not cover {wall.nonlinear_part}. Give a wall with constant properties."
            )
        if not wall.starts_at_rest:
            raise IrfluxError(f"This skin's own losses give its flux at the start. Leave {key} out.")
        if problem.scheme == "constant-flux":
            raise IrfluxError(f"{key} does not cover the constant-flux scheme. Use the impulse scheme.")
        if self.is_steady and (wall.is_solid_body or not getattr(wall, "back_h", 0)):
            raise IrfluxError(
                f"This wall has no steady state, as no heat leaves its back. For {key}, give it a "
                "`thickness` and a `back_h`."
            )


class HeldFlux:
    """The steady flux that explains a first frame.

    Attributes:
        flux: W/m², in the shape of a frame.
    """

    def __init__(self, past: Past, problem: Problem, backend: Backend, first: np.ndarray) -> None:
        method = "spectral" if problem.lateral else "1d"
        self._problem = dataclasses.replace(
            problem, method=method, scheme="impulse", dtype=np.dtype(np.float64)
        )
        self._backend, self._seconds, self._curve = backend, past.seconds, None
        rest = np.full(first.shape, past.kelvin)
        if past.is_steady:
            self.flux = self._convert(
                [rest, *[first] * _SETTLING_STEPS], _settling_time(problem), to_flux=True
            )
            return
        self.flux = self._convert([rest, first], past.seconds, to_flux=True)
        span = math.log1p(problem.duration / past.seconds)
        logs = np.linspace(0, span, 6 + int(_NODES_PER_E_FOLD * span))
        rises = np.array(
            [self._convert([0 * rest, self.flux], t, False) for t in past.seconds * np.exp(logs)]
        )
        self._curve = scipy.interpolate.make_interp_spline(logs, rises - rises[0], k=5)

    def further_rise(self, times: np.ndarray) -> np.ndarray | float:
        """What it adds to the first frame, by these times after it."""
        return 0.0 if self._curve is None else self._curve(np.log1p(times / self._seconds))

    def _convert(self, frames: list[np.ndarray], step: float, to_flux: bool) -> np.ndarray:
        problem = dataclasses.replace(self._problem, frames=len(frames), fps=1 / step)
        if not to_flux:  # the radial correction has no way back, and is small
            problem = dataclasses.replace(problem, curved=None)
        conversion = Conversion(problem, self._backend, to_flux=to_flux, initial=None if to_flux else 0.0)
        return conversion.push(np.array(frames))[0][-1].copy()


def _settling_time(problem: Problem) -> float:
    """In which the flux nearly settles, once the surface is held at one temperature."""
    wall = problem.wall.linearised(293.0)
    layers = [(layer.material, layer.thickness or 0.0) for layer in wall.layers]
    resistance = sum(depth / solid.conductivity for solid, depth in layers)
    resistance += 1 / wall.surface_h if isinstance(wall, Wall) and wall.surface_h else 0
    return 0.5 * resistance * sum(depth * solid.conductivity / solid.diffusivity for solid, depth in layers)
