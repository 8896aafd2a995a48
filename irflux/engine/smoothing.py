"""Smooth a flux as it streams. The result has no lag, but arrives a bounded number of frames late.

The flux is mirrored at the frame's edges and at both ends of the record, so a step at the start stays sharp.

Beck's estimate q_B fits one flux to the next r temperatures: Σ c_i T[n+i], with c the step response. As
T = h * q for the exact flux q, that is a filter on q, which serves any of the linear methods:

    q_B = q + e,    e[n] + Σ_j h'[j] e[n-j] = Σ_m a[m] q[n+m] - q[n]

with h'[j] = Σ_i c_i h[j+i], and a[m] = h'[-m].
"""

from __future__ import annotations

import math
import numbers
from dataclasses import dataclass

import numpy as np

from irflux.backends.base import Array, Backend, Work
from irflux.backends.placement import joined, placed_like
from irflux.backends.sliding import gaussian_terms
from irflux.engine.conversion import frames_per_block
from irflux.engine.filters.bank import FilterBank
from irflux.engine.filters.fitting import fitting_lags
from irflux.engine.filters.wall_filters import design
from irflux.engine.methods.base import Scratch
from irflux.engine.problem import Problem
from irflux.engine.surface_smoothing import FromModes, surface_smoother
from irflux.errors import IrfluxError, bounded

MOST_LOOK_AHEAD = 1024  # frames
REACH = 4  # standard deviations, at which a Gaussian is cut off
_WIDEST_DIRECT = 32  # frames of reach. Past this, a sliding sum is quicker, and costs the same for any width
_TOLERANCE = {"float32": 3e-8, "float64": 1e-13}  # of its taps
_MOST_HELD = 1 << 29  # values


@dataclass(frozen=True, kw_only=True)
class Smoothing:
    """How much to smooth a flux.

    Parameters
    ----------
    time : float, default 0
        The standard deviation of a Gaussian in time, in seconds.
    length : float, default 0
        That of a Gaussian on the surface, in metres; or in pixels, where there is no pixel size.
    future_steps : int, default 1
        In place of `time`, Beck's regularisation over that many frames. 1 is none.

    Examples
    --------
    >>> irflux.Smoothing(time=0.04, length=1e-3)
    Smoothing(time=0.04, length=0.001, future_steps=1)
    """

    time: float = 0.0
    length: float = 0.0
    future_steps: int = 1

    def __post_init__(self) -> None:
        bounded("The smoothing's time", self.time, 0, 1e12)
        bounded("The smoothing's length", self.length, 0, 1e12)
        if (
            not isinstance(self.future_steps, numbers.Integral)
            or not 1 <= self.future_steps <= MOST_LOOK_AHEAD
        ):
            raise IrfluxError(
                f"future_steps is {self.future_steps!r}. Give a whole number from 1 to {MOST_LOOK_AHEAD}."
            )
        if self.time and self.future_steps > 1:
            raise IrfluxError("Both future steps and smoothing in time are given. Give one of them.")


