"""Settle a run's noise and smoothing, from its settings and its data."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from irflux.analysis.posed import PosedVideo
from irflux.analysis.uncertainty.auto_smoothing import choose_smoothing
from irflux.analysis.uncertainty.noise import noise_at_rest, noise_in_run
from irflux.engine.problem import Problem
from irflux.engine.smoothing import Smoothing
from irflux.errors import IrfluxError
from irflux.settings.commands import NoiseSettings
from irflux.settings.fields import AUTO
from irflux.settings.noise_fields import Widths

_FULL_WIDTH = math.sqrt(8 * math.log(2))  # of a Gaussian at half its height, in standard deviations


@dataclass(frozen=True)
class NoiseControl:
    """`noise` is None where nothing needs it, and `origin` says where it came from."""

    problem: Problem
    noise: float | None
    origin: str
    smoothing: Smoothing
    smoothed: bool = True  # or at least asked to be

    @property
    def resolved_time(self) -> float:
        """Seconds: the width at half height of the response to a pulse, and at least a frame."""
        return max(_FULL_WIDTH * self.smoothing.time, self.smoothing.future_steps / self.problem.fps)

    @property
    def resolved_length(self) -> float:
        """Likewise, in metres; or in pixels, with no pixel size."""
        return max(_FULL_WIDTH * self.smoothing.length, *(self.problem.pixel_size or (1,)))

    def attributes(self) -> dict[str, Any]:
        found: dict[str, Any] = (
            {} if self.noise is None else {"noise": {"std": self.noise, "origin": self.origin}}
        )
        if self.smoothed:
            length = "resolved_length_m" if self.problem.pixel_size else "resolved_length_px"
            found["smoothing"] = {"resolved_time_s": self.resolved_time, length: self.resolved_length}
        return found

    def widths(self) -> Widths:
        return Widths(self.smoothing.time, self.smoothing.length, self.problem.pixel_size is None)


def control_noise(
    posed: PosedVideo,
    settings: NoiseSettings,
    before: Callable[[], Iterator[np.ndarray]],
    outside: np.ndarray | None = None,
    *,
    on_surface: bool = True,
) -> NoiseControl:
    """`before` reads the frames before the start. `on_surface` says whether the lanes are neighbours."""
    problem, smooth, steps = posed.problem, settings.smooth or Widths(), settings.future_steps
    noise, origin = settings.noise if isinstance(settings.noise, float) else None, "stated"
    if noise is None and AUTO in (settings.noise, smooth):
        noise, origin = noise_at_rest(before(), outside), "from the frames before the start"
        if noise is None:
            noise, origin = noise_in_run(posed.blocks(), outside), "from the run itself"
    if not isinstance(smooth, Widths):
        assert noise is not None
        return NoiseControl(
            problem, noise, origin, choose_smoothing(posed, noise, on_surface=on_surface, future_steps=steps)
        )
    length = smooth.length
    if length and not on_surface:
        raise IrfluxError("Gauges are not smoothed into each other. Give --smooth only a time.")
    if length and not smooth.in_pixels and problem.pixel_size is None:
        raise IrfluxError(
            "Smoothing by a length needs a pixel size. Add --pixel-size, or give pixels, as 2px."
        )
    if smooth.in_pixels and problem.pixel_size:
        length *= max(problem.pixel_size)
    smoothing = Smoothing(time=smooth.time, length=length, future_steps=steps)
    return NoiseControl(problem, noise, origin, smoothing, smoothing != Smoothing())
