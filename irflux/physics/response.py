"""A wall's response in time, by numerical inversion of its impedance."""

import numpy as np

from irflux.physics.walls import Wall, impedance

_SPACING = 0.125  # of the trapezoid rule; its error falls as exp(-π² / (2 spacing))
_DECAY = 36.0  # the contour ends where exp(st) has fallen to exp(-36) at the earliest time


def step_response(wall: Wall, times: np.ndarray, kappa: np.ndarray) -> np.ndarray:
    """S(t, κ) = (1/2πi) ∫ exp(st) Z(s, κ) / s ds: the surface's rise, K, under a flux of cos(κx) W/m².

    Z is singular on the negative real axis alone, so the integral is taken along the hyperbola
    s(u) = (1 + sin(iu - π/4)) / t_max. Its nodes spread geometrically, so one set of about a hundred
    serves all times at once, where Talbot's contour needs a new set for each.

    Args:
        times: (times,), seconds, all above zero.
        kappa: (modes,), rad/m.

    Returns:
        (times, modes).
    """
    latest = times.max()
    end = np.arccosh(np.sqrt(2) * (1 + _DECAY * latest / times.min()))
    angle = 1j * np.arange(_SPACING / 2, end + _SPACING, _SPACING) - np.pi / 4
    s = (1 + np.sin(angle)) / latest
    quadrature = _SPACING / np.pi * np.cos(angle) / (latest * s)
    # The lower half of the contour is the complex conjugate of the upper.
    return ((np.exp(np.outer(times, s)) * quadrature) @ impedance(wall, s[:, None], kappa)).real
