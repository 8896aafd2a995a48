"""Generalised least squares in each pixel, with one or two unknowns."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Solution:
    """Pixels are the last axis.

    Attributes:
        values: (unknowns, pixels).
        covariance: (unknowns, unknowns, pixels), scaled by the scatter that is left.
        noise: the standard deviation in a frame that would explain that scatter.
        misfit: the rms of the residual.
    """

    values: np.ndarray
    covariance: np.ndarray
    noise: np.ndarray
    misfit: np.ndarray


Whitener = Callable[[np.ndarray], np.ndarray]  # makes the noise of (..., bins, pixels) white


def whitener(covariance: np.ndarray) -> Whitener:
    return np.linalg.inv(np.linalg.cholesky(covariance)).__matmul__


def solve(columns: np.ndarray, target: np.ndarray, whiten: Whitener) -> Solution:
    """Fit Σ values × columns, (unknowns, bins, pixels), to `target`."""
    white, aim = whiten(columns), whiten(target)
    normal = np.einsum("ibp,jbp->ijp", white, white)
    with np.errstate(divide="ignore", invalid="ignore"):
        if len(columns) == 1:
            inverse = 1 / normal
        else:
            (a, b), (_, d) = normal
            inverse = np.array([[d, -b], [-b, a]]) / np.where(
                a * d - b * b > 1e-13 * a * d, a * d - b * b, np.nan
            )
        values = np.einsum("ijp,jp->ip", inverse, np.einsum("jbp,bp->jp", white, aim))
        residual = target - np.einsum("ibp,ip->bp", columns, values)
        variance = np.square(whiten(residual)).sum(axis=0) / (len(target) - len(columns))
        return Solution(
            values, inverse * variance, np.sqrt(variance), np.sqrt(np.square(residual).mean(axis=0))
        )
