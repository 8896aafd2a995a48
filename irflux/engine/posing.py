"""Pose a problem, and choose and build its method. Each method says itself what it cannot serve.

docs/theory/methods.md has the combinations that are refused, as a table.
"""

import numpy as np

from irflux.backends.base import Backend
from irflux.engine.methods.adapters import CurvatureCorrection, FromRate, SteadyFlux
from irflux.engine.methods.base import Method, Solver
from irflux.engine.methods.fem.solver import Fem
from irflux.engine.methods.linear import ConstantFlux, OneD, Pixel, Spectral
from irflux.engine.methods.mapped import Mapped
from irflux.engine.methods.on_surface import OnSurface
from irflux.engine.methods.open_edges import OpenEdges
from irflux.engine.problem import METHODS, SCHEMES, Problem, working_dtype
from irflux.errors import IrfluxError, positive, unknown
from irflux.limits import check_shape
from irflux.notices import Notice
from irflux.physics.curved import Curved
from irflux.physics.substrates import WallLike, as_substrate
from irflux.physics.walls import Wall
from irflux.surfaces.base import BaseSurface

_SOLVERS: dict[str, type[Solver]] = {"1d": OneD, "spectral": Spectral, "pixel": Pixel, "fem": Fem}


def pose(
    frames: int,
    surface: BaseSurface,
    dtype: np.dtype,
    wall: WallLike,
    *,
    fps: float | None,
    method: str | None = None,
    scheme: str = "impulse",
) -> Problem:
    """Check the arguments for that many frames of this type, and choose the method if none is named."""
    check_length((frames, *surface.shape))
    if scheme not in SCHEMES:
        raise unknown("scheme", scheme, SCHEMES)
    substrate = as_substrate(wall)
    if method is None:
        spreads = surface.has_scale and surface.shape and not substrate.is_solid_body
        lateral = spreads and scheme != "constant-flux"
        method = "fem" if substrate.nonlinear_part else "spectral" if lateral else "1d"
    if method not in METHODS:
        raise unknown("method", method, METHODS)
    problem = Problem(
        wall=substrate,
        curved=wall if isinstance(wall, Curved) else None,
        surface=surface,
        fps=positive("fps", fps, "frames per second"),
        frames=frames,
        method=method,
        scheme=scheme,
        dtype=working_dtype(dtype),
    )
    if problem.curved:
        CurvatureCorrection.check_problem(problem)
    _solver(problem).check_problem(problem)
    if scheme == "constant-flux":
        ConstantFlux.check_problem(problem)
    if isinstance(wall, Wall) and wall.maps:
        problem = problem.with_wall(wall.with_maps(lambda values: _on_surface(values, surface)))
        Mapped.check_problem(problem)
    return problem


def _on_surface(values: np.ndarray, surface: BaseSurface) -> np.ndarray:
    """A wall's map, which is mirrored under the mask as the frames are."""
    if values.shape != surface.shape:
        raise IrfluxError(
            f"The wall's map has the shape {values.shape}, and the frames {surface.shape}. Give one of "
            "theirs."
        )
    filled = values[None].copy()
    if surface.mask:
        surface.mask.fill(filled)
    if missing := int(np.isnan(values[surface.inside]).sum()):
        raise IrfluxError(
            f"The wall's map is NaN in {missing:,} of the model's pixels. Fill those in, or add them to "
            "`mask`."
        )
    return filled[0]


def _solver(problem: Problem) -> type[Solver]:
    return OnSurface if problem.surface.is_curved and problem.lateral else _SOLVERS[problem.method]


def check_length(shape: tuple[int, ...]) -> None:
    """Refuse a shape that is not that of two or more frames."""
    check_shape(shape)
    if shape[0] < 2:
        raise IrfluxError(
            f"There {'is one frame' if shape[0] else 'are no frames'}. Give at least two, with time as the "
            "first axis: frame 0 is the initial state."
        )


def problem_doubts(problem: Problem) -> list[Notice]:
    """The reasons to distrust a result that are known before any frame is seen."""
    curvature = CurvatureCorrection.problem_doubts(problem) if problem.curved else []
    maps = Mapped.problem_doubts(problem) if problem.mapped else []
    return _solver(problem).problem_doubts(problem) + curvature + maps


def is_in_modes(problem: Problem) -> bool:
    """Whether the problem's whole method is one filter for each cosine mode of the frame."""
    corrected = problem.curved or problem.mapped
    plain = problem.wall.starts_at_rest and not corrected and problem.scheme != "constant-flux"
    return plain and problem.lateral and problem.has_cosine_modes and _solver(problem) is Spectral


def make_method(problem: Problem, backend: Backend, *, to_flux: bool, from_rate: bool = False) -> Method:
    """Design the problem's method. With a single pixel, the three that are filters are the same."""
    solver = _solver(problem) if problem.lateral or problem.method == "fem" else OneD
    if problem.scheme == "constant-flux":
        solver = ConstantFlux

    def make(posed: Problem) -> Method:
        method = solver(posed, backend, to_flux=to_flux)
        return method if posed.wall.starts_at_rest else SteadyFlux(method, posed, backend, to_flux=to_flux)

    def whole(posed: Problem) -> Method:
        extended = posed.lateral and posed.surface.is_open and not posed.surface.is_curved
        return OpenEdges(make, posed, backend) if extended else make(posed)

    method = Mapped(whole, problem, backend, to_flux=to_flux) if problem.mapped else whole(problem)
    if problem.curved:
        method = CurvatureCorrection(method, problem, backend, to_flux=to_flux)
    return FromRate(method, problem, backend) if from_rate else method
