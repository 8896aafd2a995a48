"""A wall whose surface film or thickness differs from pixel to pixel.

Let Z be the impedance of the typical wall, with all its lateral conduction, Z₁ its 1-D impedance, and Zₓ the
1-D impedance of a pixel's own wall. The model is

    T = Z q + (Zₓ - Z₁) q

which is exact for a film. For a thickness, it leaves out how the lateral term changes with it. To invert it,
the temperature u = Z q that the typical wall would have is found in rounds, from e = 0:

    u = e + Z₁ (T - e) / Zₓ,    q = u / Z,    e = u - Z₁ q

Each round is a causal filter with a state of its own, so the rounds stream side by side.
"""

import dataclasses
import math
from collections.abc import Callable

import numpy as np

from irflux.backends.base import Array, Backend
from irflux.engine.filters.map_filters import map_filters
from irflux.engine.filters.wall_filters import wall_filters
from irflux.engine.methods.base import Method, Scratch
from irflux.engine.problem import Problem
from irflux.errors import IrfluxError
from irflux.notices import Notice, doubt
from irflux.physics.maps import extremes

_LEFT_OVER = 1e-3  # of the flux, in the mode and at the frequency that settle most slowly
_MOST_ROUNDS = 40
_NOT_LINEAR = 0.3  # by how much a wall with tables may differ from the one that steers the rounds
_FEATURE = 12  # pixels, the wavelength at which the model's own error is judged
_MOST_MODEL_ERROR = 0.02


class Mapped(Method):
    """`make` builds the method for the typical wall."""

    carried = ("_inner", "_own", "_typical", "_lateral")

    def __init__(
        self, make: Callable[[Problem], Method], problem: Problem, backend: Backend, *, to_flux: bool
    ) -> None:
        uniform = dataclasses.replace(problem, mapped=None)
        linear = dataclasses.replace(uniform, wall=problem.wall.linearised(293.0))
        count = _rounds(problem) if to_flux else 1
        self._inner = [make(uniform) for _ in range(count)]
        self._own = [map_filters(problem, backend, to_flux=to_flux) for _ in range(count)]
        self._typical, self._lateral = (
            [wall_filters(linear, np.zeros(1), backend, to_flux=False) for _ in range(n)]
            for n in (count, count - 1)
        )
        self._scratch = [Scratch(backend, problem.grid, problem.dtype) for _ in range(2)]
        self._backend, self._to_flux = backend, to_flux

    @staticmethod
    def check_problem(problem: Problem) -> None:
        assert problem.mapped
        if problem.scheme == "constant-flux":
            raise IrfluxError("The constant-flux scheme does not cover a wall with maps. Use impulse.")
        for name in problem.mapped.maps.keys() - {"surface_h"}:
            if any(layer.material.varies for layer in problem.wall.layers[: int(name.partition(":")[2])]):
                raise IrfluxError(
                    "A map of thickness does not cover tables in that layer, or above it. Give those layers "
                    "constant properties."
                )
        if _rounds(problem) > _MOST_ROUNDS:
            raise IrfluxError(
                "The wall's map varies too much for lateral conduction to be followed. Clip its extremes, "
                'give the layer one thickness, or use `method="1d"`.'
            )

    @staticmethod
    def problem_doubts(problem: Problem) -> list[Notice]:
        if not problem.lateral:
            return []
        own, typical = _impedances(problem, np.array([0, 2 * np.pi / _FEATURE / _finest(problem)]))
        error = np.abs((np.diff(own) - np.diff(typical)) / own[..., 1:]).max()
        text = (
            "The lateral term is that of the wall's middle thickness. In the thinnest and thickest places, "
            f"features {_FEATURE // 2} pixels wide may be {error:.0%} wrong. Choose a more even part, with "
            "`roi`."
        )
        return [doubt("thickness_varies_much", text)] if error > _MOST_MODEL_ERROR else []

    def start(self, initial: np.ndarray) -> None:
        for inner in self._inner:
            inner.start(initial)

    def reserve(self, frames: int) -> None:
        for inner in self._inner:
            inner.reserve(frames)
        for scratch in self._scratch:
            scratch.reserve(frames)

    def check(self) -> None:
        self._inner[-1].check()

    def doubts(self) -> list[Notice]:
        return self._inner[-1].doubts()

    def apply(self, block: Array) -> None:
        add, (first, second) = self._backend.add, (scratch.like(block) for scratch in self._scratch)
        if not self._to_flux:
            self._own[0].apply(block, first)
            self._typical[0].apply(block, second)
            self._inner[0].apply(block)
            add(first, second, -1.0, first)
            add(block, first, 1.0, block)
            return
        rise, lateral = first, second
        add(block, block, 0.0, rise)
        for number, inner in enumerate(self._inner):
            if number:
                add(rise, lateral, -1.0, block)
            self._own[number].apply(block, block)
            self._typical[number].apply(block, block)
            if number:
                add(block, lateral, 1.0, block)
            add(block, block, 0.0, lateral)
            inner.apply(block)
            if number < len(self._lateral):
                self._lateral[number].apply(block, block)
                add(lateral, block, -1.0, lateral)


def _rounds(problem: Problem) -> int:
    """Each one multiplies the error by (Zₓ - Z₁) (Z₁ - Z) / (Zₓ Z), at the most."""
    largest = float(problem.wavenumbers().max())
    own, typical = _impedances(problem, largest * np.r_[0, np.geomspace(1e-3, 1, 12)])
    own, one_d = own[..., :1], typical[..., :1]
    apart = np.abs(one_d - typical) + _NOT_LINEAR * problem.wall.has_tables * np.abs(own)
    ratio = float((apart * np.abs((own - one_d) / (own * typical))).max())
    if ratio >= 1:
        return _MOST_ROUNDS + 1
    return math.ceil(math.log(_LEFT_OVER) / math.log(max(ratio, _LEFT_OVER)))


def _impedances(problem: Problem, kappa: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """At the two extremes of the maps, (2, frequencies, kappa); and of the typical wall."""
    assert problem.mapped
    wall = problem.mapped.linearised(293.0)
    s = (1 + 1j * np.geomspace(0.5, np.pi * problem.frames, 24)[:, None]) / problem.duration
    ends = {name: extremes(values)[:: -1 if name == "surface_h" else 1] for name, values in wall.maps.items()}
    walls = [wall.with_values({name: pair[end] for name, pair in ends.items()}) for end in range(2)]
    return np.array([each.impedance(s, kappa) for each in walls]), wall.typical().impedance(s, kappa)


def _finest(problem: Problem) -> float:
    return min(pitch for pixels, pitch in problem.axes if pixels > 1)
