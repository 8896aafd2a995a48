"""The standard deviation that the frames' noise gives to the flux."""

import dataclasses

import numpy as np
import scipy.fft

from irflux.analysis.posed import FluxConversion, PosedVideo
from irflux.analysis.uncertainty.gains import LONGEST, Gains
from irflux.analysis.uncertainty.noise_pattern import NoisePattern
from irflux.analysis.uncertainty.probing import largest_wavenumber, probed_covariance
from irflux.backends import get_backend
from irflux.engine.smoothing import Smoothing, TimeKernel, mirrored

_SAMPLES_PER_E_FOLD = 7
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
        gains, kernel, last = Gains(posed, kappa=kappa), TimeKernel(problem, smoothing), problem.frames - 1
        ladder = np.geomspace(1, last, 2 + int(_SAMPLES_PER_E_FOLD * np.log(last))).round().astype(int)
        self._frames = np.unique(np.r_[ladder, last + 1 - ladder[ladder <= 2 * kernel.ahead]])
        echo = np.ones((1, 1))
        if memory := kernel.memory(get_backend("numpy"), 1):
            echo = np.eye(min(last, LONGEST - len(kernel.taps)), 1)
            memory.apply(echo, echo)
        covariances = []
        for frame in self._frames:
            end = min(frame + kernel.ahead, last)
            spread = np.convolve(echo[:frame, 0][::-1], kernel.taps)
            places = mirrored(np.arange(len(spread)) + frame + kernel.ahead + 1 - len(spread), last)
            weights = np.bincount(end - places, spread, min(end, LONGEST))[::-1]
            weights[frame - end - 1] += memory is not None
            back = gains.with_trend(gains.passed_back(weights, end), end)
            covariances.append(back @ back.T if probed else (back**2).sum(axis=-1))
        self._done = 0
        self._maps: np.ndarray
        self._shares: np.ndarray | None = None
        if probed:
            self._probe(posed, gains.kappa, np.array(covariances), smoothing.length, noise)
            self._maps *= pattern.variances(problem.surface, smoothing.length)
            return
        self._logs = np.log(np.maximum(covariances, 1e-300))
        passed = np.exp(-((smoothing.length * problem.surface.wavenumbers()) ** 2)) * pattern.spectrum(
            problem.grid
        )
        shares = gains.shares()
        maps = [
            _in_pixels(passed * shares[[node]].toarray().reshape(passed.shape))
            for node in range(shares.shape[0])
        ]
        self._maps = (
            noise**2
            * np.reshape(maps, (len(maps), -1))
            * pattern.variances(problem.surface, smoothing.length)
        )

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
        backend = posed.backend()
        host = get_backend("cpu") if backend.name == "cuda" else backend
        self._maps = noise**2 * probed_covariance(posed.problem, host, kappa, shapes, length)

    def push(self, frames: np.ndarray, flux: np.ndarray) -> np.ndarray:
        """`std` for the next frames of a flux."""
        self._done += len(flux)
        return self.std(self._done - len(flux), len(flux))

    def std(self, first: int, count: int) -> np.ndarray:
        """W/m², for those frames."""
        frames = np.arange(first, first + count)

        def between(values: np.ndarray) -> np.ndarray:
            return np.array(
                [np.interp(np.log(np.maximum(frames, 1)), np.log(self._frames), v) for v in values.T]
            )

        weights = np.exp(between(self._logs)) * (1 if self._shares is None else between(self._shares))
        variance = np.maximum((weights * (frames > 0)).T @ self._maps, 0)
        return np.sqrt(variance).astype(self._problem.dtype).reshape(count, *self._problem.frame_shape)


def _in_pixels(variance: np.ndarray) -> np.ndarray:
    """From the variance of each cosine mode, (x, y), to that of each pixel, by cos² a = (1 + cos 2a) / 2."""
    for _ in range(2):
        n = len(variance)
        turned = variance * (np.exp(-1j * np.pi * np.arange(n) / n) * (np.arange(n) > 0))[:, None]
        variance = ((variance.sum(axis=0) + scipy.fft.fft(turned, axis=0).real) / n).T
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
