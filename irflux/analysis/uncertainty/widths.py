"""A smoothing as a user states it, before the surface is known."""

from dataclasses import dataclass

from irflux.engine.smoothing import Smoothing
from irflux.errors import IrfluxError
from irflux.surfaces.base import BaseSurface


@dataclass(frozen=True)
class Widths:
    """The standard deviations of a smoothing, in seconds and on the surface.

    Attributes:
        in_pixels: whether the length is in pixels, and not in metres. None is as in a `Smoothing`: metres
            where the surface has a scale, and else pixels.
    """

    time: float = 0.0
    length: float = 0.0
    in_pixels: bool | None = False

    def __str__(self) -> str:
        return f"{self.time!r}s,{self.length!r}{'px' if self.in_pixels else 'm'}"

    def on(self, surface: BaseSurface, future_steps: int) -> Smoothing:
        length = self.length
        if length and not surface.contiguous:
            raise IrfluxError("Gauges are not smoothed into each other. Give `smooth` only a time.")
        if length and self.in_pixels is False and not surface.has_scale:
            raise IrfluxError(
                "Smoothing by a length needs a pixel size. Add `pixel_size`, or give pixels, as 2px."
            )
        if self.in_pixels and surface.pixel_size:
            length *= max(surface.pixel_size)
        return Smoothing(time=self.time, length=length, future_steps=future_steps)
