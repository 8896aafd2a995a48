"""A wall and its method, in words."""

import math

import numpy as np

from irflux.cli.analysis import Row
from irflux.engine.problem import Problem
from irflux.physics.bodies.base import Body
from irflux.physics.materials import NOMINAL, Material
from irflux.physics.skins import ThinSkin
from irflux.physics.walls import Wall
from irflux.units import show_length


def model_rows(problem: Problem) -> list[Row]:
    wall = problem.wall
    if isinstance(wall, Body):
        lines = [f"{type(wall).__name__.lower()} of {_material(wall.material)}"]
    else:
        lines = _skin(wall) if isinstance(wall, ThinSkin) else _flat(wall)
    if problem.curved:
        lines.append(
            f"curved like a {problem.curved.shape}, with a radius down to {_least(problem.curved.radius)}"
        )
    scheme = "" if problem.scheme == "impulse" else f", {problem.scheme} scheme"
    return [
        *(("" if i else "Wall", line) for i, line in enumerate(lines)),
        ("Method", problem.method + scheme),
    ]


def _least(radii: np.ndarray) -> str:
    return show_length(least) if math.isfinite(least := np.abs(radii).min()) else "infinity"


def _flat(wall: Wall) -> list[str]:
    lines = [f"surface film of {wall.surface_h:g} W/m2/K"] if wall.surface_h else []
    for layer in wall.layers:
        depth = show_length(layer.thickness) if layer.thickness else "half space"
        lines.append(f"{depth} of {_material(layer.material)}")
    if wall.back_temperature is not None:
        lines.append(
            f"back with h = {wall.back_h:g} W/m2/K to a measured temperature"
            if wall.back_h
            else "back at a measured temperature"
        )
    elif wall.layers[-1].thickness:
        lines.append(f"back with h = {wall.back_h:g} W/m2/K" if wall.back_h else "insulated back")
    return lines


def _skin(skin: ThinSkin) -> list[str]:
    around = "at rest at first" if skin.surroundings is None else f"surroundings at {skin.surroundings:g} K"
    return [
        f"thin skin, {show_length(skin.thickness)} of {_material(skin.material)}",
        f"back h {skin.back_h:g} W/m2/K, emissivities {skin.emissivity:g} and {skin.back_emissivity:g}, "
        + (f"heated with {skin.heating:g} W/m2" if skin.heating else around),
    ]


def _material(solid: Material) -> str:
    name = next((f"{name}, nominal " for name, nominal in NOMINAL.items() if nominal is solid), "")
    spans = {
        key: f"{min(table.values()):g} to {max(table.values()):g}" for key, table in solid.tables.items()
    }
    given = [key for key in ("k", "rho", "c", "k_lateral") if getattr(solid, key)]
    return name + ", ".join(f"{key} {spans.get(key) or format(getattr(solid, key), 'g')}" for key in given)
