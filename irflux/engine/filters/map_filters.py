"""The 1-D filters of a wall that has maps: one for each pixel."""

import dataclasses
import functools

import numpy as np

from irflux.backends.base import Backend
from irflux.engine.filters.bank import FilterBank
from irflux.engine.filters.fitting import fitting_lags
from irflux.engine.filters.wall_filters import design_from_impedance
from irflux.engine.problem import Problem
from irflux.physics.response import Contour
from irflux.surfaces.flat import Points

_FLOAT32_STEP = 5e-5  # in a value's logarithm. Pixels that are closer than this share a filter
_TYPICAL, _LANES_AT_ONCE = 48, 4096


def map_filters(problem: Problem, backend: Backend, *, to_flux: bool) -> FilterBank:
    poles, taps = map_taps(problem)
    invert = to_flux != (problem.scheme == "cook-felderman")
    return FilterBank(backend, taps.shape[1], taps[0], poles, taps[1:], invert=invert)


def map_taps(problem: Problem) -> tuple[np.ndarray, np.ndarray]:
    """As `wall_filters.design` gives them."""
    return _design(dataclasses.replace(problem, surface=Points(()), method="1d", conducts=False))


@functools.lru_cache(maxsize=2)
def _design(problem: Problem) -> tuple[np.ndarray, np.ndarray]:
    assert problem.mapped
    wall, lags, dt = problem.mapped.linearised(293.0), fitting_lags(problem.frames), 1 / problem.fps
    values = np.array([values.ravel() for values in wall.maps.values()])
    if problem.dtype == np.float32:
        values = np.exp(_FLOAT32_STEP * np.round(np.log(values) / _FLOAT32_STEP))
    values, lanes = np.unique(values, axis=1, return_inverse=True)
    contour = Contour(dt, (lags[-1] + 1) * dt)
    typical = values[:, np.linspace(0, values.shape[1] - 1, _TYPICAL).astype(int)]
    parts = []
    for some in np.split(values, range(_LANES_AT_ONCE, values.shape[1], _LANES_AT_ONCE), axis=1):
        own = wall.with_values(dict(zip(wall.maps, np.c_[typical, some], strict=True)))
        impedance = own.impedance(contour.s, np.zeros(1))
        poles, taps = design_from_impedance(problem, lags, contour, impedance, judged=_TYPICAL)
        parts.append(taps[:, _TYPICAL:].astype(poles.dtype))
    return poles, np.hstack(parts)[:, lanes.ravel()]
