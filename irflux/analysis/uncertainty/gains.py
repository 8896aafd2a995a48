"""How white noise in the frames passes into the flux.

Each cosine mode has the flux g * (T - T_initial), so a weighted sum of fluxes is a weighted sum of the
frames' noise, and of the initial temperature's. g is found at a few wavenumbers, and results interpolated.
"""

import dataclasses
from collections.abc import Iterator

import numpy as np

from irflux.analysis.posed import PosedVideo
from irflux.backends import get_backend
from irflux.engine.filters.wall_filters import wall_filters
from irflux.physics.response import tabulated_step
from irflux.surfaces.flat import Points

LONGEST = 1 << 13  # frames of the past that count
_NODES = 24


class Gains:
    """For noise of unit variance. Unless `to_flux`, they are the gains from a flux to the temperature.

    Attributes:
        kappa: (nodes,), rising from zero. By default they are evenly spaced.
    """

    def __init__(self, posed: PosedVideo, *, to_flux: bool = True, kappa: np.ndarray | None = None) -> None:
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
        self._responses = np.zeros((min(problem.frames, LONGEST), len(self.kappa)))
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
            wall_filters(lanes, self.kappa, get_backend("numpy"), to_flux=to_flux).apply(
                self._responses, self._responses
            )

    def passed_back(self, weights: np.ndarray, last: int) -> np.ndarray:
        """The weights on the frames' noise, and last on the initial temperature's: (..., nodes, frames + 1).

        Args:
            weights: (..., frames), on the flux of the frames up to `last`. They reach back to frame 1, or as
                far as `LONGEST` allows.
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
