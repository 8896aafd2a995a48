"""What the checks for mishaps know of a run that has ended."""

import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from irflux.analysis.checks.watch import FrameWatch
from irflux.axis import pixels_text
from irflux.engine.problem import Problem
from irflux.physics.response import tabulated_step
from irflux.video.video import Video


@dataclass(frozen=True)
class Scene:
    """With the words for its frames and pixels.

    Attributes:
        start: (y, x), the initial temperature.
        rise: the largest change from it, K.
    """

    video: Video
    problem: Problem
    watch: FrameWatch
    start: np.ndarray
    rise: float

    @functools.cached_property
    def _step(self) -> Callable[[np.ndarray], np.ndarray]:
        wall, dt = self.problem.wall.linearised(float(self.start.mean())), 1 / self.problem.fps
        return tabulated_step(wall.impedance, dt / 100, 200 * dt * self.watch.frames)

    def step(self, frames: np.ndarray | float) -> np.ndarray:
        """The rise, K, that many frames after a flux of 1 W/m² begins."""
        return self._step(np.maximum(frames, 0.01) / self.problem.fps) * (np.asarray(frames) > 0)

    @functools.cached_property
    def flux(self) -> float:
        """The steady flux that would give the run's largest rise."""
        return self.rise / float(self.step(self.watch.frames - 1)) or np.inf

    def frames(self, first: int, last: int) -> str:
        """As the recording numbers them."""
        first, last = map(self.video.timeline.recorded_frame, (int(first), int(last)))
        noun = "sample" if self.watch.apart else "frame"
        return f"{noun} {first}" if first == last else f"{noun}s {first} to {last}"

    def pixels(self, marked: np.ndarray) -> str:
        """Those that are true in a map of (y, x)."""
        video, marked = self.video, marked.reshape(self.video.surface.shape) & self.video.surface.inside
        if video.labels:
            return ", ".join(video.labels[n][:30] for n in np.flatnonzero(marked)[:8])
        if not marked.ndim:
            return "the gauge"
        return pixels_text(marked, video.corner)


def series_noise(series: np.ndarray) -> float:
    """Of a signal that is smooth but for a few places."""
    if len(series) < 5:
        return np.inf
    rough = np.sort(np.abs(np.diff(series[:20_000], 3)))
    return float(max(rough[len(rough) // 2] / 0.6745, rough[3 * len(rough) // 4] / 1.15) / np.sqrt(20))
