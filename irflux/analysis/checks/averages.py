"""A few time-averaged frames of a run's temperature rise, gathered on the back end as it streams."""

import math

import numpy as np

from irflux.backends.base import Array, Backend
from irflux.engine.problem import Problem

_MOST_STEPS = 24


class RiseAverages:
    """Step n is the mean of `width` frames around frame (n + 1) width. An odd width keeps it centred.

    Args:
        open_ended: the run may end long before the problem's last frame. Then the steps start one frame
            wide, and are merged in threes whenever there are too many.
    """

    carried = ("width", "frames", "_sums", "_highest")

    def __init__(self, problem: Problem, backend: Backend, open_ended: bool) -> None:
        self.width = 1 if open_ended else math.ceil((problem.frames - 1) / _MOST_STEPS) | 1
        self.frames = 0
        self._backend, self._dtype = backend, problem.dtype
        # The first row takes the frames before the first step.
        self._sums = backend.array(np.broadcast_to(0.0, (_MOST_STEPS + 2, *problem.grid)), self._dtype)
        self._highest = backend.array(np.full((1, *problem.grid), -np.inf), self._dtype)

    def observe(self, rise: Array) -> None:
        while len(rise):
            row, place = divmod(self.frames + self.width // 2, self.width)
            if row == len(self._sums):
                self._merge()
                continue
            part, rise = rise[: self.width - place], rise[self.width - place :]
            self._backend.accumulate(part, self._sums[row : row + 1], self._highest)
            self.frames += len(part)

    def means(self) -> np.ndarray:
        """(steps, y, x), of the steps that are complete."""
        steps = (self.frames - 1 - self.width // 2) // self.width
        return np.divide(self._backend.read(self._sums)[1 : 1 + steps], self.width, dtype=np.float32)

    def highest(self) -> np.ndarray:
        """Each pixel's largest rise, (y, x)."""
        return self._backend.read(self._highest)[0]

    def _merge(self) -> None:
        sums = self._backend.read(self._sums)
        merged = np.zeros_like(sums)
        merged[1 : 1 + _MOST_STEPS // 3] = sums[2:].reshape(-1, 3, *sums.shape[1:]).sum(axis=1)
        self._sums, self.width = self._backend.array(merged, self._dtype), 3 * self.width
