"""Least squares in each pixel, with one or two unknowns.

All bins weigh the same. Weighing them by the noise's covariance would trust the flux's slope over its level,
and give a wild h where the model is a little off. So the covariance serves only the standard errors.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np


class BinCovariance(Protocol):
    """The covariance C of the bins, for frames with a noise of unit variance. x is (..., bins, pixels)."""

    def times(self, x: np.ndarray) -> np.ndarray:
        """C x."""

    def whiten(self, x: np.ndarray) -> np.ndarray:
        """W x, where WᵀW is the inverse of C."""


class SharedNoise:
    """One covariance for all pixels."""

    def __init__(self, covariance: np.ndarray) -> None:
        self._covariance = covariance
        self._inverse_root = np.linalg.inv(np.linalg.cholesky(covariance))

    def times(self, x: np.ndarray) -> np.ndarray:
        return self._covariance @ x

    def whiten(self, x: np.ndarray) -> np.ndarray:
        return self._inverse_root @ x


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


def least_squares(columns: np.ndarray, target: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Fit Σ values × columns, (unknowns, bins, pixels), to `target`. Gives (values, residual, weights)."""
    normal = np.einsum("ibp,jbp->ijp", columns, columns)
    if len(columns) == 1:
        inverse = 1 / np.where(normal > 0, normal, np.nan)
    else:
        (a, b), (_, d) = normal
        inverse = np.array([[d, -b], [-b, a]]) / np.where(
            a * d - b * b > 1e-13 * a * d, a * d - b * b, np.nan
        )
    weights = np.einsum("ijp,jbp->ibp", inverse, columns)
    values = np.einsum("ibp,bp->ip", weights, target)
    return values, target - np.einsum("ibp,ip->bp", columns, values), weights


def solve(columns: np.ndarray, target: np.ndarray, noise: BinCovariance) -> Solution:
    """`least_squares`, with its errors."""
    white = least_squares(noise.whiten(columns), noise.whiten(target))[1]
    variance = np.square(white).sum(axis=0) / (len(target) - len(columns))
    values, residual, weights = least_squares(columns, target)
    covariance = variance * np.einsum("ibp,jbp->ijp", weights, noise.times(weights))
    return Solution(values, covariance, np.sqrt(variance), np.sqrt(np.square(residual).mean(axis=0)))
