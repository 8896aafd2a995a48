"""Run a method over a record, block by block. The array functions and the file pipeline both use this."""

import math

import numpy as np

from irflux.backends import Backend
from irflux.engine.methods import OneD, make_method
from irflux.engine.problem import Problem
from irflux.engine.values import HEAT_FLUX, TEMPERATURE
from irflux.errors import IrfluxError

# A block must be long enough to pay for waking the threads and for loading the filters' state.
_PIXELS_PER_BLOCK = 1 << 22
_FEWEST_FRAMES_PER_BLOCK = 16
_MOST_PIXELS_PER_BLOCK = 1 << 24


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
        parts: going to flux, also give q_1d and q_md = q_1d - q.
        origin: the place of the first frame and pixel in the user's record, for messages.
    """

    def __init__(
        self,
        problem: Problem,
        backend: Backend,
        *,
        to_flux: bool,
        initial: np.ndarray | float | None = None,
        parts: bool = False,
        origin: tuple[int, ...] = (0, 0, 0),
    ) -> None:
        self.problem = problem
        self.frames_done = 0
        self._backend = backend
        self._to_flux = to_flux
        self._origin = origin
        self._baseline: np.ndarray | None = None  # what is taken off the signal
        self._initial: np.ndarray | None = None  # what is added to the result
        if not to_flux:
            self._baseline = backend.array(np.zeros(problem.grid), np.dtype(np.float64))
            self._initial = backend.array(self._initial_frame(initial)[None], problem.dtype)
        elif initial is not None:
            self._baseline = backend.array(self._initial_frame(initial), np.dtype(np.float64))
        self._method = make_method(problem, backend, to_flux=to_flux)
        self._one_d = OneD(problem, backend, to_flux=True) if parts else None

    def push(self, frames: np.ndarray) -> list[np.ndarray]:
        """Convert the next frames, (t, *frame_shape). Gives [result], or [q, q_1d, q_md]."""
        problem = self.problem
        if self.frames_done + len(frames) > problem.frames:
            raise IrfluxError(
                f"The filters were designed for {problem.frames:,} frames, and this would pass that. "
                "Start again with a larger max_frames."
            )
        shape = (len(frames), *problem.grid)
        results = [self._backend.empty(shape, problem.dtype) for _ in range(3 if self._one_d else 1)]
        length = frames_per_block(problem.grid)
        for first in range(0, len(frames), length):
            block = slice(first, first + length)
            self._convert(frames[block], *(result[block] for result in results))
        return [result.reshape(frames.shape) for result in results]

    def _convert(self, frames: np.ndarray, result: np.ndarray, *parts: np.ndarray) -> None:
        self._read_signal(frames, result)
        if self._one_d:
            parts[0][...] = result
            self._one_d.apply(parts[0])
        self._method.apply(result)
        if self._one_d:
            self._backend.add(parts[0], result, -1.0, parts[1])
        if self._initial is not None:
            self._backend.add(result, self._initial, 1.0, result)
        self.frames_done += len(frames)

    def _read_signal(self, frames: np.ndarray, out: np.ndarray) -> None:
        """Check the frames, and take the baseline off before they are rounded to the working type."""
        exact = np.float32 if np.can_cast(frames.dtype, np.float32) else np.float64
        block = np.ascontiguousarray(frames, exact).reshape(out.shape)
        if self._baseline is None:
            self._baseline = self._backend.array(np.nan_to_num(block[0], posinf=0), np.dtype(np.float64))
        allowed = TEMPERATURE if self._to_flux else HEAT_FLUX
        if not self._backend.subtract_initial(block, self._baseline, allowed.low, allowed.high, out):
            allowed.check(frames, self._origin[0] + self.frames_done, self._origin[1:])
        if self.frames_done == 0:
            out[0] = 0

    def _initial_frame(self, initial: np.ndarray | float | None) -> np.ndarray:
        values = np.asarray(initial)
        shape = self.problem.frame_shape
        if values.dtype.kind not in "fiu" or values.shape not in ((), shape):
            raise IrfluxError(f"initial must be one temperature in kelvin, or a frame of shape {shape}.")
        if not TEMPERATURE.low <= float(values.min()) <= float(values.max()) <= TEMPERATURE.high:
            raise IrfluxError("The initial temperature is not finite or is below 0 K. Give it in kelvin.")
        return np.broadcast_to(values, shape).reshape(self.problem.grid)
