"""A video together with the problem that it poses, and its conversion to flux."""

import dataclasses
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from irflux.backends.base import Array, Backend
from irflux.engine.conversion import Conversion, Observer
from irflux.engine.problem import Problem
from irflux.engine.smoothing import Smoother, Smoothing


@dataclass(frozen=True)
class PosedVideo:
    """Frames of temperature, or of heating rate, and the problem that they pose.

    Attributes:
        blocks: reads them from frame 0.
        backend: makes a back end.
        initial: kelvin. None takes frame 0.
        averaged: the number of frames of which that is the mean.
    """

    problem: Problem
    blocks: Callable[[], Iterator[np.ndarray]]
    backend: Callable[[], Backend]
    initial: np.ndarray | float | None = None
    averaged: float = 1
    from_rate: bool = False

    def start(self) -> np.ndarray:
        """The initial temperature, as a float64 frame. It is zero for rates that have none."""
        given = next(self.blocks())[0] if self.initial is None and not self.from_rate else self.initial
        return np.broadcast_to(
            np.asarray(0.0 if given is None else given, np.float64), self.problem.frame_shape
        )

    def posing(self, problem: Problem) -> "PosedVideo":
        return dataclasses.replace(self, problem=problem)


class FluxConversion:
    """The conversion to flux, and then the smoothing. `observer` takes the arrays of `backend`."""

    carried = ("conversion", "smoothers")

    def __init__(
        self,
        posed: PosedVideo,
        smoothing: Smoothing,
        *,
        parts: bool = False,
        backend: Backend | None = None,
        observer: Observer | None = None,
    ) -> None:
        self.conversion = Conversion(
            posed.problem,
            backend or posed.backend(),
            to_flux=True,
            initial=posed.initial,
            from_rate=posed.from_rate,
            parts=parts,
            observer=observer,
        )
        count = 0 if smoothing == Smoothing() else 3 if parts else 1
        self.smoothers = [Smoother(posed.problem, posed.backend(), smoothing) for _ in range(count)]

    def push(self, frames: Array) -> list[Array]:
        results = self.conversion.push(frames)
        return [smoother.push(q) for smoother, q in zip(self.smoothers, results, strict=False)] or results
