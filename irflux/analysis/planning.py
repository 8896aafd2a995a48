"""Tell before a test whether the 1-D formula will do."""

from dataclasses import dataclass

import numpy as np

from irflux.physics.response import Contour
from irflux.physics.walls import Wall

_ROOM = 293.0  # K, at which tables are read


@dataclass(frozen=True)
class LateralLoss:
    """The share of a steady feature's amplitude that the 1-D formula has lost by the end.

    Attributes:
        estimate: q'' α t / 2, which is half of what Buttsworth and Buttsworth (2024) print in section 4.3.
        exact: for the whole wall, and for any time.
    """

    estimate: float
    exact: float


def plan(
    wall: Wall, duration: float, *, wavelength: float | None = None, width: float | None = None
) -> LateralLoss:
    """For waves of that length, or for a round Gaussian spot of that full width at half its height."""
    wall = wall.linearised(_ROOM)
    if wavelength:
        squares, weights = np.array([(2 * np.pi / wavelength) ** 2]), np.ones(1)
    else:
        assert width
        logs = np.linspace(-12, 3.5, 200)  # of κ² σ² / 2, whose weight in the spot's peak is exp(-that)
        squares, weights = 16 * np.log(2) * np.exp(logs) / width**2, np.exp(logs - np.exp(logs))
        weights /= weights.sum()
    contour = Contour(duration, duration)
    seen = wall.impedance(contour.s, np.sqrt(squares)) / (wall.impedance(contour.s, np.zeros(1)) * contour.s)
    estimate = weights @ squares * wall.layers[0].material.lateral_diffusivity * duration / 2
    return LateralLoss(float(estimate), float(1 - contour.invert(seen, np.array([duration]))[0] @ weights))
