"""Choose the nodes through a wall's depth."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from irflux.errors import IrfluxError
from irflux.physics.base import Layer
from irflux.physics.materials import Material
from irflux.physics.response import step_response
from irflux.physics.walls import Wall

_TOLERANCE = 1e-3  # of the step response
_FIRST_CELL = 0.12  # in sqrt(α dt), before any refinement
_GROWTH = 0.45  # the logarithm of the ratio of neighbouring cells, likewise
_DEPTH = 2.5  # in sqrt(αt), at which a half space is cut off. The echo is under 1e-4
_CELLS_FOR_THE_BACK = 24  # spread evenly, where a signal comes from behind
_REFINEMENTS = np.geomspace(1, 8, 20)
_MOST_LAYERS = 100


@dataclass(frozen=True, eq=False)
class Mesh:
    """Links, each of which lies in one layer and joins two nodes. There is a node on every layer's faces.

    Attributes:
        layer: (links,), of each.
        front, rear: (links,): the metres of it that belong to the node before it, and to the one after.
    """

    layer: np.ndarray
    front: np.ndarray
    rear: np.ndarray

    @property
    def widths(self) -> np.ndarray:
        """(nodes, layers): the metres of each layer that belong to each node."""
        links = np.arange(len(self.layer))
        widths = np.zeros((len(links) + 1, self.layer[-1] + 1))
        widths[links, self.layer] += self.front
        widths[links + 1, self.layer] += self.rear
        return widths


def choose_mesh(wall: Wall, dt: float, duration: float, kappa: float) -> Mesh:
    """The coarsest mesh whose step response is right, at the extremes of the wall's tables.

    Args:
        kappa: the largest lateral wavenumber, rad/m.
    """
    if len(wall.layers) > _MOST_LAYERS:
        raise IrfluxError(
            f"The wall has {len(wall.layers)} layers, and fem takes {_MOST_LAYERS}. Merge some."
        )
    slow, fast = (
        [pick(layer.material.states(), key=lambda solid: solid.diffusivity) for layer in wall.layers]
        for pick in (min, max)
    )
    last = wall.layers[-1].thickness or _DEPTH * math.sqrt(fast[-1].diffusivity * duration)
    thickness = np.array([*(layer.thickness for layer in wall.layers[:-1]), last])
    times = np.geomspace(dt, duration, 24)
    kappas = np.r_[0, kappa / 3.0 ** np.arange(4)]
    bounds = [Wall(map(Layer, solids, thickness), wall.back_conductance) for solids in (slow, fast)]
    exact = [step_response(bound.impedance, times, kappas) for bound in bounds]
    quickest = 1 / (1 / dt + slow[0].lateral_diffusivity * kappa**2)
    for refinement in _REFINEMENTS:
        mesh = _graded(slow, thickness, quickest, refinement, from_behind=wall.back_temperature is not None)
        found = [step_response(functools.partial(_impedance, mesh, bound), times, kappas) for bound in bounds]
        if np.abs(np.divide(found, exact) - 1).max() < _TOLERANCE:
            return mesh
    raise IrfluxError(
        "No mesh resolves this wall. Check the units of the properties, thicknesses, pixel size and frame "
        "rate."
    )


def _graded(
    solids: list[Material], thickness: np.ndarray, dt: float, refinement: float, from_behind: bool
) -> Mesh:
    """Cells of equal length in ξ = asinh(ζ/ζ₀), where ζ is the depth in sqrt(seconds) of diffusion.

    Nodes part at the middle of a link in ξ, which cancels most of the error of the grading.
    """
    roots = np.sqrt([solid.diffusivity for solid in solids])
    faces = np.r_[0, np.cumsum(thickness / roots)]
    scale = _FIRST_CELL * math.sqrt(dt) / _GROWTH

    def cells(zeta: np.ndarray) -> np.ndarray:
        return refinement * (
            np.arcsinh(zeta / scale) / _GROWTH + from_behind * _CELLS_FOR_THE_BACK * zeta / faces[-1]
        )

    links = []
    for number, root in enumerate(roots):
        top, bottom = np.arcsinh(faces[number : number + 2] / scale)
        zeta = scale * np.sinh(np.linspace(top, bottom, 2000))
        xi = cells(zeta)
        count = max(math.ceil(xi[-1] - xi[0]), math.floor(refinement))
        halves = root * np.diff(np.interp(np.linspace(xi[0], xi[-1], 2 * count + 1), xi, zeta))
        links.append([np.full(count, number), halves[::2], halves[1::2]])
    layer, front, rear = np.hstack(links)
    return Mesh(layer.astype(int), front, rear)


def _impedance(mesh: Mesh, wall: Wall, s: np.ndarray, kappa: np.ndarray) -> np.ndarray:
    """What the mesh makes of `Wall.impedance`."""
    admittance = np.asarray(min(wall.back_h, 1e30))
    for number, front, rear in zip(mesh.layer[::-1], mesh.front[::-1], mesh.rear[::-1], strict=True):
        solid = wall.layers[number].material
        stored = solid.heat_capacity * (s + solid.lateral_diffusivity * kappa**2)
        admittance = front * stored + 1 / (
            (front + rear) / solid.conductivity + 1 / (admittance + rear * stored)
        )
    return 1 / admittance
