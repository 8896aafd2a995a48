"""h from the flux, by regression against the temperature."""

import dataclasses

import numpy as np

from irflux.analysis.fits.htc.bins import Bins, Means, StepMeans
from irflux.analysis.fits.htc.covariance import residual_covariance, usual
from irflux.analysis.fits.htc.regression import SharedNoise, Solution, least_squares, solve
from irflux.analysis.posed import FluxConversion, PosedVideo
from irflux.engine.smoothing import Smoothing


@dataclasses.dataclass(frozen=True)
class Direct:
    """The unknowns are h; and, with no gas temperature, h (T_aw - T_initial). The rest are (bins, pixels)."""

    solution: Solution
    flux: np.ndarray
    drive: np.ndarray  # the gas temperature less the wall's; or with none, the initial one less the wall's
    doubts: list[str]


def fit_flux(posed: PosedVideo, bins: Bins, gas: np.ndarray | None) -> Direct:
    """`gas` has the gas temperature that goes with each frame's flux."""
    start, run = posed.start(), FluxConversion(posed, Smoothing())
    flux, wall, over_step = Means(bins, start.size), Means(bins, start.size), StepMeans(start)
    for block in posed.blocks():
        flux.add(run.push(block)[0])
        wall.add(over_step(block) if posed.problem.scheme == "impulse" else block)
    if gas is None:
        drive = start.ravel() - wall.values
        columns = np.array([drive, np.ones_like(drive)])
    else:
        reference = Means(bins, 1)
        reference.add(gas)
        columns = (drive := reference.values - wall.values)[None]
    h = usual(least_squares(columns, flux.values)[0][0])
    noise = SharedNoise(residual_covariance(posed, bins, h, of_flux=True))
    return Direct(solve(columns, flux.values, noise), flux.values, drive, run.conversion.doubts())
