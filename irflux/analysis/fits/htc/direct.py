"""h from the flux, by regression against the temperature."""

import dataclasses

import numpy as np

from irflux.analysis.fits.htc.bins import Bins, Means, StepMeans
from irflux.analysis.fits.htc.covariance import residual_covariance, usual
from irflux.analysis.fits.htc.regression import SharedNoise, Solution, least_squares, solve
from irflux.analysis.posed import FluxConversion, PosedVideo


@dataclasses.dataclass(frozen=True)
class Direct:
    """The unknowns are h; and, with no gas temperature, h (T_aw - T_initial). The rest are (bins, pixels)."""

    solution: Solution
    flux: np.ndarray
    drive: np.ndarray  # the gas temperature less the wall's; or with none, the initial one less the wall's


class FluxRegression:
    """Takes the frames from frame 0 on. `gas` has the gas temperature that goes with each frame's flux."""

    carried = ("run", "_flux", "_wall", "_over_step")

    def __init__(self, posed: PosedVideo, bins: Bins, gas: np.ndarray | None, run: FluxConversion) -> None:
        self.run = run
        self._posed, self._bins, self._gas = posed, bins, gas
        self._start = start = posed.start()
        self._flux, self._wall, self._over_step = (
            Means(bins, start.size),
            Means(bins, start.size),
            StepMeans(start),
        )

    def push(self, block: np.ndarray) -> None:
        self._flux.add(self.run.push(block)[0])
        self._wall.add(self._over_step(block) if self._posed.problem.scheme == "impulse" else block)

    def finish(self) -> Direct:
        flux, wall = self._flux.values, self._wall.values
        if self._gas is None:
            drive = self._start.ravel() - wall
            columns = np.array([drive, np.ones_like(drive)])
        else:
            reference = Means(self._bins, 1)
            reference.add(self._gas)
            columns = (drive := reference.values - wall)[None]
        h = usual(least_squares(columns, flux)[0][0])
        noise = SharedNoise(residual_covariance(self._posed, self._bins, h, of_flux=True))
        return Direct(solve(columns, flux, noise), flux, drive)
