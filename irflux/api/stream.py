"""Heat flux from frames that are pushed as they arrive."""

import dataclasses
import numbers

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from irflux.analysis.posed import FluxConversion
from irflux.api.arguments import as_array, record_of, warn
from irflux.engine.problem import PixelSize, pose, working_dtype
from irflux.engine.smoothing import Smoothing
from irflux.engine.values import TEMPERATURE
from irflux.errors import IrfluxError
from irflux.physics.substrates import WallLike


class FluxStream:
    """`heat_flux` for frames that are pushed as they arrive. Its memory does not grow.

    Args:
        frame_shape: (y, x), (x,), or () for a single gauge.
        max_frames: the most frames that will be pushed. Up to 10,000 is the fastest. For a wall with a
            `back_temperature`, it must be the length of that.
        initial: the initial temperature, K, such as the mean of some frames before the run. By default
            it is the first frame. Either way, the first frame marks time zero and has no flux.
        dtype: of the flux, float32 or float64.
        smooth: a `Smoothing`. Then `push` gives a block of the frames that are ready, and `finish` the rest.

    The other arguments are those of `heat_flux`.
    """

    def __init__(
        self,
        wall: WallLike,
        fps: float,
        pixel_size: PixelSize = None,
        *,
        frame_shape: tuple[int, ...],
        max_frames: int = 1_000_000,
        initial: ArrayLike | None = None,
        dtype: DTypeLike = np.float32,
        smooth: Smoothing | None = None,
        method: str | None = None,
        scheme: str = "impulse",
        backend: str = "auto",
        device: int | None = None,
    ) -> None:
        if not isinstance(frame_shape, tuple | list) or not all(
            isinstance(count, numbers.Integral) for count in (max_frames, *frame_shape)
        ):
            raise IrfluxError("frame_shape must be a tuple of whole numbers, and max_frames a whole number.")
        shape = (max_frames, *frame_shape)
        problem = pose(
            shape, np.dtype(dtype), wall, fps=fps, pixel_size=pixel_size, method=method, scheme=scheme
        )
        given = None if initial is None else as_array(initial)
        self._warned = False
        warn(problem.doubts())
        if not isinstance(smooth, Smoothing | None):
            raise IrfluxError("A stream cannot choose its smoothing. Give a Smoothing.")
        record = dataclasses.replace(record_of(problem, given, backend, device), initial=given)
        self._flux = FluxConversion(record, smooth or Smoothing())
        self._conversion = self._flux.conversion
        self._in_blocks = smooth is not None
        self._finished = False

    def push(self, temperature: ArrayLike) -> np.ndarray:
        """The flux for the next frame, or for the next block of frames, in the same shape.

        Frames that are refused leave the stream as it was, so that they can be repaired and pushed again.
        """
        given = as_array(temperature)
        shape = self._conversion.problem.frame_shape
        frames = given[None] if given.shape == shape else given
        if frames.ndim != len(shape) + 1 or frames.shape[1:] != shape:
            raise IrfluxError(
                f"The shape is {given.shape}. Push a frame of shape {shape}, or a block of them."
            )
        working_dtype(frames.dtype)
        TEMPERATURE.check(frames, self._conversion.frames_done)
        if self._finished:
            raise IrfluxError("The stream is finished. Start another.")
        (flux,) = self._flux.push(frames)
        if not self._warned and (doubts := self._conversion.doubts()):
            self._warned = True
            warn(doubts)
        return flux if self._in_blocks else flux.reshape(given.shape)

    def finish(self) -> np.ndarray:
        """End the record, and give the block of frames that the smoothing has held back."""
        problem, self._finished = self._conversion.problem, True
        if self._flux.smoothers and self._conversion.frames_done:
            return self._flux.smoothers[0].finish()
        return np.zeros((0, *problem.frame_shape), problem.dtype)
