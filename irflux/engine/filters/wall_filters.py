"""Design the filters between a wall's flux and its temperature, one for each lateral wavenumber.

Each scheme takes one of the two to have a simple shape between frames, and is exact if it has:

    impulse          flux in steps            h[n] = S((n+1) dt) - S(n dt),  S from Z/s
    linear           flux in straight lines   h[n] = the second difference of R, over dt,  R from Z/s²
    cook-felderman   temperature in lines     g[n] = (G((n+1) dt) - G(n dt)) / dt,  G from 1/(Z s²)

The rise is h convolved with the flux, and the flux is g convolved with the steps in temperature.
"""

import dataclasses
import functools
import math

import numpy as np

from irflux.backends import Backend
from irflux.engine.filters.bank import FilterBank
from irflux.engine.filters.fitting import fit_tail, fitting_lags
from irflux.engine.problem import Problem
from irflux.errors import IrfluxError
from irflux.physics.response import Contour
from irflux.surfaces.flat import Points
from irflux.tabulation import POINTS, interpolated

_ANYWHERE = Points(())  # a design does not depend on the surface
_TABLE_STEP = 0.15  # in ln κ². The table adds less than 1e-8 to the response's error
_LANES_AT_ONCE = 1 << 14
_MOST_LANES_REMEMBERED = 1 << 16  # larger designs take much memory, and little of their videos' time
_MOST_GROWTH = 1.0  # e-folds of an error over the record


def wall_filters(problem: Problem, kappa: np.ndarray, backend: Backend, *, to_flux: bool) -> FilterBank:
    """The filters for wavenumbers `kappa` (rad/m): one for each pixel of a frame, or one for all."""
    invert = to_flux != (problem.scheme == "cook-felderman")
    if problem.wall.is_solid_body:
        poles, taps = _stable_taps(problem, kappa) if invert else lane_taps(problem, kappa)
    elif len(kappa) > _MOST_LANES_REMEMBERED:
        poles, taps = lane_taps(problem, kappa)
    else:
        poles, taps = _remembered(
            dataclasses.replace(problem, curved=None, mapped=None, surface=_ANYWHERE, conducts=True),
            kappa.astype(np.float64).tobytes(),
        )
    return FilterBank(backend, math.prod(problem.grid), taps[0], poles, taps[1:], invert=invert)


@functools.lru_cache(maxsize=16)
def _remembered(problem: Problem, kappa: bytes) -> tuple[np.ndarray, np.ndarray]:
    """The videos of a batch mostly share their designs."""
    return lane_taps(problem, np.frombuffer(kappa))


def lane_taps(problem: Problem, kappa: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`design`, through a table where there are many wavenumbers."""
    lags = fitting_lags(problem.frames)
    # Heat never spreads far enough to tell apart the wavenumbers much below this one.
    fastest = max(layer.material.lateral_diffusivity for layer in problem.wall.layers)
    smallest = math.sqrt(problem.fps / (fastest * lags[-1]))
    position = np.log1p((kappa / smallest) ** 2)
    entries = math.ceil(position.max() / _TABLE_STEP) + POINTS + 2
    tabulate = entries < len(kappa)
    nodes = np.linspace(0, position.max(), entries) if tabulate else position
    poles, taps = design(problem, lags, smallest * np.sqrt(np.expm1(nodes)))

    if tabulate:
        table, places = taps.T, position / (nodes[1] or 1)
        taps = np.empty((len(taps), len(kappa)), poles.dtype)
        for first in range(0, len(kappa), _LANES_AT_ONCE):
            lanes = slice(first, first + _LANES_AT_ONCE)
            taps[:, lanes] = interpolated(table, places[lanes]).T
    return poles, taps


def design(problem: Problem, lags: np.ndarray, kappa: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The poles; and for each wavenumber the direct tap, above the poles' weights."""
    dt = 1 / problem.fps
    contour = Contour(dt, (lags[-1] + 1) * dt)
    return design_from_impedance(problem, lags, contour, problem.wall.impedance(contour.s, kappa))


def design_from_impedance(
    problem: Problem, lags: np.ndarray, contour: Contour, impedance: np.ndarray, judged: int | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """`design`, for impedances of (the contour's nodes, lanes). The first `judged` lanes choose the poles."""
    dt, scheme, s = 1 / problem.fps, problem.scheme, contour.s
    transform = {
        "impulse": impedance / s,
        "linear": impedance / (s**2 * dt),
        "cook-felderman": 1 / (impedance * s**2 * dt),
    }[scheme]
    # A difference in time is a factor on the transform, which loses no digits.
    difference = np.expm1(s * dt)
    direct, second = contour.invert(transform, dt * np.array([1, 2]))
    if scheme == "linear":
        tail = np.vstack(
            [second - 2 * direct, contour.invert(transform * difference**2, (lags[1:] - 1) * dt)]
        )
        sums = contour.invert(transform * difference, lags * dt)
    else:
        tail, sums = (
            contour.invert(transform * difference, lags * dt),
            contour.invert(transform, (lags + 1) * dt),
        )

    # The other schemes' filters take small differences of large terms, so their state is always float64.
    dtype = problem.dtype if scheme == "impulse" else np.dtype(np.float64)
    first_tap = scheme == "linear" or (scheme == "impulse" and problem.wall.is_lumped)
    scale = np.maximum.accumulate(np.abs(sums[:, :judged]))
    fit = fit_tail(lags, tail[:, :judged], scale, dtype, first_tap=first_tap)
    weights = fit.projection @ tail
    if scheme != "cook-felderman":
        return fit.poles, np.vstack([direct, weights])
    # From taps on the steps to taps on the rise, g[n] - g[n-1], for which lag 1 needs a pole of its own.
    earlier = weights / fit.poles[:, None]
    return np.r_[fit.poles[1:], 0.0], np.vstack(
        [direct, (weights - earlier)[1:], earlier.sum(axis=0) - direct]
    )


def _stable_taps(problem: Problem, kappa: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`lane_taps`, for a body's filter that is to be inverted."""
    try:
        poles, taps = lane_taps(problem, kappa)
    except IrfluxError:
        # A point that gets little flux also defeats the float64 fit. The looser one can name that cause.
        _check_inverse(problem, *lane_taps(dataclasses.replace(problem, dtype=np.dtype(np.float32)), kappa))
        raise
    _check_inverse(problem, poles, taps)
    return poles, taps


def _check_inverse(problem: Problem, poles: np.ndarray, taps: np.ndarray) -> None:
    """Where a gauge gets its heat mostly from elsewhere, the inverse filter makes errors grow."""
    roots = np.linalg.eigvals(np.diag(poles.astype(np.float64)) - taps[1:, 0] / taps[0, 0])
    if problem.frames * math.log(np.abs(roots).max()) > _MOST_GROWTH:
        raise IrfluxError(
            "The measuring point gets too little of the flux, so errors there would grow without bound. "
            "Choose a point that gets more."
        )
