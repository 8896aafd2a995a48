"""Carry the stated uncertainties of a wall and a surface through to the flux.

Each one has a run of its own, with that quantity a little changed. They count as independent.
"""

import dataclasses
import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from irflux.analysis.posed import FluxConversion, PosedVideo
from irflux.engine.problem import Problem
from irflux.engine.smoothing import Smoothing
from irflux.errors import IrfluxError
from irflux.physics.base import Layer
from irflux.physics.curved import Curved
from irflux.physics.walls import Wall

NUDGE = -0.01  # the relative change. It is downward, as an emissivity may be 1
OF_THE_WALL = ("surface_h", "back_h")
_CHANGED = {"k": ("k", "k_lateral"), "effusivity": ("k", "k_lateral", "c")}


@dataclass(frozen=True)
class Term:
    """A record with one quantity changed by `NUDGE`, and that quantity's relative standard uncertainty."""

    name: str
    posed: PosedVideo
    uncertainty: float


def wall_terms(posed: PosedVideo, uncertainties: Mapping[str, Sequence[float]]) -> Iterator[Term]:
    """`uncertainties` has for a layer's property either one value for all the layers, or one for each."""
    layers = posed.problem.whole_wall.layers
    for key, given in uncertainties.items():
        if key in OF_THE_WALL:
            yield _wall_term(posed, key, given)
            continue
        if len(given) not in (1, len(layers)):
            raise IrfluxError(
                f"The uncertainty of {key} has {len(given)} values. Give one, or one for each layer."
            )
        if key == "thickness" and layers[0].thickness is None:
            raise IrfluxError("The wall has no thickness to be uncertain of. Leave that uncertainty out.")
        for number, (layer, uncertainty) in enumerate(
            zip(layers, np.broadcast_to(given, len(layers)), strict=True)
        ):
            if uncertainty and (key != "thickness" or layer.thickness is not None):
                name = f"{key} of layer {number + 1}" if len(layers) > 1 else key
                yield Term(
                    name,
                    posed.posing(_with_layer(posed.problem, number, _nudged(layer, key))),
                    float(uncertainty),
                )


def _wall_term(posed: PosedVideo, key: str, given: Sequence[float]) -> Term:
    problem = posed.problem
    if len(given) > 1 or not isinstance(wall := problem.whole_wall, Wall) or not getattr(problem.wall, key):
        raise IrfluxError(f"The uncertainty of {key} needs a flat wall that has a `{key}`, and one value.")
    nudged = wall.with_values({key: getattr(wall, key) * (1 + NUDGE)})
    return Term(key, posed.posing(problem.with_wall(nudged)), given[0])


class Budget:
    """Streams beside the flux."""

    carried = ("_runs", "_squares", "_blocks")

    def __init__(
        self, terms: Sequence[Term], smoothing: Smoothing, posed: PosedVideo, inside: np.ndarray
    ) -> None:
        self._terms = terms
        self._runs = [FluxConversion(term.posed, smoothing) for term in terms]
        self._own_frames = [
            None if term.posed.blocks is posed.blocks else term.posed.blocks() for term in terms
        ]
        self._blocks = self._own_blocks = 0  # pushed, and read
        self._inside = inside
        self._squares = np.zeros(len(terms) + 1)

    def push(self, frames: np.ndarray, flux: np.ndarray) -> np.ndarray:
        """The combined standard uncertainty of `flux`, which these frames gave."""
        total = np.zeros_like(flux)
        behind = self._blocks - self._own_blocks  # only after a checkpoint is restored
        self._blocks = self._own_blocks = self._blocks + 1
        for n, (term, run, own) in enumerate(zip(self._terms, self._runs, self._own_frames, strict=True)):
            block = next(itertools.islice(own, behind, None)) if own else frames
            squares = ((run.push(block)[0] - flux) * (term.uncertainty / NUDGE)) ** 2
            self._squares[n] += squares.sum(dtype=np.float64, where=self._inside)
            total += squares
        self._squares[-1] += np.square(flux).sum(dtype=np.float64, where=self._inside)
        return np.sqrt(total)

    def shares(self) -> dict[str, float]:
        """The rms of each term and of them all, over the rms of the flux."""
        squares = self._squares[:-1] / (self._squares[-1] or 1)
        names = [*(term.name for term in self._terms), "combined"]
        return dict(zip(names, np.sqrt([*squares, squares.sum()]).tolist(), strict=True))


def _nudged(layer: Layer, key: str) -> Layer:
    if key == "thickness":
        return Layer(layer.material, None if layer.thickness is None else layer.thickness * (1 + NUDGE))
    solid = layer.material
    names = [name for name in _CHANGED.get(key, (key,)) if name == key or getattr(solid, name)]
    return Layer(solid.scaled(**dict.fromkeys(names, 1 + NUDGE)), layer.thickness)


def _with_layer(problem: Problem, number: int, layer: Layer) -> Problem:
    wall, curved = problem.whole_wall, problem.curved
    changed = problem.with_wall(wall.with_layers((*wall.layers[:number], layer, *wall.layers[number + 1 :])))
    return dataclasses.replace(changed, curved=curved and Curved(layer.material, curved.radius, curved.shape))
