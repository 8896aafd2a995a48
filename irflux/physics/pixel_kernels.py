"""The pixel impulse responses of Buttsworth and Buttsworth (2024), section 5, in SI units.

Each response is a factor in time multiplied by one `share` for each lateral axis. With k = α = 1 the
products are Eq. 5.3 and 5.6 for frames, and Eq. 5.4 and 5.7 for lines.
"""

import numpy as np
import scipy

from irflux.physics.materials import Material


def share(material: Material, times: np.ndarray, offsets: np.ndarray, pitch: float) -> np.ndarray:
    """I / 2 of Eq. 5.1: the part of the heat kernel that lies over a pixel `offsets` pixels away.

    Returns (times, offsets). Each row sums to 1 over all offsets.
    """
    scale = pitch / np.sqrt(4 * material.diffusivity * times[:, None])
    distance = np.abs(offsets)
    return (scipy.special.erfc((distance - 0.5) * scale) - scipy.special.erfc((distance + 0.5) * scale)) / 2


def temperature_factor(material: Material, times: np.ndarray) -> np.ndarray:
    """1 / (e sqrt(πt)), K m²/J: the factor of H_g, which turns flux differences into temperature."""
    return 1 / (material.effusivity * np.sqrt(np.pi * times))


def flux_factor(material: Material, times: np.ndarray) -> np.ndarray:
    """e / (sqrt(4π) t^(3/2)), W/m²/K/s: the factor of H_q, which turns temperature differences into flux."""
    return material.effusivity / (np.sqrt(4 * np.pi) * times**1.5)
