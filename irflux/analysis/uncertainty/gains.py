"""How white noise in the frames passes into the flux.

Each cosine mode has the flux g * (T - T_initial), so a weighted sum of fluxes is a weighted sum of the
frames' noise, and of the initial temperature's. g is found at a few wavenumbers, and results interpolated.
"""

import dataclasses
from collections.abc import Iterator

import numpy as np

from irflux.analysis.posed import PosedVideo
from irflux.backends import get_backend
from irflux.backends.sliding import mirrored
from irflux.engine.filters.fitting import fitting_lags
from irflux.engine.filters.map_filters import map_taps
from irflux.engine.filters.wall_filters import design, wall_filters
from irflux.engine.problem import Problem
from irflux.engine.smoothing import Smoothing, TimeKernel
from irflux.physics.response import tabulated_step
from irflux.surfaces.flat import Points

LONGEST = 1 << 13  # frames of the past that count
_NODES = _FREQUENCIES = 24


class Gains:
    """For noise of unit variance, on the typical wall. Unless `to_flux`, they go from flux to temperature.

    Attributes:
        kappa: (nodes,), rising from zero. By default they are evenly spaced.
    """

    def __init__(
        self,
        posed: PosedVideo,
        *,
        to_flux: bool = True,
        kappa: np.ndarray | None = None,
        longest: int = LONGEST,
    ) -> None:
        wall = posed.problem.wall
        self._problem = problem = posed.problem.linearised(float(posed.start().mean()))
        modes = problem.wavenumbers()
        self.kappa = np.linspace(0, modes.max(), _NODES if problem.lateral else 1) if kappa is None else kappa
        self._modes = np.broadcast_to(modes, problem.grid[::-1])
        self._initial = 0.0 if posed.from_rate else posed.averaged**-0.5
        self._steady = np.zeros(len(self.kappa))
        self._leverage = posed.leverage
        if not wall.starts_at_rest or (posed.past and posed.past.is_steady):
            self._steady = 1 / problem.wall.impedance(np.array(1e-100), self.kappa)
        self._step = None
        self._spectra: tuple[int, np.ndarray] = 0, np.zeros(0)
        self._responses = np.zeros((min(problem.frames, longest), len(self.kappa)))
        self._responses[0] = 1
        if posed.from_rate:
            self._responses[1:] = 1
            self._responses[0] = 1 if problem.scheme == "impulse" else 0.5
            self._responses /= problem.fps
        if problem.scheme == "constant-flux":
            self._step = tabulated_step(problem.wall.impedance, 1 / problem.fps, problem.duration)
        else:
            lanes = dataclasses.replace(
                problem, surface=Points(self.kappa.shape), frames=len(self._responses)
            )
            backend = get_backend("numpy" if len(self._responses) <= LONGEST else "cpu")
            wall_filters(lanes, self.kappa, backend, to_flux=to_flux).apply(self._responses, self._responses)

    def passed_back(self, weights: np.ndarray, last: int) -> np.ndarray:
        """The weights on the frames' noise, and last on the initial temperature's: (..., nodes, frames + 1).

        Args:
            weights: (..., frames), on the flux of the frames up to `last`. They reach back to frame 1, or as
                far as `longest` allows.
        """
        count, total = weights.shape[-1], weights.sum(axis=-1)[..., None]
        if self._step:
            weights = weights / self._step(np.arange(last + 1 - count, last + 1) / self._problem.fps)
        if count > 1 and weights.ndim == 1 and not weights[:-1].any():  # one frame's flux, not smoothed
            return self._with_initial(weights[-1] * self._responses[count - 1 :: -1].T, total)
        size = min(factor << ((2 * count - 1) // factor).bit_length() for factor in (1, 3, 5))
        if self._spectra[0] != count:
            self._spectra = count, np.fft.rfft(self._responses[:count].T, size)
        product = np.fft.rfft(weights[..., None, ::-1], size) * self._spectra[1]
        return self._with_initial(np.fft.irfft(product, size)[..., count - 1 :: -1], total)

    def _with_initial(self, back: np.ndarray, total: np.ndarray) -> np.ndarray:
        initial = self._initial * (self._steady * total - back.sum(axis=-1))
        return np.concatenate([back, initial[..., None]], axis=-1)

    def with_trend(self, weights: np.ndarray, last: int) -> np.ndarray:
        """Those of `passed_back`, and one more on the noise of any trend that was taken out of the frames."""
        if self._leverage is None:
            return weights
        slope = weights[..., :-1] @ self._leverage[last + 2 - weights.shape[-1] : last + 1]
        return np.concatenate([weights, slope[..., None]], axis=-1)

    def shares(self) -> Iterator[np.ndarray]:
        """Each node's share in the value of each mode, (modes,)."""
        place = np.interp(self._modes.ravel(), self.kappa, np.arange(len(self.kappa)))
        return (np.maximum(1 - np.abs(place - node), 0) for node in range(len(self.kappa)))


class Unsmoothing:
    """Takes weights on a smoothed flux back to weights on the flux itself."""

    def __init__(self, problem: Problem, smoothing: Smoothing, longest: int = LONGEST) -> None:
        self.kernel = kernel = TimeKernel(problem, smoothing)
        self._last, self._longest, self._echo = problem.frames - 1, longest, np.ones(1)
        if memory := kernel.memory(get_backend("numpy"), 1):
            echo = np.eye(min(self._last, LONGEST - len(kernel.taps)), 1)
            memory.apply(echo, echo)
            self._echo = echo[:, 0]

    def __call__(self, weights: np.ndarray, frame: int) -> tuple[np.ndarray, int]:
        """From those on the frames up to `frame`, to the arguments of `Gains.passed_back`."""
        kernel, last = self.kernel, self._last
        end = min(frame + kernel.ahead, last)
        spread = np.convolve(np.convolve(weights[::-1], self._echo)[:frame][::-1], kernel.taps)
        places = mirrored(np.arange(len(spread)) + frame + kernel.ahead + 1 - len(spread), last)
        found = np.bincount(end - places, spread, min(end, self._longest))
        if kernel.recursion:
            found[end - frame : end - frame + len(weights)] += weights[::-1]
        return found[::-1], end


def map_gains(posed: PosedVideo, smoothing: Smoothing) -> np.ndarray | float:
    """The variance that each pixel's own wall gives its flux, over that of the typical wall."""
    if not (problem := posed.problem).mapped:
        return 1.0
    lags = fitting_lags(problem.frames)
    typical = design(dataclasses.replace(problem, wall=problem.wall.linearised(293.0)), lags, np.zeros(1))
    turns = np.geomspace(np.pi / problem.frames, np.pi, _FREQUENCIES)
    width = smoothing.time * problem.fps + (smoothing.future_steps - 1) / 3
    shares = np.gradient(turns) * np.exp(-np.minimum((width * turns) ** 2, 600))
    points = np.exp(
        np.r_[1j * turns, 1 / problem.frames]
    )  # the last stands for the initial temperature's noise
    shares = np.r_[shares, np.pi / posed.averaged]

    def variance(poles: np.ndarray, taps: np.ndarray) -> np.ndarray:
        response = np.abs(taps[0] + 1 / (points[:, None] - poles) @ taps[1:])
        return shares @ response ** (2 if problem.scheme == "cook-felderman" else -2)

    return variance(*map_taps(problem)) / variance(*typical)
