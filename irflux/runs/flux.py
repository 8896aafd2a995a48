"""From temperature or heating rate to heat flux, with its error bars, its budget and its checks."""

import dataclasses
import math

import numpy as np

from irflux.analysis.checks.model import ModelChecks
from irflux.analysis.checks.peak import peak_notices
from irflux.analysis.checks.watch import FrameWatch
from irflux.analysis.posed import FluxConversion
from irflux.analysis.uncertainty.budget import Budget, Term, wall_terms
from irflux.analysis.uncertainty.error_bars import ErrorBars, MonteCarlo
from irflux.analysis.uncertainty.sums import noise_model
from irflux.backends import get_backend
from irflux.backends.base import Array, Pending
from irflux.backends.placement import placed_like, to_host
from irflux.engine.methods.uneven import check_uneven, checked_times, uneven_flux
from irflux.engine.smoothing import Smoothing
from irflux.errors import IrfluxError
from irflux.notices import Notice
from irflux.physics.response import step_response
from irflux.physics.substrates import WallLike
from irflux.runs.base import Blocks, WallRun, pose_video, posed_video
from irflux.runs.corrections import corrected
from irflux.runs.creases import without_creases
from irflux.runs.noise import resolution, settle_noise, settle_smoothing
from irflux.runs.options import FluxOptions
from irflux.runs.summary import Summary
from irflux.video.timeline import AUTO
from irflux.video.video import Video

_SHARE_OF_NOISE = 1 / 8  # rounding to this adds under 0.1% to the noise
_HALF_SPACE_GAIN = 1.17  # its filter's gain for white noise, over its first tap
_FINEST_STEP = 1e-12  # W/m²
_CHECKED_SAMPLES = 2001  # onto which uneven times are interpolated for the checks, at most


def flux_run(video: Video, wall: WallLike, options: FluxOptions) -> "FluxRun | UnevenFluxRun":
    return (UnevenFluxRun if video.timeline.uneven else FluxRun)(video, wall, options)


def flux_std(video: Video, wall: WallLike, options: FluxOptions) -> tuple[np.ndarray, list[Notice]]:
    """The error bars of a `FluxRun` and their doubts, with no need to work out its flux."""
    posed = posed_video(video, pose_video(video, wall, options), options)
    noise = settle_noise(video, posed, options)
    assert noise
    smoothing = settle_smoothing(posed, options, noise)
    std = ErrorBars(posed, smoothing, noise.level.std, noise.pattern).std(0, video.shape[0])
    mask = without_creases(video, posed.problem)[0].surface.mask
    std = np.require(std, requirements=["C", "W"])
    return mask.blanked(std) if mask else std, noise.doubts(posed.problem, smoothing, by_modes=True)