def most_look_ahead(problem: Problem) -> int:
    return min(MOST_LOOK_AHEAD, _MOST_HELD // (2 * math.prod(problem.grid)))


def gaussian_taps(frames: float) -> np.ndarray:
    reach = math.floor(REACH * frames)
    taps = np.exp(-0.5 * (np.arange(-reach, reach + 1) / (frames or 1)) ** 2)
    return taps / taps.sum()


class TimeKernel:
    """What a smoothing does in time.

    Attributes:
        taps: on the frames from `behind` before each to `ahead` after it.
        recursion: for Beck's, the poles and the weights of h'. Then the taps give the right side above.
    """

    def __init__(self, problem: Problem, smoothing: Smoothing) -> None:
        steps, most = smoothing.future_steps, most_look_ahead(problem)
        self.behind = math.floor(REACH * smoothing.time * problem.fps)
        self.ahead = self.behind + steps - 1
        if self.ahead > most:
            raise IrfluxError(
                f"This smoothing looks {self.ahead:,} frames ahead, and the limit is {most:,}. Use less."
            )
        self.taps = gaussian_taps(smoothing.time * problem.fps)
        self.recursion: tuple[np.ndarray, np.ndarray] | None = None
        if steps == 1:
            return
        if problem.method == "fem" or problem.scheme != "impulse":
            fault = "the fem method" if problem.method == "fem" else f"the {problem.scheme} scheme"
            raise IrfluxError(f"Future steps do not cover {fault}. Smooth in time instead.")
        poles, taps = design(problem, fitting_lags(problem.frames + steps), np.zeros(1))
        powers, weights = poles.astype(np.float64) ** np.arange(steps)[:, None], taps[1:, 0]
        response = np.r_[taps[0, 0], powers[:-1] @ weights]
        fit = response.cumsum() / (response.cumsum() ** 2).sum()
        self.taps = np.correlate(fit, response, "full")[steps - 1 :] - (np.arange(steps) == 0)
        self.recursion = poles, (weights * (fit @ powers))[:, None]

    def memory(self, backend: Backend, lanes: int) -> FilterBank | None:
        if self.recursion is None:
            return None
        return FilterBank(backend, lanes, np.ones(1), *self.recursion, invert=True)


class SmoothingStage:
    """Smooths a record's flux in place, from frame 0 on, and leaves each frame `ahead` frames late.

    It needs a back end of its own, for the transforms' buffers. The flux may come `in_modes`.
    """

    carried = ("_ring", "taken", "_memory", "_sums")

    def __init__(self, problem: Problem, backend: Backend, smoothing: Smoothing, in_modes: bool) -> None:
        self._backend = backend
        self._kernel = kernel = TimeKernel(problem, smoothing)
        self.ahead, self.taken, pixels, wide = kernel.ahead, 0, math.prod(problem.grid), np.dtype(np.float64)
        self.last: int | None = None  # the record's last frame, once it has ended
        self._taps = backend.array(kernel.taps, problem.dtype)
        self._one = backend.array(np.ones(1), problem.dtype)
        self._memory = kernel.memory(backend, pixels)
        self._sums = None
        if kernel.behind > _WIDEST_DIRECT:
            terms = gaussian_terms(
                smoothing.time * problem.fps, kernel.behind, _TOLERANCE[problem.dtype.name]
            )
            self._terms = backend.array(terms, wide)
            self._sums = backend.array(np.zeros((2, len(terms), pixels)), wide)
        length = min(frames_per_block(problem.grid), problem.frames) + len(kernel.taps) + 1
        blank = np.broadcast_to(np.zeros(1, problem.dtype), (min(length, problem.frames), *problem.grid))
        self._ring = backend.array(blank, problem.dtype) if kernel.ahead else None
        on_surface = smoothing.length and problem.grid != (1, 1)
        make = FromModes if in_modes else surface_smoother
        self._on_surface = make(problem, backend, smoothing.length) if on_surface or in_modes else None
        self._scratch = Scratch(backend, problem.grid[::-1], problem.dtype)

    def reserve(self, frames: int) -> None:
        self._scratch.reserve(frames if self._memory else 0)
        if self._on_surface:
            self._on_surface.reserve(frames)

    def apply(self, block: Array) -> None:
        if self._ring is not None:
            self._in_time(block)
        self.taken += len(block)
        if self._on_surface and self.taken > self.ahead:
            self._on_surface.apply(block)

    def _in_time(self, block: Array) -> None:
        backend, ring, kernel = self._backend, self._ring, self._kernel
        assert ring is not None
        at = self.taken % len(ring)
        for part, place in ((block[: len(ring) - at], at), (block[len(ring) - at :], 0)):
            if len(part) and self.last is None:
                backend.add(part, part, 0.0, ring[place : place + len(part)])
        first, stop = self.taken - kernel.ahead, self.taken - kernel.ahead + len(block)
        block[: max(1 - first, 0)].fill(0)
        if stop <= (first := max(first, 1)):
            return
        out, last = block[first - stop :], self.last or stop + kernel.ahead
        if self._sums is not None:
            backend.slide(ring, first, last, kernel.behind, self._terms, self._sums, out)
            return
        backend.convolve(ring, first - kernel.behind, last, self._taps, out)
        if self._memory:
            self._memory.apply(out, out)
            exact = self._scratch.like(out).reshape(out.shape)
            backend.convolve(ring, first, last, self._one, exact)
            backend.add(out, exact, 1.0, out)


class Smoother:
    """A `stage` with what it needs around it: the frames that are ready, and those held back at the end."""

    carried = ("stage",)

    def __init__(
        self, problem: Problem, backend: Backend, smoothing: Smoothing, in_modes: bool = False
    ) -> None:
        self._problem = problem
        self.stage = stage = SmoothingStage(problem, backend, smoothing, in_modes)

        def convert(block: Array, result: Array) -> None:
            backend.add(block, block, 0.0, result)
            stage.apply(result)

        length = min(frames_per_block(problem.grid), problem.frames)
        self._conveyor = backend.conveyor(
            Work(problem.grid, problem.dtype, 1, length, stage.reserve, convert)
        )

    def push(self, flux: Array) -> Array:
        """For a flux that has not been through the stage yet."""
        taken = self.stage.taken
        return self.ready(self._run(flux), taken)

    def ready(self, late: Array, taken: int) -> Array:
        """The smoothed frames, from what the stage left of a block that came after `taken` others.

        With the problem's last frame, all the rest come too.
        """
        self._like, ahead = late[:0], self.stage.ahead
        ready = late[max(ahead - taken, 0) :]
        return joined(ready, self.finish()) if ahead and taken + len(late) == self._problem.frames else ready

    def finish(self) -> Array:
        """End the record here, and give the frames that were held back."""
        stage, problem = self.stage, self._problem
        held, early = stage.ahead * (stage.last is None), max(stage.ahead - stage.taken, 0)
        stage.last = stage.last or max(stage.taken - 1, 1)
        return self._run(placed_like(self._like, np.zeros((held, *problem.frame_shape), problem.dtype)))[
            early:
        ]

    def _run(self, frames: Array) -> Array:
        return self._conveyor.start(frames, self._problem.dtype)()[0].reshape(frames.shape)
