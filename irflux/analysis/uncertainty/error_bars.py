"""The standard deviation that the frames' noise gives to the flux."""

import dataclasses
import functools

import numpy as np

from irflux.analysis.posed import FluxConversion, PosedVideo, host_backend
from irflux.analysis.uncertainty.gains import Gains, Unsmoothing, map_gains
from irflux.analysis.uncertainty.noise_pattern import NoisePattern
from irflux.analysis.uncertainty.probing import largest_wavenumber, probed_covariance
from irflux.engine.smoothing import Smoothing

_SAMPLES_PER_E_FOLD = 7
_ALIKE = 2e-4  # of a variance, which is far less than its interpolation misses
_PROBED_NODES = 40
_MOST_SHAPES, _WEAKEST_SHAPE = 6, 1e-6


class ErrorBars:
    """From the filter's own gains. They are found at frames that crowd toward both ends, and interpolated."""

    carried = ("_done",)

    def __init__(
        self, posed: PosedVideo, smoothing: Smoothing, noise: float, pattern: NoisePattern = NoisePattern()
    ) -> None:
        self._problem = problem = posed.problem
        probed = not problem.has_cosine_modes or (problem.surface.is_curved and smoothing.length > 0)
        kappa = largest_wavenumber(problem) * np.linspace(0, 1, _PROBED_NODES) ** 2 if probed else None
        gains, unsmoothed, last = (
            Gains(posed, kappa=kappa),
            Unsmoothing(problem, smoothing),
            problem.frames - 1,
        )
        ladder = np.geomspace(1, last, 2 + int(_SAMPLES_PER_E_FOLD * np.log(last))).round().astype(int)
        self._frames = np.unique(np.r_[ladder, last + 1 - ladder[ladder <= 2 * unsmoothed.kernel.ahead]])
        covariances = []
        for frame in self._frames:
            weights, end = unsmoothed(np.ones(1), frame)
            back = gains.with_trend(gains.passed_back(weights, end), end)
            covariances.append(back @ back.T if probed else (back**2).sum(axis=-1))
        self._done, self._host = 0, host_backend(posed)
        self._maps: np.ndarray
        self._shares: np.ndarray | None = None
        by_pixel = pattern.variances(problem.surface, smoothing.length) * map_gains(posed, smoothing)
        if probed:
            self._probe(posed, gains.kappa, np.array(covariances), smoothing.length, noise)
            self._maps *= by_pixel
            return
        self._logs = np.log(np.maximum(covariances, 1e-300))
        passed = np.exp(-((smoothing.length * problem.surface.wavenumbers()) ** 2)) * pattern.spectrum(
            problem.grid
        )
        maps = [in_pixels(passed * share.reshape(passed.shape)) for share in gains.shares()]
        self._maps = noise**2 * np.reshape(maps, (len(maps), -1)) * by_pixel

    def _probe(
        self, posed: PosedVideo, kappa: np.ndarray, covariances: np.ndarray, length: float, noise: float
    ) -> None:
        """`covariances` are those between the wavenumbers, in each frame. A few shapes span them all."""
        sizes = np.maximum(np.trace(covariances, axis1=1, axis2=2), 1e-300)[:, None]
        strengths, vectors = np.linalg.eigh((covariances / sizes[..., None]).sum(axis=0))
        shapes = vectors[:, strengths > _WEAKEST_SHAPE * strengths[-1]].T[-_MOST_SHAPES:]
        rows, columns = np.triu_indices(len(shapes))
        self._shares = (shapes @ covariances @ shapes.T)[:, rows, columns] * (2 - (rows == columns)) / sizes
        self._logs = np.log(sizes)
        self._maps = noise**2 * probed_covariance(posed.problem, self._host, kappa, shapes, length)

    def push(self, frames: np.ndarray, flux: np.ndarray) -> np.ndarray:
        """`std` for the next frames of a flux."""
        self._done += len(flux)
        return self.std(self._done - len(flux), len(flux))

    def std(self, first: int, count: int) -> np.ndarray:
        """W/m², for those frames. Where they are all alike, this is one frame that stands for them all."""
        shape, dtype = (count, *self._problem.frame_shape), self._problem.dtype
        frames, places = np.unique(self._standing_for(np.arange(first, first + count)), return_inverse=True)
        basis, maps = self._reduced
        variance = np.empty((len(frames), *maps.shape[1:]), dtype)
        if count:
            self._host.mix(maps, np.ascontiguousarray(self._weights(frames) @ basis, dtype), False, variance)
        std = np.sqrt(np.maximum(variance, 0, out=variance), out=variance).reshape(len(frames), *shape[1:])
        return (
            std if len(frames) == count else np.broadcast_to(std, shape) if len(frames) == 1 else std[places]
        )

    def least(self, pixels: np.ndarray) -> float:
        """The smallest error bar of those pixels, after frame 0."""
        return min(float(self.std(frame, 1)[0][pixels].min()) for frame in self._frames)

    def _weights(self, frames: np.ndarray) -> np.ndarray:
        """(frames, maps)."""

        def between(values: np.ndarray) -> np.ndarray:
            return np.array(
                [np.interp(np.log(np.maximum(frames, 1)), np.log(self._frames), v) for v in values.T]
            )

        weights = np.exp(between(self._logs)) * (1 if self._shares is None else between(self._shares))
        return (weights * (frames > 0)).T

    def _standing_for(self, frames: np.ndarray) -> np.ndarray:
        """For each frame, the first of those whose variance is within `_ALIKE` of its own."""
        changes = np.abs(np.diff(self._logs, axis=0)).max(axis=1)
        if self._shares is not None:
            changes = changes + np.abs(np.diff(self._shares, axis=0)).sum(axis=1)
        levels, logs = np.r_[0, np.cumsum(changes + 1e-12)] / _ALIKE, np.log(self._frames)
        level = np.floor(np.interp(np.log(np.maximum(frames, 1)), logs, levels))
        return np.minimum(np.ceil(np.exp(np.interp(level, levels, logs))), frames)

    @functools.cached_property
    def _reduced(self) -> tuple[np.ndarray, np.ndarray]:
        """The few mixes of the maps that all frames are made of: (maps, mixes), and those mixes."""
        weights, dtype = self._weights(self._frames), self._problem.dtype
        _, strengths, mixes = np.linalg.svd(
            weights / np.abs(weights).max(axis=1, keepdims=True), full_matrices=False
        )
        kept = mixes[strengths > _ALIKE / 100] if self._shares is None else np.eye(len(self._maps))
        return kept.T, (kept @ self._maps).astype(dtype)[:, None, None]


