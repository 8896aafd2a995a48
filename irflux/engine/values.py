"""The values that frames may hold, and the error that points to one they may not."""

from dataclasses import dataclass

import numpy as np

from irflux.backends.base import Array
from irflux.backends.placement import to_host, within
from irflux.errors import IrfluxError


@dataclass(frozen=True)
class Range:
    """What is accepted of a quantity. The limits also keep every float32 sum far from overflow."""

    name: str
    unit: str
    low: float
    high: float

    def check(
        self,
        frames: Array,
        first_frame: int = 0,
        corner: tuple[int, ...] = (0, 0),
        remedy: str = "Repair such values or crop them out",
    ) -> None:
        """Refuse frames with a value out of range, naming the first.

        `first_frame` and `corner` say where in the whole record these frames begin.
        """
        if within(frames, self.low, self.high):
            return
        frames = to_host(frames)
        with np.errstate(over="ignore"):
            good = np.isfinite(frames) & (frames >= self.low) & (frames <= self.high)
        frame, *pixel = np.unravel_index(good.argmin(), frames.shape)
        value = float(frames[(frame, *pixel)])
        axes = zip("yx"[2 - len(pixel) :], pixel, corner[len(corner) - len(pixel) :], strict=True)
        place = f"frame {first_frame + frame}" + "".join(f", {name} {i + first}" for name, i, first in axes)
        if not np.isfinite(value):
            fault = f"{'NaN' if np.isnan(value) else 'infinite'}"
        elif value < self.low == 0:
            fault = f"{value:.6g} {self.unit}, below absolute zero. Check the unit"
        else:
            fault = f"{value:.6g} {self.unit}, past the limit of {self.high:g}. Check the unit"
        raise IrfluxError(f"The {self.name} at {place} is {fault}. {remedy}.")


OVERFLOW = "The result overflows. Check the units of the values and of the wall."
TEMPERATURE = Range("temperature", "K", 0.0, 1e12)
HEAT_FLUX = Range("heat flux", "W/m²", -1e18, 1e18)
HEATING_RATE = Range("heating rate", "K/s", -1e15, 1e15)
RANGES = {
    "heating_rate": HEATING_RATE,
    "temperature": TEMPERATURE,
    "heat_flux": HEAT_FLUX,
    "counts": Range("signal", "counts", -1e18, 1e18),
}
