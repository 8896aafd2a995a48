"""h from the temperature alone, by matching its history. These are Battisti's fits, and they are 1-D."""

import dataclasses
from abc import ABC, abstractmethod

import numpy as np
import scipy

from irflux.analysis.fits.htc.bins import Bins, Means, StepMeans
from irflux.analysis.fits.htc.covariance import residual_covariance, usual
from irflux.analysis.fits.htc.regression import BinCovariance, SharedNoise, Solution, solve
from irflux.analysis.posed import PosedVideo
from irflux.engine.conversion import Conversion
from irflux.errors import IrfluxError

_MOST_ITERATIONS = 12
_SETTLED = 1e-5  # of h
_NUDGE = 1e-4
_QUADRATURE = 8


class Match(ABC):
    """The unknowns are those of the direct fit. `gas` goes with each frame's flux."""

    def __init__(self, posed: PosedVideo, bins: Bins, gas: np.ndarray | None) -> None:
        self._posed = posed
        self._bins = bins
        self._gas = gas
        self._start = posed.start()

    @abstractmethod
    def _rises(self, trials: np.ndarray) -> np.ndarray:
        """(trials, bins, pixels), for unknowns of (trials, unknowns, pixels)."""

    @abstractmethod
    def _noise(self, h: np.ndarray) -> BinCovariance: ...

    def fit(self, guess: Solution) -> tuple[Solution, np.ndarray]:
        """By Gauss and Newton. Also gives the measured rise."""
        measured = Means(self._bins, self._start.size)
        for block in self._posed.blocks():
            measured.add(block - self._start)
        values = np.nan_to_num(guess.values, posinf=0, neginf=0)
        values[0] = np.maximum(values[0], 0)
        noise = self._noise(values[0])
        for _ in range(_MOST_ITERATIONS):
            nudges = _NUDGE * np.maximum(np.abs(values), 1.0)
            rises = self._rises(np.array([values, *(values + np.eye(len(values))[:, :, None] * nudges)]))
            step = solve((rises[1:] - rises[0]) / nudges[:, None], measured.values - rises[0], noise)
            values = values + np.nan_to_num(step.values, posinf=0, neginf=0)
            with np.errstate(invalid="ignore"):
                allowed = _SETTLED * np.abs(values[0]) + 0.01 * np.sqrt(step.covariance[0, 0])
                moving = np.abs(step.values[0]) > allowed
            if not moving.any():
                break
        values[:, moving | ~np.isfinite(step.values).all(axis=0)] = np.nan
        return dataclasses.replace(step, values=values), measured.values


class Erfc(Match):
    """His Eq. 35: the rise is (T_aw - T_initial) (1 - exp(β²) erfc β), with β = h sqrt(t) / effusivity."""

    def __init__(self, posed: PosedVideo, bins: Bins, gas: np.ndarray | None) -> None:
        super().__init__(posed, bins, gas)
        problem, wall = posed.problem, posed.problem.wall
        plain = wall.is_unbounded and len(wall.layers) == 1 and not (wall.has_surface_film or problem.curved)
        if not plain or wall.layers[0].material.varies or (gas is not None and np.ptp(gas[1:])):
            raise IrfluxError(
                "The erfc fit covers only a uniform half space and a steady gas. Use the history fit."
            )
        scale = wall.layers[0].material.effusivity * np.sqrt(problem.fps)
        rules = map(_mean_rule, bins.edges, bins.counts)
        self._rules = [(roots / scale, shares) for roots, shares in rules]

    def _per_flux(self, h: np.ndarray) -> np.ndarray:
        """(..., bins, pixels): the rise for each W/m² of the first flux."""
        means = []
        for roots, shares in self._rules:
            total = np.zeros_like(h)
            for root, share in zip(roots, shares, strict=True):
                beta = np.maximum(h * root, -5)
                small = np.abs(beta) < 1e-5
                total += (
                    share
                    * root
                    * np.where(
                        small,
                        2 / np.sqrt(np.pi) - beta,
                        (1 - scipy.special.erfcx(beta)) / np.where(small, 1, beta),
                    )
                )
            means.append(total)
        return np.stack(means, axis=-2)

    def _rises(self, trials: np.ndarray) -> np.ndarray:
        h = trials[:, 0]
        first_flux = trials[:, 1] if self._gas is None else h * (self._gas[-1] - self._start.ravel())
        return self._per_flux(h) * first_flux[:, None]

    def _noise(self, h: np.ndarray) -> BinCovariance:
        return _FadingNoise(self._bins, (1 - h * self._per_flux(h)) / np.sqrt(self._posed.averaged))


class _FadingNoise:
    """White noise, and the initial temperature's, which fades in its own way as each pixel nears T_aw."""

    def __init__(self, bins: Bins, initial: np.ndarray) -> None:
        self._counts = bins.counts[:, None]
        self._initial = initial

    def times(self, x: np.ndarray) -> np.ndarray:
        return x / self._counts + self._initial * (self._initial * x).sum(axis=-2, keepdims=True)

    def whiten(self, x: np.ndarray) -> np.ndarray:
        x, shared = np.sqrt(self._counts) * x, np.sqrt(self._counts) * self._initial
        norm = np.sqrt(1 + np.square(shared).sum(axis=0))
        return x - shared * (shared * x).sum(axis=-2, keepdims=True) / (norm * (1 + norm))


def _mean_rule(first: int, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Square roots of frame numbers, and their shares in the mean over that many frames."""
    if count <= 4 * _QUADRATURE:
        return np.sqrt(first + np.arange(count)), np.full(count, 1 / count)
    nodes, weights = np.polynomial.legendre.leggauss(_QUADRATURE)
    roots = np.interp(nodes, [-1, 1], np.sqrt([first - 0.5, first + count - 0.5]))
    return roots, weights * roots / (weights @ roots)


class History(Match):
    """His sections 6.4 and 7.3: the wall itself, under h (T_aw - T), where T is the measured one."""

    def _rises(self, trials: np.ndarray) -> np.ndarray:
        posed, start, gas = self._posed, self._start, self._gas
        problem = dataclasses.replace(posed.problem, dtype=np.dtype(np.float64))
        walls = [Conversion(problem, posed.backend(), to_flux=False, initial=start) for _ in trials]
        means, over_step, done = [Means(self._bins, start.size) for _ in trials], StepMeans(start), 0
        for block in posed.blocks():
            surface = (over_step(block) if problem.scheme == "impulse" else block).reshape(len(block), -1)
            drive = (start.ravel() if gas is None else gas[done : done + len(block), None]) - surface
            for trial, wall, mean in zip(trials, walls, means, strict=True):
                flux = trial[0] * drive + (trial[1] if gas is None else 0)
                mean.add(wall.push(flux.reshape(block.shape))[0] - start)
            done += len(block)
        return np.array([mean.values for mean in means])

    def _noise(self, h: np.ndarray) -> BinCovariance:
        return SharedNoise(residual_covariance(self._posed, self._bins, usual(h), of_flux=False))
