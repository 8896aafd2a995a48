"""The `spectral` method on a curved surface, where polynomials of the Laplacian replace cosine modes."""

from __future__ import annotations

import numpy as np
import scipy

from irflux.backends.base import Array, Backend
from irflux.engine.filters.bank import FilterBank
from irflux.engine.filters.polynomials import Polynomials, on_backend
from irflux.engine.filters.surface_filters import BENDING, MEAN, MEAN_SQUARED, surface_filters
from irflux.engine.methods.base import Solver
from irflux.engine.methods.linear import OneD, Spectral
from irflux.engine.problem import Problem
from irflux.errors import IrfluxError
from irflux.notices import Notice, doubt
from irflux.physics.walls import heated_depth
from irflux.surfaces.curved import CurvedSurface
from irflux.surfaces.extension import margins
from irflux.surfaces.operators import Operators

_DEEPEST = 0.25  # sqrt(αt) / R, beyond which the terms of second order reach about 1%
_FEW_PIXELS = 0.01  # of the model, such as a cone's tip
_MOST_FRAMES, _MOST_VALUES = 32, 1 << 26  # at a time, and in all the buffers


def operators_for(problem: Problem) -> tuple[CurvedSurface, Operators]:
    surface = problem.surface
    assert isinstance(surface, CurvedSurface)
    return surface, surface.operators(max(margins(surface, problem.edge_band)) * surface.is_open)


def frames_at_once(polynomials: Polynomials, nodes: int) -> int:
    return max(min(_MOST_VALUES // (polynomials.blocks * nodes), _MOST_FRAMES), 1)


class OnSurface(Solver):
    """The exact 1-D filter in each pixel, plus the products of `surface_filters`."""

    carried = ("_one_d", "_filters")

    def __init__(self, problem: Problem, backend: Backend, *, to_flux: bool) -> None:
        surface, operators = operators_for(problem)
        nodes, largest, dtype = len(operators.mean_curvature), operators.largest_eigenvalue, problem.dtype
        # Where the heat reaches the centre of curvature, nothing is right, and this keeps the result bounded.
        limit = 1 / heated_depth(problem.wall.layers, problem.duration)
        strongest = min(float(np.nanmax(surface.chart.strongest_curvature)), limit)
        filters = surface_filters(problem, largest, strongest, to_flux=to_flux)
        self._backend, self._dtype, self._nodes = backend, dtype, nodes
        self._one_d = OneD(problem, backend, to_flux=to_flux)
        self._filters = [
            FilterBank(backend, nodes, taps[:1], filters.poles, taps[1:, None]) for taps in filters.taps.T
        ]
        self._polynomials = Polynomials(backend, operators.laplacian, largest, filters.series, dtype)
        self._extend = on_backend(backend, operators.extend, dtype)
        self._length = frames_at_once(self._polynomials, nodes)

        mean, crop = operators.mean_curvature.clip(-limit, limit), surface.crop(operators)
        factors = {
            MEAN: scipy.sparse.diags_array(mean),
            MEAN_SQUARED: scipy.sparse.diags_array(mean**2),
            BENDING: operators.bending,
        }
        kinds = np.unique(filters.kinds)
        self._gather = backend.array(kinds[:, None] == filters.kinds, dtype)
        self._crops = [
            on_backend(
                backend, scipy.sparse.csr_array(crop @ factors[kind] if kind in factors else crop), dtype
            )
            for kind in kinds
        ]
        self.reserve(0)

    @classmethod
    def check_problem(cls, problem: Problem) -> None:
        if problem.method != "spectral":
            remedy = "Use the spectral method, with constant properties; or the 1d method"
            if problem.method == "fem":
                remedy = (
                    "Give constant properties, such as those at the run's mean temperature; or use a "
                    "flat wall"
                )
            raise IrfluxError(f"The {problem.method} method does not cover a curved model. {remedy}.")
        if problem.curved:
            raise IrfluxError("A curved model has its own radii. Give a flat wall in place of a Curved one.")
        Spectral.check_problem(problem)

    @classmethod
    def problem_doubts(cls, problem: Problem) -> list[Notice]:
        assert isinstance(problem.surface, CurvedSurface)
        surface, depth = problem.surface, heated_depth(problem.wall.layers, problem.duration)
        ratios = depth * surface.chart.strongest_curvature[surface.inside]
        if not (count := int((ratios > _DEEPEST).sum())):
            return []
        text = (
            f"The heat goes too deep for the model's radius in {count:,} of {len(ratios):,} pixels: "
            f"sqrt(alpha t) is up to {ratios.max():.2g} of it, and above {_DEEPEST} the flux goes wrong. "
            "Choose an earlier `stop`, or leave those pixels out with `mask`."
        )
        return [
            doubt("too_deep_for_radius", text)
            if count > _FEW_PIXELS * len(ratios)
            else Notice("sharp_tip", text)
        ]

    def reserve(self, frames: int) -> None:
        frames = min(frames, self._length)
        self._polynomials.reserve(frames)
        self._gathered = self._backend.empty((len(self._crops) * frames * self._nodes,), self._dtype)

    def apply(self, block: Array) -> None:
        if not self._filters:
            self._one_d.apply(block)
            return
        backend, kinds = self._backend, len(self._crops)
        for first in range(0, len(block), self._length):
            part = block[first : first + self._length]
            products = self._polynomials.apply(self._extend, part)
            for number, filters in enumerate(self._filters):
                filters.apply(products[number], products[number])
            gathered = self._gathered[: kinds * len(part) * self._nodes].reshape(kinds, len(part), 1, -1)
            backend.mix(products, self._gather, False, gathered)
            self._one_d.apply(part)
            for number, crop in enumerate(self._crops):
                backend.sparse_product(crop, gathered[number], part, part, 1.0)
