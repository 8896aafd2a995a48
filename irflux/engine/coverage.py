"""The combinations of wall, method and scheme that are refused. docs/methods.md has them as a table."""

from typing import TYPE_CHECKING

from irflux.errors import IrfluxError
from irflux.physics.bodies.base import Body
from irflux.physics.skins import ThinSkin
from irflux.physics.substrates import nonlinear_part
from irflux.physics.walls import Wall

if TYPE_CHECKING:
    from irflux.engine.problem import Problem


def check_coverage(problem: "Problem") -> None:
    wall, method, scheme = problem.wall, problem.method, problem.scheme
    nonlinear = nonlinear_part(wall)
    if problem.curved:
        if nonlinear or method == "fem":
            fault = nonlinear or "the fem method"
            raise IrfluxError(
                f"A Curved wall does not cover {fault}. Give constant properties, and no method."
            )
        if problem.curved.radius.shape not in ((), problem.frame_shape):
            raise IrfluxError(
                f"The radii have the shape {problem.curved.radius.shape}, and the frames "
                f"{problem.frame_shape}. "
                "Give one radius, or one for each pixel."
            )
    if isinstance(wall, Body) and method != "1d":
        raise IrfluxError(
            f"The {method} method does not cover a {type(wall).__name__}, whose distribution of flux is "
            "given. "
            "Use the 1d method."
        )
    if nonlinear and method != "fem":
        raise IrfluxError(f"The {method} method does not cover {nonlinear}. Use the fem method.")
    if scheme != "impulse" and method in ("pixel", "fem"):
        raise IrfluxError(f"The {method} method does not cover the {scheme} scheme. Use the impulse scheme.")
    if scheme == "constant-flux" and problem.lateral:
        raise IrfluxError("The constant-flux scheme does not cover lateral conduction. Use the 1d method.")
    if scheme == "linear" and isinstance(wall, ThinSkin):
        raise IrfluxError(
            "The linear scheme does not cover a thin skin, as it would ring. Use the impulse scheme."
        )
    if problem.lateral and problem.pixel_size is None:
        raise IrfluxError(f"The {method} method needs a pixel size. Give one, or use the 1d method.")
    if method == "pixel":
        _check_plain_half_space(problem)
    if (
        isinstance(wall, Wall)
        and wall.back_temperature is not None
        and len(wall.back_temperature) != problem.frames
    ):
        raise IrfluxError(
            f"back_temperature has {len(wall.back_temperature):,} values, and there are {problem.frames:,} "
            "frames. Give one for each frame."
        )


def check_forward(problem: "Problem") -> None:
    """Refuse what can only be run from temperature to flux."""
    if problem.curved:
        raise IrfluxError(
            "A Curved wall corrects a flux, and gives no temperature. Use a Sphere or a Cylinder."
        )
    if problem.scheme == "constant-flux":
        raise IrfluxError("The constant-flux scheme estimates a flux, and gives no temperature. Use impulse.")


def check_uneven(problem: "Problem", smoothed: bool) -> None:
    """Refuse what needs evenly spaced frames."""
    if problem.scheme != "cook-felderman":
        raise IrfluxError(f"The {problem.scheme} scheme does not cover uneven times. Use cook-felderman.")
    if smoothed:
        raise IrfluxError(
            "Smoothing and error bars do not cover uneven times. Resample them onto an even grid."
        )
    if problem.lateral:
        raise IrfluxError(f"The {problem.method} method does not cover uneven times. Use the 1d method.")


def _check_plain_half_space(problem: "Problem") -> None:
    wall = problem.wall
    solid = wall.layers[0].material
    faults = {
        "more than one layer": len(wall.layers) > 1,
        "a finite thickness": wall.layers[-1].thickness is not None,
        "a surface resistance": isinstance(wall, Wall) and wall.surface_h is not None,
        "a different lateral conductivity": solid.k_lateral not in (None, solid.k),
    }
    if found := [fault for fault, present in faults.items() if present]:
        raise IrfluxError(
            f"The pixel method covers only a uniform half space, and this wall has {' and '.join(found)}. "
            "Use the spectral method."
        )