class FluxRun(WallRun):
    carried = (*WallRun.carried, "_flux", "_companions")
    _options: FluxOptions

    def __init__(self, video: Video, wall: WallLike, options: FluxOptions) -> None:
        super().__init__(video, wall, options, ("heat_flux",))
        if options.monte_carlo and not options.error_bars:
            raise IrfluxError("`monte_carlo` needs the noise. Add `noise`, in kelvin or as auto.")
        video, posed, terms = self.video, self.posed, self._terms(options)
        self._noise = settle_noise(video, posed, options)
        self._smoothing = smoothing = settle_smoothing(posed, options, self._noise)
        self._smoothed = smoothing != Smoothing() or options.smooth == AUTO
        backend = posed.backend()
        if options.checks and not posed.from_rate:
            self._checks = self._model_checks(backend, options.open_ended)
        observer = self._checks.averages.observe if self._checks else None
        self._flux = FluxConversion(posed, smoothing, parts=options.parts, backend=backend, observer=observer)
        self._held = self._flux.held
        bars = self._error_bars(options) if options.error_bars else None
        self._budget = Budget(terms, smoothing, posed, video.surface.inside) if terms else None
        self._companions = [companion for companion in (bars, self._budget) if companion]
        self._step, self._lag = self._rounding_step(options.precision, bars), self._flux.lag
        self.reader.keeps_counts = bool(self._lag) and not (terms or options.monte_carlo)
        self.variables += ("heat_flux_1d", "heat_flux_md") * options.parts
        self.variables += ("heat_flux_std",) * bool(bars) + ("heat_flux_systematic",) * bool(terms)

    @property
    def frames_done(self) -> int:
        return self._flux.conversion.frames_done

    def doubts(self) -> list[Notice]:
        """Those that the method has so far."""
        return self._flux.conversion.doubts()

    def flush(self) -> Blocks:
        """End an open-ended run that has only a flux, and give the frames that the smoothing held back."""
        if self._flux.smoothers and self.frames_done:
            return self._named([self._flux.smoothers[0].finish()])
        return self._named([np.zeros((0, *self.problem.frame_shape), self.problem.dtype)])

    def finish(self) -> Summary:
        self._flux.conversion.release()
        self.notices += self.doubts()
        summary, std = super().finish(), self._flux_noise()
        count = self.frames_done * self.output.surface.inside.sum()
        # The checks' doubts come last, as they do when a store is read.
        of_checks = [check.notice() for check in summary.checks if check.doubtful]
        noisy = peak_notices(summary.peak.value, std, int(count)) if summary.peak and std else []
        return dataclasses.replace(
            summary,
            notices=tuple(sorted([*summary.notices, *noisy], key=lambda notice: notice in of_checks)),
            flux_noise=std,
            noise_model=noise_model(self.posed, self._noise.pattern, self.video.window)
            if self._noise and self._options.error_bars
            else None,
            noise=self._noise.level if self._noise else None,
            resolution=resolution(self.problem, self._smoothing) if self._smoothed else None,
            precision=self._step or None,
            budget=self._budget.shares() if self._budget else {},
        )

    def _flux_noise(self) -> float | None:
        """From the error bars; or else roughly, from the noise that the checks saw."""
        problem, watch, middle = self.problem, self._watch, max(self.frames_done // 2, 1)
        bars = next((each for each in self._companions if isinstance(each, ErrorBars)), None)
        if self._options.open_ended:
            return None
        if self._noise:
            noise = self._noise.level.std
        elif watch and watch.frames:
            noise = watch.noise * watch.is_noisy
        else:
            return None
        if (
            bars is None
            and self._smoothing == Smoothing()
            and problem.scheme == "impulse"
            and not self.posed.from_rate
        ):
            step = step_response(
                problem.wall.linearised(293.0).impedance, np.array([1 / problem.fps]), np.zeros(1)
            )
            return float(f"{_HALF_SPACE_GAIN * noise / step.item():.3g}")
        bars = bars or ErrorBars(self.posed.posing(problem.one_d()), self._smoothing, noise)
        return float(f"{np.median(bars.std(middle, 1)[0][self.video.surface.inside]):.3g}")

    def _compute(self, block: Array) -> list[Array]:
        return self._completed(block, self._flux.push(block))

    def _start(self, block: Array) -> Pending:
        pending = self._flux.start(block)
        return lambda: self._completed(block, pending())

    def _settle(self) -> None:
        self._flux.conversion.settle()

    def _completed(self, block: Array, fluxes: list[Array]) -> list[Array]:
        others = [companion.push(block, fluxes[0]) for companion in self._companions]
        for flux in fluxes if self._step else ():
            np.rint(np.divide(flux, self._step, out=flux), out=flux)
            flux *= self._step
        return fluxes + others

    def _rounding_step(self, precision: float | str | None, bars: object) -> float:
        """A power of two, so that the last bits of every value are zero and compress."""
        if precision == AUTO:
            assert self._noise
            noise = self._noise.level.std, self._noise.pattern
            bars = bars if isinstance(bars, ErrorBars) else ErrorBars(self.posed, self._smoothing, *noise)
            precision = bars.least(self.video.surface.inside) * _SHARE_OF_NOISE
        if not isinstance(precision, float) or not precision > _FINEST_STEP:
            return 0.0
        step = 2.0 ** math.floor(math.log2(precision))
        self.notices.append(
            Notice("rounded", f"The flux is rounded to steps of {step:.6g} W/m2, as `precision` asks.")
        )
        return step

    def _terms(self, options: FluxOptions) -> list[Term]:
        quiet = dataclasses.replace(options, progress=None)  # these videos are read beside the main one
        others = [
            Term(
                name, posed_video(corrected(video, self.problem, quiet)[0], self.problem, quiet), uncertainty
            )
            for name, (video, uncertainty) in options.other_videos.items()
        ]
        return [*wall_terms(self.posed, options.uncertainty), *others]

    def _error_bars(self, options: FluxOptions) -> ErrorBars | MonteCarlo:
        assert self._noise
        std, pattern = self._noise.level.std, self._noise.pattern
        self.notices += self._noise.doubts(self.problem, self._smoothing, by_modes=not options.monte_carlo)
        if self.video.interpolated:
            text = "The frames were interpolated, so their noise is not white, and the error bars are rough."
            self.notices.append(Notice("error_bars_rough", text))
        if options.monte_carlo:
            each = (
                std
                if pattern.pixels is None
                else std * np.sqrt(pattern.pixels).reshape(self.problem.frame_shape)
            )
            return MonteCarlo(self.posed, self._smoothing, each, options.monte_carlo, options.seed)
        if self.problem.method == "fem" and self.problem.wall.needs_initial:
            text = "The error bars take the wall as it is at the start. `monte_carlo=50` follows its changes."
            self.notices.append(Notice("error_bars_linearised", text))
        return ErrorBars(self.posed, self._smoothing, std, pattern)


class UnevenFluxRun(WallRun):
    """For frames that keep their own times. It takes them all in one block, and computes with NumPy."""

    def __init__(self, video: Video, wall: WallLike, options: FluxOptions) -> None:
        super().__init__(video, wall, options, ("heat_flux",))
        check_uneven(self.problem, bool(options.smooth or options.error_bars or options.future_steps > 1))
        if self.posed.from_rate:
            raise IrfluxError("A heating rate does not cover uneven times. Use the impulse scheme.")
        self.backend = "numpy"
        self._times = times = checked_times(video.timeline.times(), video.shape[0])
        self._even = np.linspace(times[0], times[-1], min(len(times), _CHECKED_SAMPLES))
        even = dataclasses.replace(self.problem, frames=len(self._even), fps=1 / np.diff(self._even)[0])
        if options.checks:
            self._watch = FrameWatch(video.surface, len(self._even))
            self._checks = ModelChecks(self.posed.posing(even), get_backend("numpy"), options.real_thickness)

    def _compute(self, block: Array) -> list[Array]:
        assert len(block) == len(self._times)
        frames, initial = to_host(block), self.posed.initial
        flux = uneven_flux(
            self.problem, self._times, frames, None if initial is None else np.asarray(initial)
        )
        if self._checks:
            places = np.interp(self._even, self._times, np.arange(len(frames)))
            before = np.minimum(places.astype(int), len(frames) - 2)
            share = (places - before).reshape(-1, *[1] * (frames.ndim - 1))
            rise = (1 - share) * frames[before] + share * frames[before + 1] - self.posed.start()
            self._checks.averages.observe(rise.reshape(-1, *self.problem.grid))
            assert self._watch
            self._watch.observe(frames[before] + share * (frames[before + 1] - frames[before]))
        return [placed_like(block, flux)]
