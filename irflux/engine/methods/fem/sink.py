"""The lateral conduction of a linear substrate under a coat, by the exact filters, with no iteration.

The columns take the substrate to be 1-D. In each cosine mode, its face has the rise T = z u + h, where u is
the flux that enters a column and h comes from earlier frames. The true substrate has T = z' q + h', for the
flux q from the coat. So the columns need the source S = u - q at that face. A trial with the last frame's
source gave T - G (S - last S). These equations give T, and so S, however stiff the mode is.
"""

import dataclasses
import math

import numpy as np

from irflux.backends.base import Array, Backend
from irflux.engine.filters.bank import FilterBank
from irflux.engine.filters.wall_filters import lane_taps
from irflux.engine.methods.fem.chain import zeros
from irflux.engine.problem import Problem
from irflux.physics.base import Layer
from irflux.physics.walls import Wall

# The source is steady through a frame. That errs by 0.1% for a coat with this share of the admittance.
_MOST_SHARE = 0.15
_MOST_SHARE_IF_CROSSED = 0.03
_CROSSED = 0.35, 20.0  # α dt / L² of a coat that heat crosses in about a frame


def holds_the_coat(problem: Problem, coats: int, to_flux: bool) -> bool:
    """Whether the layers behind the first `coats` are linear, and all but set their face's temperature."""
    layers = problem.wall.layers
    if not coats or any(layer.material.tables for layer in layers[coats:]):
        return False
    slowest, fastest = (
        sum(
            (layer.thickness or 0) / math.sqrt(pick(solid.diffusivity for solid in layer.material.states()))
            for layer in layers[:coats]
        )
        ** -2
        / problem.fps
        for pick in (min, max)
    )
    crossed = fastest > _CROSSED[0] and slowest < _CROSSED[1]
    hardest = [
        Layer(max(layer.material.states(), key=lambda solid: solid.effusivity), layer.thickness)
        for layer in layers[:coats]
    ]
    coat, substrate = (
        wall.impedance(np.array([[problem.fps + 0j]]), np.zeros(1)).real.item()
        for wall in (Wall(hardest[::-1], math.inf if to_flux else 0.0), _substrate(problem, coats))
    )
    return bool(substrate <= (_MOST_SHARE_IF_CROSSED if crossed else _MOST_SHARE) * coat)


def _substrate(problem: Problem, coats: int) -> Wall:
    assert isinstance(problem.wall, Wall)
    return Wall(problem.wall.layers[coats:], problem.wall.back_conductance)


class _Face:
    """One of the two substrates. `held` is h / z for the next frame."""

    carried = ("held", "_history")

    def __init__(self, problem: Problem, backend: Backend, kappa: np.ndarray) -> None:
        modes = 1, *problem.wavenumbers().shape
        poles, taps = lane_taps(problem, kappa.ravel())
        weights = taps[1:] / taps[0].astype(np.float64)
        self._backend = backend
        self.admittance = np.broadcast_to(1 / taps[0].astype(np.float64).reshape(kappa.shape), modes)
        self._admittance = backend.array(self.admittance, problem.dtype)
        self._history = FilterBank(
            backend, math.prod(modes), weights.sum(axis=0), poles, weights * poles[:, None]
        )
        self.held, self._flux = (zeros(backend, *modes, dtype=problem.dtype) for _ in range(2))

    def flux(self, rise: Array) -> Array:
        """Over the next frame, which ends at that rise."""
        self._backend.multiply(rise, self._admittance, self._flux)
        self._backend.add(self._flux, self.held, -1.0, self._flux)
        self._history.apply(self._flux, self.held)
        return self._flux


class Sink:
    """The source, frame by frame, in (1, x modes, y modes)."""

    carried = ("_source", "_flat", "_true")

    def __init__(self, problem: Problem, backend: Backend, coats: int) -> None:
        linear = dataclasses.replace(problem, wall=_substrate(problem, coats), method="spectral")
        self._backend, self._dtype = backend, problem.dtype
        self._flat = _Face(linear, backend, np.zeros((1, 1)))
        self._true = _Face(linear, backend, problem.wavenumbers())
        self._source = zeros(backend, *self._true.admittance.shape, dtype=problem.dtype)

    def start(self, gain: float) -> None:
        """`gain` is G, in K m²/W."""
        self._gain = float(gain)
        self._share = self._backend.array(
            gain / (1 + gain * (self._true.admittance - self._flat.admittance)), self._dtype
        )

    def to_source(self, modes: Array, to_kelvin: float) -> None:
        """Replace the trial's rise of the face, which that factor turns into kelvin, by the source."""
        backend, rise = self._backend, self._source
        backend.add(self._true.held, self._source, -1.0, rise)
        backend.add(rise, self._flat.held, -1.0, rise)
        backend.add(rise, modes, to_kelvin / self._gain, rise)
        backend.multiply(rise, self._share, rise)
        backend.add(self._flat.flux(rise), self._true.flux(rise), -1.0, self._source)
        backend.add(self._source, self._source, 0.0, modes)
