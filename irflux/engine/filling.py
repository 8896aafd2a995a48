"""Fill in the frames between recorded ones, as the wall would go if the flux were steady in each gap.

With the wall's step response fitted as S(t) = Σ w_m (1 - exp(-λ_m t)) / λ_m, each pixel's past is one
number for each rate λ_m, whatever the steps were. Only the shape within a gap comes from this 1-D model:
the recorded frames stay as they are, and the run adds the lateral conduction.
"""

from collections.abc import Iterator

import numpy as np

from irflux.engine.methods.uneven import fitted_exponentials
from irflux.engine.problem import Problem

_SHORTEST = 0.02  # of a step of the grid


def filled_frames(
    problem: Problem, recorded: Iterator[np.ndarray], positions: np.ndarray
) -> Iterator[np.ndarray]:
    """The problem's frames, one at a time. The recorded blocks' frames lie at `positions` on its grid."""
    frames = (frame for block in recorded for frame in block)
    first = next(frames)
    yield first
    wall = problem.wall.linearised(float(first.mean()))
    rates, weights = fitted_exponentials(
        lambda s: wall.impedance(s, np.zeros(1)) / s,
        _SHORTEST / problem.fps,
        problem.duration + 1 / problem.fps,
    )
    level, state = first.astype(np.float64).ravel(), np.zeros((len(rates), first.size))
    for frame, began, ended in zip(frames, positions, positions[1:], strict=False):
        lost = -np.expm1(-rates * (ended - began) / problem.fps)
        flux = (frame.ravel() - level - (weights * (1 - lost)) @ state) / (weights @ (lost / rates))
        for n in range(int(began) + 1, int(ended) + 1):
            part = -np.expm1(-rates * (n - began) / problem.fps)
            value = level + (weights * (1 - part)) @ state + flux * (weights @ (part / rates))
            yield frame if n == ended else value.reshape(frame.shape).astype(frame.dtype)
        state += lost[:, None] * (flux / rates[:, None] - state)
