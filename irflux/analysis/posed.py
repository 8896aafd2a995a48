"""A video together with the problem that it poses, and its conversion to flux."""

import dataclasses
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from irflux.analysis.past import HeldFlux, Past
from irflux.backends import get_backend
from irflux.backends.base import Array, Backend, Pending
from irflux.engine.conversion import Conversion, Observer
from irflux.engine.posing import is_in_modes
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
        past: of a wall that was not at rest.
        leverage: for each frame, the noise that the removal of a drift adds, over the frames' own.
    """

    problem: Problem
    blocks: Callable[[], Iterator[np.ndarray]]
    backend: Callable[[], Backend]
    initial: np.ndarray | float | None = None
    averaged: float = 1
    from_rate: bool = False
    past: Past | None = None
    leverage: np.ndarray | None = None

    def start(self) -> np.ndarray:
        """The initial temperature, as a float64 frame. It is zero for rates that have none."""
        given = next(self.blocks())[0] if self.initial is None and not self.from_rate else self.initial
        return np.broadcast_to(
            np.asarray(0.0 if given is None else given, np.float64), self.problem.frame_shape
        )

    def posing(self, problem: Problem) -> "PosedVideo":
        return dataclasses.replace(self, problem=problem)


def host_backend(posed: PosedVideo) -> Backend:
    """For work on arrays that are on the host, and would gain nothing from a trip to a card."""
    backend = posed.backend()
    return get_backend("cpu") if backend.name == "cuda" else backend


class FluxConversion:
    """The conversion to flux, and then the smoothing. `observer` takes the arrays of `backend`.

    Attributes:
        in_modes: whether the conversion leaves cosine modes. It does for the smoothing, or `for_modes`, where
            that saves a transform back and forth.
    """

    carried = ("conversion", "smoothers")

    def __init__(
        self,
        posed: PosedVideo,
        smoothing: Smoothing,
        *,
        parts: bool = False,
        backend: Backend | None = None,
        observer: Observer | None = None,
        for_modes: bool = False,
    ) -> None:
        count = 0 if smoothing == Smoothing() else 3 if parts else 1
        wanted = (for_modes or bool(smoothing.length)) and not (parts or posed.past or posed.from_rate)
        self.in_modes = in_modes = wanted and is_in_modes(posed.problem)
        self.smoothers = [Smoother(posed.problem, posed.backend(), smoothing, in_modes) for _ in range(count)]
        self.conversion = Conversion(
            posed.problem,
            backend or posed.backend(),
            to_flux=True,
            initial=posed.initial,
            from_rate=posed.from_rate,
            parts=parts,
            observer=observer,
            last_stages=[] if posed.past else [smoother.stage for smoother in self.smoothers],
            in_modes=in_modes,
        )
        self.held: list[HeldFlux] = []
        if posed.past:
            problems = [posed.problem, *[posed.problem.one_d()] * parts]
            self.held = [
                HeldFlux(posed.past, problem, posed.backend(), posed.start()) for problem in problems
            ]

    @property
    def lag(self) -> int:
        """How many more blocks it pays to `start` before the first is waited for."""
        return 0 if self.held else self.conversion.lag

    def push(self, frames: Array) -> list[Array]:
        if self.held:
            results = self._after_a_past(frames)
            return [smoother.push(q) for smoother, q in zip(self.smoothers, results, strict=False)] or results
        taken = self.conversion.frames_done
        return self._ready(self.conversion.push(frames), taken)

    def start(self, frames: Array) -> Pending:
        """As `Conversion.start`, where there is a `lag`."""
        taken, pending = self.conversion.frames_done, self.conversion.start(frames)
        return lambda: self._ready(pending(), taken)

    def _ready(self, results: list[Array], taken: int) -> list[Array]:
        return [
            smoother.ready(q, taken) for smoother, q in zip(self.smoothers, results, strict=False)
        ] or results

    def _after_a_past(self, frames: np.ndarray) -> list[np.ndarray]:
        conversion, (whole, *one_d) = self.conversion, self.held
        times = (conversion.frames_done + np.arange(len(frames))) / conversion.problem.fps
        results = conversion.push(frames - whole.further_rise(times))
        for result, flux in zip(
            results,
            [whole.flux, *(x for part in one_d for x in (part.flux, part.flux - whole.flux))],
            strict=True,
        ):
            result += flux
        return results
