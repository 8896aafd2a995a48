"""Temperature and heating rate from the decay of a phosphor's light: Walker (2005), Eq. 14 and 15.

I = I₀ exp(-t / (τ + τ̇ t))        dT/dt = (dT/dτ) τ̇
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import PchipInterpolator
from scipy.optimize import least_squares
from scipy.special import stdtrit

from irflux.errors import IrfluxError
from irflux.physics.tables import PropertyTable

_CONFIDENCE = 0.95
_FEWEST_SAMPLES = 6


class Estimate(NamedTuple):
    """A value, and the half-width of its 95% confidence interval."""

    value: float
    interval: float


@dataclass(frozen=True)
class Decay:
    """Made by `fit_decay`. A calibration is {kelvin: τ in seconds}, followed smoothly in ln τ.

    Attributes:
        intensity: I₀, in the signal's unit.
        lifetime: τ at time zero, s.
        lifetime_rate: dτ/dt.
        covariance: of those three.
        coverage: Student's factor, from a standard error to an interval.
    """

    intensity: Estimate
    lifetime: Estimate
    lifetime_rate: Estimate
    covariance: np.ndarray
    coverage: float

    def temperature(self, calibration: Mapping[float, float]) -> Estimate:
        """Kelvin, at time zero. The interval leaves out the calibration's own error."""
        kelvin, slope, _ = self._calibrated(calibration)
        return Estimate(kelvin, abs(slope) * self.lifetime.interval)

    def heating_rate(self, calibration: Mapping[float, float]) -> Estimate:
        """K/s. The interval leaves out the calibration's own error."""
        _, slope, bend = self._calibrated(calibration)
        gradient = np.array([0, bend * self.lifetime_rate.value, slope])
        return Estimate(
            slope * self.lifetime_rate.value,
            self.coverage * float(gradient @ self.covariance @ gradient) ** 0.5,
        )

    def _calibrated(self, calibration: Mapping[float, float]) -> tuple[float, float, float]:
        """T, and its first two derivatives by τ."""
        if not isinstance(calibration, Mapping):
            raise IrfluxError("The calibration is not a table. Give {kelvin: lifetime in seconds}.")
        table, tau = PropertyTable("the lifetime", calibration, "s"), self.lifetime.value
        logs, kelvin = np.log(list(table.values())), np.array(list(table))
        if not ((np.diff(logs) > 0).all() or (np.diff(logs) < 0).all()):
            raise IrfluxError(
                "The calibration turns back, so a lifetime has two temperatures. Give a part of it."
            )
        if not logs.min() <= np.log(tau) <= logs.max():
            raise IrfluxError(
                f"The lifetime is {tau:.4g} s, and the calibration covers {min(table.values()):.4g} to "
                f"{max(table.values()):.4g} s. Extend it, and check the units."
            )
        curve = PchipInterpolator(np.sort(logs), kelvin[np.argsort(logs)])
        value, first, second = (float(curve(np.log(tau), order)) for order in range(3))
        return value, first / tau, (second - first) / tau**2


def fit_decay(times: ArrayLike, intensity: ArrayLike, *, constant: bool = False) -> Decay:
    """Fit a phosphor's decay, I = I₀ exp(-t / (τ + τ̇ t)), by least squares.

    Parameters
    ----------
    times : array_like, shape (t,)
        In seconds since the excitation ended. Earlier samples are left out.
    intensity : array_like, shape (t,)
        The light, in any unit, with the background taken off.
    constant : bool, default False
        Hold τ̇ at zero, as in Eq. 13 of Walker (2005).

    Returns
    -------
    Decay
        Its `intensity`, `lifetime` (s) and `lifetime_rate` are each a value and the half-width of its 95%
        interval, which takes the noise as equal and independent in all samples. Its methods `temperature`
        (K) and `heating_rate` (K/s) take a calibration of {kelvin: lifetime in seconds}.

    Examples
    --------
    >>> t = np.linspace(0, 0.01, 200)
    >>> round(irflux.fit_decay(t, np.exp(-t / 2e-3)).lifetime.value, 6)
    0.002
    """
    t, signal = np.asarray(times), np.asarray(intensity)
    if (
        t.ndim != 1
        or t.shape != signal.shape
        or any(a.dtype.kind not in "fiu" or not np.isfinite(a).all() for a in (t, signal))
    ):
        raise IrfluxError("The decay cannot be used. Give two lists of finite numbers, of the same length.")
    t, signal = t[t >= 0].astype(np.float64), signal[t >= 0].astype(np.float64)
    if len(t) < _FEWEST_SAMPLES or not (np.diff(t) > 0).all():
        raise IrfluxError(f"A decay needs {_FEWEST_SAMPLES} or more times that rise from zero. Check them.")
    no_decay = IrfluxError(
        "No decay stands out from the noise. Check that time zero is the end of the excitation."
    )
    height = signal[: max(1, len(t) // 50)].mean()
    if not height or not (area := np.trapezoid(signal, t) / height) > 0:
        raise no_decay
    x, y, free = t / area, signal / height, 2 if constant else 3

    def model(p: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        tau = np.maximum(p[1] + (0 if constant else p[2]) * x, 1e-9)
        shape = np.exp(-x / tau)
        by_tau = p[0] * shape * x / tau**2
        return p[0] * shape - y, np.stack([shape, by_tau, by_tau * x][:free], axis=1)

    fit = least_squares(
        lambda p: model(p)[0], [1.0, 1.0, 0.0][:free], lambda p: model(p)[1], xtol=1e-13, gtol=1e-13
    )
    scales, normal = np.array([height, area, 1.0]), fit.jac.T @ fit.jac
    if not fit.success or not np.linalg.cond(normal) < 1e14:
        raise no_decay
    covariance = np.pad(np.linalg.inv(normal) * 2 * fit.cost / (len(t) - free), (0, 3 - free)) * np.outer(
        scales, scales
    )
    coverage = float(stdtrit(len(t) - free, (1 + _CONFIDENCE) / 2))
    values, intervals = np.pad(fit.x, (0, 3 - free)) * scales, coverage * np.sqrt(np.diag(covariance))
    if not values[1] > intervals[1]:
        raise no_decay
    first, lifetime, rate = map(Estimate, values.tolist(), intervals.tolist())
    return Decay(first, lifetime, rate, covariance, coverage)
