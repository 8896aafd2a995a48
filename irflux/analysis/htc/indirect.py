"""h from the temperature alone, by matching its history. These are Battisti's fits, and they are 1-D."""

import dataclasses
from collections.abc import Callable

import numpy as np
from scipy.special import erfcx

from irflux.analysis.htc.bins import Bins, Means, StepMeans
from irflux.analysis.htc.regression import Solution, solve
from irflux.analysis.record import Record
from irflux.engine.conversion import Conversion
from irflux.errors import IrfluxError
from irflux.physics.walls import Wall

_MOST_ITERATIONS = 12
_SETTLED = 1e-5  # of h
_NUDGE = 1e-4
_QUADRATURE = 8

Model = Callable[[np.ndarray], np.ndarray]  # from trials, (trials, unknowns, pixels), to their mean rises


def fit_temperature(record: Record, bins: Bins, model: Model, guess: Solution) -> tuple[Solution, np.ndarray]:
    """By Gauss and Newton, with the unknowns of the direct fit. Also gives the measured rise."""
    start = record.start()
    measured = Means(bins, start.size)
    for block in record.blocks():
        measured.add(block - start)
    covariance = np.diag(1 / bins.counts) + 1 / record.averaged
    values = np.nan_to_num(guess.values, posinf=0, neginf=0)
    values[0] = np.maximum(values[0], 0)
    for _ in range(_MOST_ITERATIONS):
        nudges = _NUDGE * np.maximum(np.abs(values), 1.0)
        base, *others = model(np.array([values, *(values + np.eye(len(values))[:, :, None] * nudges)]))
        step = solve((others - base) / nudges[:, None], measured.values - base, covariance)
        values = values + np.nan_to_num(step.values, posinf=0, neginf=0)
        with np.errstate(invalid="ignore"):
            allowed = _SETTLED * np.abs(values[0]) + 0.01 * np.sqrt(step.covariance[0, 0])
            moving = np.abs(step.values[0]) > allowed
        if not moving.any():
            break
    values[:, moving | ~np.isfinite(step.values).all(axis=0)] = np.nan
    return dataclasses.replace(step, values=values), measured.values


def erfc_model(record: Record, bins: Bins, gas: np.ndarray | None) -> Model:
    """His Eq. 35: the rise is (T_aw - T_initial) (1 - exp(β²) erfc β), with β = h sqrt(t) / effusivity."""
    problem, wall = record.problem, record.problem.wall
    plain = isinstance(wall, Wall) and not (wall.layers[0].thickness or wall.surface_h or problem.curved)
    if not plain or wall.layers[0].material.varies or (gas is not None and np.ptp(gas[1:])):
        raise IrfluxError(
            "The erfc fit covers only a uniform half space and a steady gas. Use the history fit."
        )
    nodes, weights = np.polynomial.legendre.leggauss(_QUADRATURE)
    rules = [
        (first + np.arange(count), np.full(count, 1 / count))
        if count <= 4 * _QUADRATURE
        else (first - 0.5 + count * (nodes + 1) / 2, weights / 2)
        for first, count in zip(bins.edges, bins.counts, strict=False)
    ]
    drive = None if gas is None else gas[-1] - record.start().ravel()

    def model(trials: np.ndarray) -> np.ndarray:
        h, means = trials[:, 0], []
        for frames, shares in rules:
            total = np.zeros_like(h)
            for root, share in zip(
                np.sqrt(frames / problem.fps) / wall.layers[0].material.effusivity, shares, strict=True
            ):
                beta = np.maximum(h * root, -5)
                small = np.abs(beta) < 1e-5
                total += (
                    share
                    * root
                    * np.where(small, 2 / np.sqrt(np.pi) - beta, (1 - erfcx(beta)) / np.where(small, 1, beta))
                )
            means.append(total * (trials[:, 1] if drive is None else h * drive))
        return np.stack(means, axis=1)

    return model


def history_model(record: Record, bins: Bins, gas: np.ndarray | None) -> Model:
    """His sections 6.4 and 7.3: the wall itself, under h (T_aw - T). T is the measured one, so no step is implicit."""
    problem, start = dataclasses.replace(record.problem, dtype=np.dtype(np.float64)), record.start()

    def model(trials: np.ndarray) -> np.ndarray:
        walls = [Conversion(problem, record.backend(), to_flux=False, initial=start) for _ in trials]
        means, over_step, done = [Means(bins, start.size) for _ in trials], StepMeans(start), 0
        for block in record.blocks():
            surface = (over_step(block) if problem.scheme == "impulse" else block).reshape(len(block), -1)
            drive = (start.ravel() if gas is None else gas[done : done + len(block), None]) - surface
            for trial, wall, mean in zip(trials, walls, means, strict=True):
                flux = trial[0] * drive + (trial[1] if gas is None else 0)
                mean.add(wall.push(flux.reshape(block.shape))[0] - start)
            done += len(block)
        return np.array([mean.values for mean in means])

    return model
