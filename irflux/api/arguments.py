"""What the array functions and the stream do with their arguments."""

import functools
import itertools
import logging
import sys
import traceback
import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from irflux.analysis.posed import PosedVideo, blocks_of
from irflux.analysis.uncertainty.auto_smoothing import choose_smoothing
from irflux.analysis.uncertainty.noise import noise_in_run
from irflux.backends.base import Array
from irflux.backends.placement import device_of, to_host
from irflux.engine.choice import BackendChoice, choose_backend
from irflux.engine.conversion import Conversion
from irflux.engine.problem import Problem
from irflux.engine.smoothing import Smoothing
from irflux.engine.values import TEMPERATURE
from irflux.errors import IrfluxError, IrfluxWarning, bounded

Smooth = Smoothing | str | None


def as_array(values: ArrayLike) -> Array:
    if device_of(values) is not None:
        return values
    if np.ma.is_masked(values):
        raise IrfluxError("Some values are masked. Repair them or crop them out.")
    try:
        return np.asarray(values)
    except ValueError as error:
        raise IrfluxError(
            "The frames differ in shape. Give an array of (t,), (t, x) or (t, y, x)."
        ) from error


def convert(problem: Problem, backend: str, device: int | None, frames: Array, **options: Any) -> list[Array]:
    conversion = Conversion(problem, _choice(backend, device, frames).backend, **options)
    results = conversion.push(frames)
    warn(problem.doubts() + conversion.doubts())
    return results


def warn(doubts: list[str]) -> None:
    """At the line that called irflux."""
    for doubt in doubts:
        modules = (frame.f_globals.get("__name__", "") for frame, _ in traceback.walk_stack(sys._getframe()))
        ours = itertools.takewhile(lambda module: module.startswith("irflux."), modules)
        warnings.warn(doubt, IrfluxWarning, stacklevel=1 + len(list(ours)))


def _choice(backend: str, device: int | None, sample: Array) -> BackendChoice:
    choice = choose_backend(backend, device=device_of(sample) if device is None else device)
    if choice.notice:
        _log_once(choice.notice)
    return choice


def record_of(problem: Problem, frames: Array, backend: str, device: int | None) -> PosedVideo:
    return PosedVideo(
        problem, lambda: map(to_host, blocks_of(frames)()), _choice(backend, device, frames).another
    )


def noise_of(record: PosedVideo, given: float | None) -> float:
    return noise_in_run(record.blocks()) if given is None else bounded("noise", given, 0, 1e6)


def smoothing_of(record: PosedVideo, smooth: Smooth, noise: float | None) -> Smoothing:
    if smooth is None or isinstance(smooth, Smoothing):
        return smooth or Smoothing()
    if not isinstance(smooth, str) or smooth != "auto":
        raise IrfluxError(f"smooth is {smooth!r}. Give 'auto', or a Smoothing.")
    TEMPERATURE.check(next(record.blocks()))
    return choose_smoothing(record, noise_of(record, noise))


@functools.cache
def _log_once(notice: str) -> None:
    """A fallback is no reason to doubt a result, so it is logged and is not a warning."""
    logging.getLogger("irflux").warning(notice)