def in_pixels(variance: np.ndarray) -> np.ndarray:
    """From the variance of each cosine mode, (x, y), to that of each pixel, by cos² a = (1 + cos 2a) / 2."""
    for _ in range(2):
        n = len(variance)
        turned = variance * (np.exp(-1j * np.pi * np.arange(n) / n) * (np.arange(n) > 0))[:, None]
        variance = ((variance.sum(axis=0) + np.fft.fft(turned, axis=0).real) / n).T
    return variance.T


class MonteCarlo:
    """From runs with more noise added, side by side. The estimate is itself uncertain by 1 / sqrt(2 runs)."""

    carried = ("_randoms", "_runs", "_done")

    def __init__(
        self, posed: PosedVideo, smoothing: Smoothing, noise: np.ndarray | float, runs: int, seed: int
    ) -> None:
        self._noise = noise
        self._randoms = np.random.default_rng(seed).spawn(runs)
        start, spread = posed.start(), 0.0 if posed.from_rate else noise / posed.averaged**0.5
        self._done, self._leverage = 0, posed.leverage
        self._slopes = [
            random.standard_normal(start.shape) for random in self._randoms * (posed.leverage is not None)
        ]
        self._runs = [
            FluxConversion(
                dataclasses.replace(posed, initial=start + spread * random.standard_normal(start.shape)),
                smoothing,
            )
            for random in self._randoms
        ]

    def push(self, frames: np.ndarray, flux: np.ndarray) -> np.ndarray:
        """The standard deviation of `flux`, which these frames gave."""
        squares = np.zeros_like(flux)
        span, self._done = slice(self._done, self._done + len(frames)), self._done + len(frames)
        for number, (run, random) in enumerate(zip(self._runs, self._randoms, strict=True)):
            noise = random.standard_normal(frames.shape)
            if self._leverage is not None:
                noise += np.multiply.outer(self._leverage[span], self._slopes[number])
            squares += (run.push(frames + self._noise * noise)[0] - flux) ** 2
        return np.sqrt(squares / len(self._runs))
