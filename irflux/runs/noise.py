"""Settle a run's noise and smoothing, from its options and its frames."""

import math

from irflux.analysis.posed import PosedVideo
from irflux.analysis.uncertainty.auto_smoothing import choose_smoothing
from irflux.analysis.uncertainty.noise import noise_at_rest, noise_in_run
from irflux.analysis.uncertainty.widths import Widths
from irflux.engine.problem import Problem
from irflux.engine.smoothing import Smoothing
from irflux.engine.values import RANGES
from irflux.runs.options import FluxOptions
from irflux.runs.summary import NoiseLevel, Resolution
from irflux.video.timeline import AUTO
from irflux.video.video import Video

_FULL_WIDTH = math.sqrt(8 * math.log(2))  # of a Gaussian at half its height, in standard deviations


def settle_noise(video: Video, posed: PosedVideo, options: FluxOptions) -> NoiseLevel | None:
    """None where nothing needs it."""
    unit, outside = RANGES[video.quantity].unit, ~video.surface.inside
    if isinstance(options.noise, float):
        return NoiseLevel(options.noise, unit, "stated")
    if AUTO not in (options.noise, options.smooth):
        return None
    if (noise := noise_at_rest(video.reader().before_start(), outside)) is not None:
        return NoiseLevel(noise, unit, "from the frames before the start")
    return NoiseLevel(noise_in_run(posed.blocks(), outside), unit, "from the run itself")


def settle_smoothing(posed: PosedVideo, options: FluxOptions, noise: NoiseLevel | None) -> Smoothing:
    surface, smooth = posed.problem.surface, options.smooth or Widths()
    if isinstance(smooth, Widths):
        return smooth.on(surface, options.future_steps)
    assert noise
    return choose_smoothing(posed, noise.std, future_steps=options.future_steps)


def resolution(problem: Problem, smoothing: Smoothing) -> Resolution:
    """The widths at half height of the response to a pulse and to a point. They are at least one sample."""
    return Resolution(
        time=max(_FULL_WIDTH * smoothing.time, smoothing.future_steps / problem.fps),
        length=max(_FULL_WIDTH * smoothing.length, *(problem.pixel_size or (1,))),
        metric=problem.surface.has_scale,
        smoothing=smoothing,
    )
