"""From temperature to maps of the heat transfer coefficient."""

import dataclasses

import numpy as np

from irflux.analysis.fits.htc.fit import HFit, HFitter
from irflux.backends.base import Array
from irflux.backends.placement import to_host
from irflux.notices import doubt
from irflux.physics.substrates import WallLike
from irflux.runs.base import WallRun
from irflux.runs.options import HtcOptions
from irflux.runs.summary import Summary, map_ranges
from irflux.video.video import Video

_CLEAR = 5.0  # standard errors, past which a pixel's misfit is not just its noise
_MOST_MISFIT = 0.1


class HtcRun(WallRun):
    """It gives no frames. The fits that match the temperature read the video again as they finish.

    Attributes:
        fit: the maps, once it has finished.
    """

    carried = (*WallRun.carried, "_fitter")

    def __init__(self, video: Video, wall: WallLike, options: HtcOptions) -> None:
        super().__init__(video, wall, options, ())
        self._groups = options.stanton, options.nusselt
        backend = self.posed.backend()
        self._checks = self._model_checks(backend) if options.checks else None
        observer = self._checks.averages.observe if self._checks else None
        self._fitter = HFitter(
            self.posed, options.gas_temperature, options.window, options.fit, backend, observer
        )
        self._held = self._fitter.held

    def finish(self) -> Summary:
        fit, inside = self._fitter.finish(), self.output.surface.inside
        fit = HFit(*(values[self.video.window or ...] for values in vars(fit).values()))
        maps = {name: np.where(inside, values, np.nan) for name, values in vars(fit).items()}
        self.fit = fit = HFit(**maps | {"ill_conditioned": np.asarray(fit.ill_conditioned & inside)})
        self.maps = {name: values for name, values in vars(fit).items() if name != "ill_conditioned"}
        stanton, nusselt = self._groups
        self.maps |= {"stanton": np.asarray(fit.stanton(*stanton))} if stanton else {}
        self.maps |= {"nusselt": np.asarray(fit.nusselt(*nusselt))} if nusselt else {}
        self.maps["ill_conditioned"] = fit.ill_conditioned.astype(np.uint8)
        self.notices += self._fitter.doubts()
        misfits = fit.misfit[~fit.ill_conditioned & (np.abs(fit.h) > _CLEAR * fit.h_std)]
        if misfits.size and (misfit := np.median(misfits)) > _MOST_MISFIT:
            text = (
                f"A constant h misses the data by {misfit:.0%} in the median. Check the gas temperature and "
                "the window."
            )
            self.notices.append(doubt("h_misfit", text))
        flagged = int(fit.ill_conditioned.sum())
        return dataclasses.replace(super().finish(), maps=map_ranges(self.maps), flagged=flagged)

    def _compute(self, block: Array) -> list[Array]:
        self._fitter.push(to_host(block))
        return []
