"""Fit long impulse responses by a few decaying exponentials, so that they can run as recursive filters.

    h[n] ≈ Σ_m w_m p_m^(n-1)    for lags n ≥ 1

All lanes share the poles p, so one pseudo-inverse gives the weights w of every lane.
"""

import math
from dataclasses import dataclass

import numpy as np

from irflux.errors import IrfluxError

# Rounding in a float32 state builds up with the length of the record: 5e-5 of a step's flux at 1e4
# frames, and 4e-3 at 1e5.
_MOST_FRAMES_FOR_FLOAT32_STATE = 10_000
_FEWEST_FRAMES = 64  # shorter records use this design, so that there are always more lags than poles
_LAGS_PER_E_FOLD = 24
_SLOWEST_RATE = 0.5  # e-folds per record
_FASTEST_RATE = 4.0  # e-folds per frame


@dataclass(frozen=True)
class _Effort:
    densities: tuple[float, ...]  # poles per e-fold of rate; the first that is good enough is used
    cut: float  # of singular values. Below it, weights grow and cancel, which costs digits in the filter
    tolerance: float


_EFFORT = {
    "float32": _Effort(densities=(2, 2.5, 3, 4), cut=1e-7, tolerance=1e-4),
    "float64": _Effort(densities=(3, 4, 5, 6), cut=1e-11, tolerance=1e-6),
}


@dataclass(frozen=True)
class Fit:
    """The poles, (poles,), and the matrix, (poles, lags), that takes a sampled response to its weights."""

    poles: np.ndarray
    projection: np.ndarray


def fitting_lags(frames: int) -> np.ndarray:
    """The lags, from 1 and geometrically spaced, at which to sample the response for such a record."""
    last = max(frames, _FEWEST_FRAMES)
    return np.unique(np.geomspace(1, last, math.ceil(_LAGS_PER_E_FOLD * math.log(last))).round())


def state_dtype(dtype: np.dtype, lags: np.ndarray) -> np.dtype:
    return dtype if lags[-1] <= _MOST_FRAMES_FOR_FLOAT32_STATE else np.dtype(np.float64)


def fit_tail(
    lags: np.ndarray, samples: np.ndarray, scale: np.ndarray, dtype: np.dtype, *, first_tap: bool = False
) -> Fit:
    """Find the fewest poles that represent some typical responses, or refuse.

    Args:
        lags: from `fitting_lags`.
        samples: (lags, responses).
        scale: the error of a response, summed over the lags up to each, must be small beside this.
            It broadcasts against `samples`.
        dtype: of the data to be filtered. The poles come in the type that the filter's state needs.
        first_tap: add a pole at zero, which gives lag 1 a weight of its own.
    """
    effort = _EFFORT[dtype.name]
    state = state_dtype(dtype, lags)
    slowest = _SLOWEST_RATE / lags[-1]
    emphasis = np.sqrt(lags)  # a half space's response falls as this rises
    for density in effort.densities:
        rates = np.geomspace(slowest, _FASTEST_RATE, math.ceil(density * math.log(_FASTEST_RATE / slowest)))
        # Rounding the poles before the fit makes the filter that runs the filter that was fitted.
        poles = np.r_[1.0, np.exp(-rates), [0.0] * first_tap].astype(state)
        basis = poles.astype(np.float64) ** (lags[:, None] - 1)
        weighted = basis * emphasis[:, None]
        norms = np.linalg.norm(weighted, axis=0)
        projection = np.linalg.pinv(weighted / norms, rtol=effort.cut) * emphasis / norms[:, None]
        residual = basis @ (projection @ samples) - samples
        error = np.max(np.abs(sum_over_lags(lags, residual)) / scale)
        if error <= effort.tolerance:
            return Fit(poles, projection)
    raise IrfluxError(
        f"The wall's response could not be fitted: the error is {error:.1e}, and {effort.tolerance:.0e} is "
        "allowed. Check the units of the properties, thicknesses, pixel size and frame rate."
    )


def sum_over_lags(lags: np.ndarray, samples: np.ndarray) -> np.ndarray:
    """The running sum of a response over every lag, estimated from its `samples`, (lags, responses)."""
    return np.cumsum(samples * np.gradient(lags)[:, None], axis=0)
