"""Settle a run's noise and smoothing, from its options and its frames."""

import math
from dataclasses import dataclass

from irflux.analysis.posed import PosedVideo
from irflux.analysis.uncertainty.auto_smoothing import choose_smoothing
from irflux.analysis.uncertainty.noise import noise_at_rest, noise_in_run, sample_of
from irflux.analysis.uncertainty.noise_pattern import NoisePattern, noise_pattern, rounding_step
from irflux.analysis.uncertainty.widths import Widths
from irflux.engine.problem import Problem
from irflux.engine.smoothing import Smoothing
from irflux.engine.values import RANGES
from irflux.notices import Notice, doubt
from irflux.runs.options import FluxOptions
from irflux.runs.summary import NoiseLevel, Resolution
from irflux.video.timeline import AUTO
from irflux.video.video import Video

_BLURRED = 0.5  # the noise, in steps of rounding, above which the two together are white
_PATTERN_VALUES = 1 << 21
_FULL_WIDTH = math.sqrt(8 * math.log(2))  # of a Gaussian at half its height, in standard deviations


@dataclass(frozen=True)
class Noise:
    """`step` is that of rounding which the noise is too small to blur, or zero."""

    level: NoiseLevel
    pattern: NoisePattern = NoisePattern()
    step: float = 0.0

    def doubts(self, problem: Problem, smoothing: Smoothing, by_modes: bool) -> list[Notice]:
        """Of the error bars. Only those that are worked out `by_modes` allow for rows and columns."""
        pattern, causes = self.pattern, []
        if self.step:
            causes.append(
                f"the values are rounded to {self.step:.2g} {self.level.unit}, which is coarser than "
                "their noise"
            )
        if pattern.slow:
            causes.append("the noise wanders slowly, from frame to frame")
        if smoothing.length and (
            pattern.blurred or (pattern.is_shared and not (by_modes and problem.has_cosine_modes))
        ):
            causes.append("neighbouring pixels share their noise, so smoothing over them removes less of it")
        text = (
            f"The error bars may not cover 95%: {'; '.join(causes)}. Check them on the frames before "
            "the heating."
        )
        return [doubt("error_bars_unsure", text)] if causes else []


def settle_noise(video: Video, posed: PosedVideo, options: FluxOptions) -> Noise | None:
    """None where nothing needs it."""
    unit, surface = RANGES[video.quantity].unit, video.surface
    stated = options.noise if isinstance(options.noise, float) else None
    if stated is None and AUTO not in (options.noise, options.smooth, options.precision):
        return None
    in_run, pattern = sample_of(posed.blocks()), NoisePattern()
    is_late = posed.past and not posed.past.is_steady
    if stated is not None:
        std, origin = stated, "stated"
    else:
        at_rest, origin = (
            sample_of(iter(()) if is_late else video.reader().before_start()),
            "from the frames before the start",
        )
        if (found := noise_at_rest(iter([at_rest]), ~surface.inside)) is None:
            found, origin = noise_in_run(iter([in_run]), ~surface.inside), "from the run itself"
        samples = (
            sample.reshape(-1, *surface.grid)[: max(_PATTERN_VALUES // math.prod(surface.grid), 16)]
            for sample in (at_rest, in_run)
        )
        variance, pattern = noise_pattern(next(samples), next(samples), surface)
        # One level for all leaves out the noisiest pixels, and some of what they share.
        std = math.sqrt(variance) if pattern.pixels is not None or pattern.rows or pattern.columns else found
    if not (step := rounding_step(in_run)) > std / _BLURRED:
        return Noise(NoiseLevel(std, unit, origin), pattern)
    std = max(math.hypot(stated or 0, step / math.sqrt(12)), std)
    return Noise(NoiseLevel(std, unit, f"{origin}, with the rounding to {step:.2g} {unit}"), step=step)


def settle_smoothing(posed: PosedVideo, options: FluxOptions, noise: Noise | None) -> Smoothing:
    surface, smooth = posed.problem.surface, options.smooth or Widths()
    if isinstance(smooth, Widths):
        return smooth.on(surface, options.future_steps)
    assert noise
    return choose_smoothing(posed, noise.level.std, noise.pattern, future_steps=options.future_steps)


def resolution(problem: Problem, smoothing: Smoothing) -> Resolution:
    """The widths at half height of the response to a pulse and to a point. They are at least one sample."""
    return Resolution(
        time=max(_FULL_WIDTH * smoothing.time, smoothing.future_steps / problem.fps),
        length=max(_FULL_WIDTH * smoothing.length, *(problem.pixel_size or (1,))),
        metric=problem.surface.has_scale,
        smoothing=smoothing,
    )
