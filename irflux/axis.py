"""An evenly spaced coordinate."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Axis:
    """Its unit is "s", "m" or "pixel"."""

    first: float
    step: float
    unit: str

    def at(self, index: int) -> float:
        return self.first + index * self.step

    def values(self, count: int) -> np.ndarray:
        return self.first + self.step * np.arange(count)


def dimensions(shape: tuple[int, ...]) -> tuple[str, ...]:
    """The names of a video's axes."""
    return ("time", *("y", "x")[3 - len(shape) :])
