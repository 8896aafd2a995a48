"""Design the filters that take a wall from flux to temperature, one for each lateral wavenumber.

With S the step response, h[n] = S((n+1) dt) - S(n dt), and the temperature rise is h convolved with q.
"""

import math

import numpy as np
from scipy.interpolate import make_interp_spline

from irflux.backends import Backend
from irflux.engine.filters import FilterBank
from irflux.engine.fitting import fit_tail, fitting_lags
from irflux.engine.problem import Problem
from irflux.physics.response import step_response

_TABLE_STEP = 0.15  # in ln κ². With a quintic spline, the table adds less than 1e-8 to the response's error
_SPLINE_DEGREE = 5
_LANES_AT_ONCE = 1 << 14


def wall_filters(problem: Problem, kappa: np.ndarray, backend: Backend, *, invert: bool) -> FilterBank:
    """The filters for wavenumbers `kappa` (rad/m): one for each pixel of a frame, or one for all."""
    lags = fitting_lags(problem.frames)
    # Heat never spreads far enough to tell apart the wavenumbers much below this one.
    fastest = max(layer.material.lateral_diffusivity for layer in problem.wall.layers)
    smallest = math.sqrt(problem.fps / (fastest * lags[-1]))
    position = np.log1p((kappa / smallest) ** 2)
    entries = math.ceil(position.max() / _TABLE_STEP) + 2 * _SPLINE_DEGREE
    tabulate = entries < len(kappa)
    nodes = np.linspace(0, position.max(), entries) if tabulate else position

    times = np.r_[1, lags, lags + 1] / problem.fps
    steps = step_response(problem.wall, times, smallest * np.sqrt(np.expm1(nodes)))
    direct, before, after = np.split(steps, [1, 1 + len(lags)])
    fit = fit_tail(lags, after - before, after, problem.dtype)
    taps = np.vstack([direct, fit.projection @ (after - before)])

    if tabulate:
        spline = make_interp_spline(nodes, taps.T, k=_SPLINE_DEGREE)
        taps = np.empty((len(taps), len(kappa)), fit.poles.dtype)
        for first in range(0, len(kappa), _LANES_AT_ONCE):
            lanes = slice(first, first + _LANES_AT_ONCE)
            taps[:, lanes] = spline(position[lanes]).T
    return FilterBank(backend, math.prod(problem.grid), taps[0], fit.poles, taps[1:], invert=invert)
