"""Fit a divertor's profile by an exponential convolved with a Gaussian (Eich et al., PRL 107, 215001, 2011).

q(s) = q₀/2 exp((S / 2λ)² - s̄/λ) erfc(S / 2λ - s̄/S) + q_background,    s̄ = ±(s - s₀)
"""

from typing import NamedTuple

import numpy as np
import scipy

_FEWEST_POINTS = 8


class EichFit(NamedTuple):
    """`decay` is λ at the target. `side` is 1 if the tail points to larger s. `misfit` is over the peak."""

    decay: float
    spreading: float
    strike: float
    height: float
    background: float
    side: int
    misfit: float

    def curve(self, s: np.ndarray) -> np.ndarray:
        shape = _shape(self.side * (s - self.strike), self.decay, self.spreading)
        return self.height * shape + self.background


def fit_eich(s: np.ndarray, flux: np.ndarray, near: EichFit | None = None) -> EichFit | None:
    """None if the profile does not fix λ and S. `near` is a fit to a profile much like this one."""
    s, flux = s[np.isfinite(flux)], flux[np.isfinite(flux)]
    if len(s) < _FEWEST_POINTS or not np.ptp(flux):
        return None
    span, step, size = np.ptp(s), np.abs(np.diff(s)).min(), np.abs(flux).max()
    low, high = np.r_[np.log([step / 20] * 2), s.min() / span], np.r_[np.log([5 * span] * 2), s.max() / span]

    def fitted(values: np.ndarray, side: int) -> EichFit:
        decay, spreading, strike = np.exp(values[0]), np.exp(values[1]), values[2] * span
        basis = np.c_[_shape(side * (s - strike), decay, spreading), np.ones(len(s))]
        sizes = np.linalg.lstsq(basis, flux, rcond=1e-12)[0]
        misfit = np.sqrt(np.square(basis @ sizes - flux).mean()) / size
        return EichFit(decay, spreading, strike, sizes[0], sizes[1], side, misfit)

    def best_from(decay: float, spreading: float, strike: float, side: int) -> EichFit:
        start = np.clip([np.log(decay), np.log(spreading), strike / span], low + 1e-9, high - 1e-9)
        found = scipy.optimize.least_squares(
            lambda values: (fitted(values, side).curve(s) - flux) / size,
            start,
            bounds=(low, high),
            x_scale="jac",
        )
        return fitted(found.x, side)

    if near:
        return best_from(near.decay, near.spreading, near.strike, near.side)
    above = np.abs(flux - np.median(flux))
    width, top = max(step * (above > above.max() / 2).sum(), step), s[above.argmax()]
    trials = (best_from(width, share * width, top, side) for side in (1, -1) for share in (0.2, 0.8))
    best = min(trials, key=lambda trial: trial.misfit)
    logs = np.log(best[:2])
    return best if (logs > low[:2] + 0.01).all() and (logs < high[:2] - 0.01).all() else None


def _shape(s: np.ndarray, decay: float, spreading: float) -> np.ndarray:
    """By the logarithm of erfc, so that nothing overflows."""
    ratio = spreading / (2 * decay)
    return np.exp(ratio**2 - s / decay + scipy.special.log_ndtr(np.sqrt(2) * (s / spreading - ratio)))
