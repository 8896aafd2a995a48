"""Which frames a run takes, and when each was."""

import dataclasses
import math
from collections.abc import Callable

import numpy as np

from irflux.errors import IrfluxError
from irflux.io.recording import Axis, Recording, Stamps
from irflux.settings.commands import SelectionSettings
from irflux.settings.fields import AUTO, Seconds
from irflux.video.timing import check_forward, check_gaps, even_grid

_SAME = 1e-3  # relative difference between two rates that is not worth a word
_CLOSE = 0.05  # that below which a given rate is taken to be the stamps' own, and their gaps still count
_COARSEST_STAMPS = 0.1  # of the run's length


class Timeline:
    """A rate in the settings wins over the time stamps, and they win over a header's rate.

    Args:
        find_start: finds the start of heating among that many frames.
        resample: put the frames on an even grid. If not, they keep their own times.

    Attributes:
        frames: those of the recording that are used.
        axis: the even grid. It is None only for a single frame with no rate.
        positions: where on it the frames are, in steps, unless they are one to a step.
        stamps: the frames' own times, s, if they have any.
    """

    def __init__(
        self,
        recording: Recording,
        settings: SelectionSettings,
        find_start: Callable[[int], int],
        resample: bool = True,
    ) -> None:
        self.notices: list[str] = []
        count, given = recording.shape[0], settings.fps
        if count == 0:
            raise IrfluxError("There are no frames. Save or copy the file again.")
        stamps = None if settings.ignore_stamps else recording.stamps
        if (
            stamps
            and count > 1
            and stamps.resolution > _COARSEST_STAMPS * np.ptp(stamps.seconds)
            and stamps.origin is None
        ):
            stamps = None
        if stamps and given and count > 1:
            stamps = self._at_rate(stamps, given)
        rate = given or recording.fps
        if not stamps and not rate and count > 1:
            raise IrfluxError("The file does not state its frame rate. Add --fps, in frames per second.")
        if (
            given
            and recording.fps
            and not recording.stamps
            and not math.isclose(given, recording.fps, rel_tol=_SAME)
        ):
            self.notices.append(f"The file says {recording.fps:.6g} frames per second; {given:g} was used.")

        times = stamps.times if stamps else None
        stop = _index(settings.stop, count, times, rate, count)
        if settings.start == AUTO:
            start = find_start(min(max(stop, 1), count))
            self.notices.append(f"The heating was found to begin after frame {start}.")
        else:
            start = _index(settings.start, 0, times, rate, count)
        if not 0 <= start < stop <= count:
            raise IrfluxError(
                f"--start and --stop ask for frames {start} to {stop}. Choose a start before the stop, "
                f"within 0 to {count}."
            )
        self.frames = range(start, stop)
        self.stamps = None if recording.stamps is None else recording.stamps.times[start:stop]
        self.positions: np.ndarray | None = None
        self.dropped = 0
        self._resample = resample
        self.axis = (
            None if rate is None else Axis(start / rate if times is None else times[start], 1 / rate, "s")
        )
        if stamps and len(self.frames) > 1:
            self._follow(
                stamps.times[start:stop],
                stamps.resolution,
                rate,
                given,
                settings.max_gap if resample else None,
            )

    @property
    def fps(self) -> float | None:
        return float(f"{1 / self.axis.step:.11g}") if self.axis else None

    @property
    def uneven(self) -> bool:
        """Whether the frames keep times of their own, which are off the grid."""
        return self.positions is not None and not self._resample

    def _at_rate(self, stamps: Stamps, fps: float) -> Stamps | None:
        """The stamps, on a clock that runs at the given rate; or None if that is not theirs."""
        times = stamps.times
        forward = np.r_[0, np.maximum(np.diff(times), 0).cumsum()]
        own = 1 / even_grid(forward, stamps.resolution, 1 / fps).step if forward[-1] else math.inf
        if not math.isclose(own, fps, rel_tol=_SAME):
            self.notices.append(f"The file says {own:.6g} frames per second, by its times; {fps:g} was used.")
        if not math.isclose(own, fps, rel_tol=_CLOSE):
            return None
        return Stamps(times[0] + (times - times[0]) * own / fps, stamps.resolution, origin=0.0)

    def _follow(
        self,
        times: np.ndarray,
        resolution: float,
        rate: float | None,
        given: float | None,
        max_gap: int | None,
    ) -> None:
        check_forward(times, self.frames.start)
        if times[-1] == times[0]:
            raise IrfluxError("These frames all have the same time stamp. Add --ignore-stamps and --fps.")
        grid = even_grid(times, resolution, rate and 1 / rate)
        if given and math.isclose(grid.step * given, 1, rel_tol=_SAME):
            grid = dataclasses.replace(grid, step=1 / given)
        self.axis = Axis(float(times[0]), grid.step, "s")
        if rate and not given and not math.isclose(grid.step * rate, 1, rel_tol=_SAME):
            self.notices.append(
                f"The header says {rate:.6g} frames per second, but the time stamps give "
                f"{1 / grid.step:.6g}. The stamps were used; --fps overrides them."
            )
        elif not rate and (doubt := resolution / (times[-1] - times[0])) > 10 * _SAME and resolution >= 1e-3:
            self.notices.append(
                f"The times are rounded to {resolution:g} s, so the rate may be {doubt:.0%} off."
            )
        if grid.positions is None:
            return
        self.positions, self.dropped = grid.positions, grid.dropped
        if max_gap is None:
            self.notices.append(
                f"The frames are not evenly spaced: {grid.faults}. They keep their own times."
            )
        else:
            check_gaps(grid, max_gap, self.frames.start)
            self.notices.append(f"The {len(times):,} frames were resampled onto an even grid: {grid.faults}.")


def _index(
    moment: int | Seconds | str | None, default: int, times: np.ndarray | None, rate: float | None, count: int
) -> int:
    """The frame nearest to a time. One that is outside the recording gives a number that is too."""
    if not isinstance(moment, Seconds):
        return moment if isinstance(moment, int) else default
    if times is not None and count > 1:
        step = np.median(np.diff(times))
        edges = np.r_[times[0] - step, times, times[-1] + step, times[-1] + 2 * step]
        return int(np.abs(edges - moment.value).argmin()) - 1
    if rate is None:
        raise IrfluxError("A single frame has no time to pick by. Leave out --start and --stop.")
    return round(min(max(moment.value * rate, -1e18), 1e18))
