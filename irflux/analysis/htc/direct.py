"""h from the flux, by regression against the temperature."""

import dataclasses
import math

import numpy as np

from irflux.analysis.gains import Gains
from irflux.analysis.htc.bins import Bins, Means, StepMeans
from irflux.analysis.htc.regression import Solution, solve
from irflux.analysis.record import Flux, Record
from irflux.engine.smoothing import Smoothing

_MOST_FRAMES = 2048  # of the coarser record on which the covariance of a longer one is worked out


@dataclasses.dataclass(frozen=True)
class Direct:
    """The unknowns are h; and, with no gas temperature, h (T_aw - T_initial). The rest are (bins, pixels)."""

    solution: Solution
    flux: np.ndarray
    drive: np.ndarray  # the gas temperature less the wall's; or with none, the initial one less the wall's
    doubts: list[str]


def fit_flux(record: Record, bins: Bins, gas: np.ndarray | None) -> Direct:
    """`gas` has the gas temperature that goes with each frame's flux."""
    start, run = record.start(), Flux(record, Smoothing())
    flux, wall, over_step = Means(bins, start.size), Means(bins, start.size), StepMeans(start)
    for block in record.blocks():
        flux.add(run.push(block)[0])
        wall.add(over_step(block) if record.problem.scheme == "impulse" else block)
    if gas is None:
        drive = start.ravel() - wall.values
        columns = np.array([drive, np.ones_like(drive)])
    else:
        reference = Means(bins, 1)
        reference.add(gas)
        columns = (drive := reference.values - wall.values)[None]
    return Direct(
        solve(columns, flux.values, _covariance(record, bins)), flux.values, drive, run.conversion.doubts()
    )


def _covariance(record: Record, bins: Bins) -> np.ndarray:
    """Of the bins' mean fluxes in a pixel, under noise of unit variance."""
    problem, every = record.problem, math.ceil(bins.edges[-1] / _MOST_FRAMES)
    every = max(min(every, bins.counts.min()), 1)
    edges = (bins.edges - 1) // every
    frames = min(edges[-1], 4 * _MOST_FRAMES)
    coarse = dataclasses.replace(problem, frames=edges[-1] + 1, fps=problem.fps / every)
    gains = Gains(dataclasses.replace(record, problem=coarse, averaged=record.averaged / every))
    steps = np.arange(edges[-1] - frames, edges[-1])
    means = ((steps >= edges[:-1, None]) & (steps < edges[1:, None])) / np.diff(edges)[:, None]
    weights = gains.passed_back(means, edges[-1]) * np.sqrt(gains.shares().mean(axis=1))[:, None]
    weights = weights.reshape(len(means), -1)
    return weights @ weights.T / every
