"""Run a method over a record, block by block."""

import math
from collections.abc import Callable, Sequence
from typing import Protocol

import numpy as np

from irflux.backends.base import Array, Backend, Pending, Work
from irflux.backends.placement import to_host, within
from irflux.engine.methods.base import Method
from irflux.engine.methods.linear import SpectralModes
from irflux.engine.posing import make_method
from irflux.engine.problem import Problem
from irflux.engine.values import HEAT_FLUX, HEATING_RATE, TEMPERATURE, Range
from irflux.errors import IrfluxError
from irflux.notices import Notice

# A block must be long enough to pay for waking the threads and for loading the filters' state.
_PIXELS_PER_BLOCK = 1 << 22
_FEWEST_FRAMES_PER_BLOCK = 16
_MOST_PIXELS_PER_BLOCK = 1 << 24

Observer = Callable[[Array], None]


class Stage(Protocol):
    def reserve(self, frames: int) -> None: ...

    def apply(self, block: Array) -> None: ...


def frames_per_block(frame_shape: tuple[int, ...], pixels_per_block: int = _PIXELS_PER_BLOCK) -> int:
    """How many frames to handle at a time, for blocks of about this size."""
    pixels = math.prod(frame_shape)
    wanted = max(pixels_per_block // pixels, _FEWEST_FRAMES_PER_BLOCK)
    return max(1, min(wanted, _MOST_PIXELS_PER_BLOCK // pixels))


class Conversion:
    """Temperature to flux, or flux to temperature. After an error it is spent, and must be dropped.

    Frame 0 is the initial state: its flux is zero and its temperature the initial one, whatever it holds.

    Args:
        initial: kelvin, a number or a frame. Going to flux, None takes frame 0.
        from_rate: going to flux, the frames are dT/dt.
        parts: going to flux, also give q_1d and q_md = q_1d - q.
        block_length: the most frames for the kernels to take at a time, in place of the fastest number.
        observer: is shown each block of the signal less its initial value, on the back end.
        last_stages: one for each result, which goes through it before it leaves the back end.
        in_modes: leave the result as its cosine modes, for a problem that `is_in_modes`.
    """

    carried = ("frames_done", "_stages")

    def __init__(
        self,
        problem: Problem,
        backend: Backend,
        *,
        to_flux: bool,
        initial: np.ndarray | float | None = None,
        from_rate: bool = False,
        parts: bool = False,
        block_length: int | None = None,
        observer: Observer | None = None,
        last_stages: Sequence[Stage] = (),
        in_modes: bool = False,
    ) -> None:
        self.problem = problem
        self.frames_done = 0
        self._backend = backend
        self._allowed = HEATING_RATE if from_rate else TEMPERATURE if to_flux else HEAT_FLUX
        if from_rate and initial is None:
            if problem.wall.needs_initial:
                raise IrfluxError("This wall's flux depends on its temperature. Give the initial one.")
            initial = 0.0
        self._initial = given = None if to_flux and initial is None else self._initial_frame(initial)
        self._split_baselines: dict[np.dtype, Array] = {}
        self._stages = stages = _Stages(
            backend,
            self._allowed,
            SpectralModes(problem, backend, to_flux=to_flux)
            if in_modes
            else make_method(problem, backend, to_flux=to_flux, from_rate=from_rate),
            observer,
            one_d=make_method(problem.one_d(), backend, to_flux=True, from_rate=from_rate) if parts else None,
            offset=None if to_flux or given is None else backend.array(given[None], problem.dtype),
            last_stages=last_stages,
        )
        length = min(block_length or frames_per_block(problem.grid), problem.frames)
        work = Work(problem.grid, problem.dtype, 3 if parts else 1, length, stages.reserve, stages.convert)
        self._conveyor = backend.conveyor(work)

    @property
    def lag(self) -> int:
        return self._conveyor.lag

    def push(self, frames: Array) -> list[Array]:
        """Convert the next frames, (t, *frame_shape). Gives [result], or [q, q_1d, q_md]."""
        results = self.start(frames)()
        self.settle(frames)
        return results

    def start(self, frames: Array) -> Pending:
        """`push`, without waiting for a card. The results count only once `settle` has passed."""
        problem = self.problem
        if self.frames_done + len(frames) > problem.frames:
            raise IrfluxError(
                f"The filters were designed for {problem.frames:,} frames, and this would pass that. "
                "Start again with a larger max_frames."
            )
        # Frames keep all their digits until the baseline has been taken off.
        exact = problem.dtype if np.can_cast(frames.dtype, problem.dtype) else np.dtype(np.float64)
        with np.errstate(over="ignore", invalid="ignore"):  # only from values that `settle` refuses
            if len(frames):
                if not self.frames_done:
                    self._start(frames)
                self._stages.baseline = self._split_baseline(exact)
            pending, shape = self._conveyor.start(frames, exact), frames.shape
        self.frames_done += len(frames)
        return lambda: [result.reshape(shape) for result in pending()]

    def settle(self, last: Array | None = None) -> None:
        """Refuse the results so far if they cannot be right. A bad value in the `last` frames is named."""
        if self._backend.read(self._stages.fault)[0]:
            if last is not None:
                self._allowed.check(to_host(last), self.frames_done - len(last))
            raise IrfluxError(
                f"The {self._allowed.name} is out of range. Check the unit and the corrections."
            )
        for method in self._stages.methods:
            method.check()

    def doubts(self) -> list[Notice]:
        """Reasons to distrust the results so far."""
        return self._stages.methods[0].doubts()

    def release(self) -> None:
        """Free the buffers for blocks, once there are no more frames."""
        self._stages.reserve(0)

    def _start(self, frames: Array) -> None:
        if self._initial is None:
            self._allowed.check(first := to_host(frames[:1]))
            self._initial = first.astype(np.float64).reshape(self.problem.grid)
        self._baseline = self._initial * (self._allowed is TEMPERATURE)  # what is taken off the signal
        for method in self._stages.methods:
            method.start(self._initial)

    def _split_baseline(self, dtype: np.dtype) -> Array:
        """The baseline in two parts, which subtract as exactly as float64 would, with no float64 kernel."""
        if dtype not in self._split_baselines:
            rounded = self._baseline.astype(dtype)
            self._split_baselines[dtype] = self._backend.array(
                np.array([rounded, self._baseline - rounded]), dtype
            )
        return self._split_baselines[dtype]

    def _initial_frame(self, initial: np.ndarray | float | None) -> np.ndarray:
        values = np.asarray(to_host(initial))
        shape = self.problem.frame_shape
        if values.dtype.kind not in "fiu" or values.shape not in ((), shape):
            raise IrfluxError(f"initial must be one temperature in kelvin, or a frame of shape {shape}.")
        if not within(values, TEMPERATURE.low, TEMPERATURE.high):
            raise IrfluxError("The initial temperature is not finite or is below 0 K. Give it in kelvin.")
        return np.broadcast_to(values, shape).astype(np.float64).reshape(self.problem.grid)


class _Stages:
    """The kernels that a block goes through, on the back end's arrays.

    Args:
        one_d: also give the 1-D flux and the lateral term.
        offset: (1, y, x), added to the result.
    """

    carried = ("methods",)

    def __init__(
        self,
        backend: Backend,
        allowed: Range,
        method: Method,
        observer: Observer | None,
        one_d: Method | None,
        offset: Array | None,
        last_stages: Sequence["Stage"],
    ) -> None:
        self.methods = [method, *filter(None, [one_d])]
        self.baseline: Array = None  # `initial` of `Backend.subtract_initial`, in the type of the next blocks
        self.fault = backend.array(np.zeros(1), np.dtype(np.int32))
        self._backend = backend
        self._allowed = allowed
        self._observer = observer
        self._one_d = one_d
        self._offset = offset
        self._last_stages = last_stages
        self._started = False

    def reserve(self, frames: int) -> None:
        for stage in [*self.methods, *self._last_stages]:
            stage.reserve(frames)

    def convert(self, frames: Array, result: Array, *parts: Array) -> None:
        backend, allowed = self._backend, self._allowed
        backend.subtract_initial(frames, self.baseline, allowed.low, allowed.high, result, self.fault)
        if self._observer:
            self._observer(result)
        if not self._started:
            result[:1].fill(0)
            self._started = True
        if self._one_d:
            backend.add(result, result, 0.0, parts[0])
            self._one_d.apply(parts[0])
        self.methods[0].apply(result)
        if self._one_d:
            backend.add(parts[0], result, -1.0, parts[1])
        if self._offset is not None:
            backend.add(result, self._offset, 1.0, result)
        for stage, block in zip(self._last_stages, (result, *parts), strict=False):
            stage.apply(block)
