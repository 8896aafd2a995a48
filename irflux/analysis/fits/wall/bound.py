"""Where the heating never ends: the value at which the flux only just stays above zero."""

import functools
import math

import numpy as np
import scipy

from irflux.analysis.fits.wall.record import Record, WallFit, fit_doubts
from irflux.analysis.fits.wall.unknowns import Unknowns
from irflux.analysis.posed import PosedVideo
from irflux.analysis.uncertainty.error_bars import ErrorBars
from irflux.analysis.uncertainty.noise import noise_in_run
from irflux.engine.smoothing import Smoothing
from irflux.errors import IrfluxError
from irflux.notices import Notice

_STEP, _STEPS = math.log(2), 10
_FIRST_FRAMES = 200
_ROUNDING = 2e-4  # of the peak


def fit_bound(record: Record, unknowns: Unknowns) -> WallFit:
    item, *others = unknowns.items
    if others:
        raise IrfluxError('`flux="positive"` bounds one value. Name one in `vary`.')
    # Bursts would pass for noise, and the record's start is most often free of them.
    samples = record.kelvin[-record.window :], record.kelvin[:_FIRST_FRAMES]
    noise = min(noise_in_run(iter([sample]), ~record.judged) for sample in samples)
    reach = math.sqrt(2 * math.log(record.window * record.judged.sum())) + 0.5  # standard deviations

    @functools.cache
    def margin(log: float) -> float:
        """Above zero while no flux is lower than noise can explain."""
        wall = unknowns.wall_at(np.array([log]))
        flux = record.flux_of(wall)[-record.window :, record.judged]
        posed = PosedVideo(record.posed(wall), lambda: iter(()), lambda: record.backend, record.usual_kelvin)
        std = (
            ErrorBars(posed, Smoothing(), noise).std(len(record.kelvin) - 1, 1).ravel()[record.judged.ravel()]
        )
        return float((flux + reach * std).min() / np.abs(flux).max() + _ROUNDING)

    steps = (sign * _STEP * np.array([n, n + 1]) for n in range(_STEPS) for sign in (1, -1))
    ends = next((pair for pair in steps if margin(pair[0]) * margin(pair[1]) < 0), None)
    if ends is None:
        return WallFit(
            unknowns.wall, {item.name: math.nan}, {item.name: math.inf}, noise, fit_doubts(item.name, 0)
        )
    logs = np.array([scipy.optimize.brentq(margin, *ends, xtol=1e-4)])
    (value,), side = unknowns.values(logs), "upper" if margin(ends.min()) > 0 else "lower"
    text = (
        f"{value:.4g} is the {side} bound of {item.name}: beyond it, the flux goes negative. It is the true "
        "value only if the flux really falls to zero in the window, so it has no standard error."
    )
    notices = (Notice("wall_is_a_bound", text),)
    return WallFit(unknowns.wall_at(logs), {item.name: value}, {item.name: math.nan}, noise, notices)
