"""What a method is."""

from abc import ABC, abstractmethod

import numpy as np

from irflux.backends.base import Array, Backend
from irflux.engine.problem import Problem
from irflux.errors import IrfluxError
from irflux.notices import Notice


class Method(ABC):
    """Turns blocks of (t, y, x), in place, from temperature rise to flux or the other way."""

    carried: tuple[str, ...]  # the attributes that change from block to block, for a checkpoint

    def start(self, initial: np.ndarray) -> None:
        """Take the initial temperature, (y, x), before the first block."""
        return

    def reserve(self, frames: int) -> None:
        """Replace the method's buffers by ones for blocks of up to that many frames."""
        return

    @abstractmethod
    def apply(self, block: Array) -> None:
        """Replace the next frames of the signal by those of the result."""

    def check(self) -> None:
        """Refuse the results so far if they cannot be right. This waits for the kernels."""
        return

    def doubts(self) -> list[Notice]:
        """Reasons to distrust the results so far."""
        return []


class Solver(Method):
    """A method that a problem can name."""

    @abstractmethod
    def __init__(self, problem: Problem, backend: Backend, *, to_flux: bool) -> None: ...

    @classmethod
    @abstractmethod
    def check_problem(cls, problem: Problem) -> None:
        """Refuse a problem that this method cannot serve."""

    @classmethod
    def problem_doubts(cls, problem: Problem) -> list[Notice]:
        """The reasons to distrust its result that are known before any frame is seen."""
        return []


def refuse_solid_body(problem: Problem) -> None:
    if problem.wall.is_solid_body:
        raise IrfluxError(
            f"The {problem.method} method does not cover a {type(problem.wall).__name__}, whose distribution "
            "of flux is given. Use the 1d method."
        )


def refuse_other_schemes(problem: Problem) -> None:
    if problem.scheme != "impulse":
        raise IrfluxError(
            f"The {problem.method} method does not cover the {problem.scheme} scheme. Use the impulse scheme."
        )


class Scratch:
    """A buffer of frames that is kept from block to block."""

    def __init__(self, backend: Backend, frame_shape: tuple[int, int], dtype: np.dtype) -> None:
        self._backend = backend
        self._frame_shape = frame_shape
        self._dtype = dtype
        self.reserve(0)

    def reserve(self, frames: int) -> None:
        self._buffer = self._backend.empty((frames, *self._frame_shape), self._dtype)

    def like(self, block: Array) -> Array:
        """Room for as many frames as `block` has."""
        assert len(block) <= len(self._buffer)
        return self._buffer[: len(block)]
