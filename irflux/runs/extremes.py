"""The lowest and the highest value of a result, as it streams."""

import numpy as np

from irflux.engine.values import OVERFLOW
from irflux.errors import IrfluxError
from irflux.runs.summary import Extreme
from irflux.video.video import Video


class Extremes:
    """Takes the frames of a result of this video, with NaN under the mask.

    Args:
        skip_first: leave out frame 0, as a flux has none there.
        must_be_finite: refuse a result that has overflowed.
    """

    carried = ("_frames", "_low", "_low_at", "_high", "_high_at")

    def __init__(self, video: Video, skip_first: bool, must_be_finite: bool) -> None:
        self._video, self._skip_first, self._must_be_finite = video, skip_first, must_be_finite
        self._frames = 0
        self._low, self._high = np.inf, -np.inf
        self._low_at: tuple[int, ...] = ()
        self._high_at: tuple[int, ...] = ()

    def observe(self, block: np.ndarray) -> None:
        first, self._frames = self._frames, self._frames + len(block)
        if self._skip_first and first == 0:
            block, first = block[1:], 1
        if not len(block):
            return
        lows, highs = (pick.reduce(block.reshape(len(block), -1), axis=1) for pick in (np.fmin, np.fmax))
        low, high = np.fmin.reduce(lows), np.fmax.reduce(highs)
        if self._must_be_finite and (
            np.isinf([low, high]).any() or (np.isnan(block[-1]) & self._video.surface.inside).any()
        ):
            raise IrfluxError(OVERFLOW)

        def place(value: float, of_frames: np.ndarray) -> tuple[int, ...]:
            frame = int((of_frames == value).argmax())
            return first + frame, *map(
                int, np.unravel_index((block[frame] == value).argmax(), block.shape[1:])
            )

        if low < self._low:
            self._low, self._low_at = float(low), place(low, lows)
        if high > self._high:
            self._high, self._high_at = float(high), place(high, highs)

    def lowest(self) -> Extreme | None:
        return located(self._video, self._low, self._low_at) if self._low_at else None

    def highest(self) -> Extreme | None:
        return located(self._video, self._high, self._high_at) if self._high_at else None


def located(video: Video, value: float, index: tuple[int, ...]) -> Extreme:
    frame, *pixel = index
    recorded = [first + number for first, number in zip(video.corner or (), pixel, strict=False)]
    timeline = video.timeline
    return Extreme(value, float(timeline.time_of(frame)), index, (timeline.recorded_frame(frame), *recorded))
