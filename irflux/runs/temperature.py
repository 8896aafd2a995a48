"""From heat flux to temperature, with a camera's noise if asked."""

import numpy as np

from irflux.backends.base import Array, Pending
from irflux.engine.conversion import Conversion
from irflux.physics.substrates import WallLike
from irflux.runs.base import WallRun
from irflux.runs.options import TemperatureOptions
from irflux.runs.summary import Summary
from irflux.video.video import Video


class TemperatureRun(WallRun):
    """The video is of flux, and has an initial temperature."""

    carried = (*WallRun.carried, "_conversion", "_randoms")

    def __init__(self, video: Video, wall: WallLike, options: TemperatureOptions) -> None:
        super().__init__(video, wall, options, ("temperature",))
        self._conversion = Conversion(
            self.problem, options.backend.backend, to_flux=False, initial=video.initial
        )
        self._lag = self._conversion.lag
        self._noise, self._randoms = options.noise, [np.random.default_rng(options.seed)]

    def finish(self) -> Summary:
        self.notices += self._conversion.doubts()
        return super().finish()

    def _compute(self, block: Array) -> list[Array]:
        return self._with_noise(*self._conversion.push(block))

    def _start(self, block: Array) -> Pending:
        pending = self._conversion.start(block)
        return lambda: self._with_noise(*pending())

    def _settle(self) -> None:
        self._conversion.settle()

    def _with_noise(self, temperature: Array) -> list[Array]:
        if self._noise:
            temperature += self._noise * self._randoms[0].standard_normal(temperature.shape)
        return [temperature]
