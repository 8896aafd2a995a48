"""What a fit of the wall is given, and what it gives."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from irflux.backends.base import Backend
from irflux.engine.conversion import Conversion
from irflux.engine.problem import Problem
from irflux.notices import Notice, doubt
from irflux.physics.maps import NumberOrMap
from irflux.physics.walls import Wall

LOOSEST = 0.3  # the standard error of a logarithm that still counts as fixed
NUMERICAL_ERROR = 1e-6  # of the rise. A value that has less effect than this is not fixed even by clean data
_WIDE = np.dtype(np.float64)
_POOR = 0.01  # of the rise


@dataclass(frozen=True)
class WallFit:
    """What `fit_wall` gives, and describes."""

    wall: Wall
    values: dict[str, NumberOrMap]
    std: dict[str, NumberOrMap]
    misfit: float
    notices: tuple[Notice, ...]


@dataclass(frozen=True)
class Record:
    """Frames of (t, y, x), from frame 0 to the window's last.

    Attributes:
        window: the number of frames in it.
        known: the flux in those, in a shape that broadcasts to theirs.
        judged: (y, x), the pixels that count.
        dtype: in which the flux of a trial wall is worked out.
    """

    problem: Problem
    backend: Backend
    kelvin: np.ndarray
    window: int
    known: np.ndarray
    judged: np.ndarray
    dtype: np.dtype = _WIDE

    @property
    def is_plain(self) -> bool:
        """Whether each cosine mode has a linear filter of its own."""
        problem = self.problem
        masked = problem.lateral and problem.surface.mask
        return problem.has_cosine_modes and not (problem.wall.nonlinear_part or problem.mapped or masked)

    @property
    def usual_kelvin(self) -> float:
        """In the window."""
        return float(self.kelvin[-self.window :].mean(axis=0)[self.judged].mean())

    def posed(self, wall: Wall) -> Problem:
        return dataclasses.replace(self.problem.with_wall(wall), dtype=self.dtype)

    def flux_of(self, wall: Wall) -> np.ndarray:
        return self._convert(self.posed(wall), self.kelvin, None)

    def rise_of(self, problem: Problem, flux: np.ndarray) -> np.ndarray:
        return self._convert(problem, flux, 0.0)

    def _convert(self, problem: Problem, frames: np.ndarray, initial: float | None) -> np.ndarray:
        conversion = Conversion(problem, self.backend, to_flux=initial is None, initial=initial)
        return np.asarray(conversion.push(frames.reshape(-1, *problem.frame_shape))[0]).reshape(frames.shape)


def fit_doubts(loose: str, share: float) -> tuple[Notice, ...]:
    """`loose` names what is not fixed, and `share` is the misfit over the rise."""
    found = []
    if loose:
        text = (
            f"The data do not fix {loose}, so the wall keeps what it was given. Vary fewer values, or choose "
            "a window that begins nearer to a change in the flux."
        )
        found.append(doubt("wall_not_fixed", text))
    if share > _POOR:
        text = (
            f"The best wall misses the temperatures by {share:.1%} of their rise, beyond the noise. The flux "
            "in the window may not be the given one, or another value of the wall is wrong. If the heating "
            'never ends, try `flux="positive"`.'
        )
        found.append(doubt("wall_fits_poorly", text))
    return tuple(found)
