"""What every back end provides: arrays, and a handful of kernels with the same names and arguments."""

from typing import Protocol

import numpy as np


class Backend(Protocol):
    """The kernels. Arrays are C-contiguous, float32 or float64, and results go into `out`."""

    name: str

    def empty(self, shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
        """An array for the kernels to write to."""

    def array(self, values: np.ndarray, dtype: np.dtype) -> np.ndarray:
        """A copy of `values` for the kernels to use."""

    def subtract_initial(
        self, frames: np.ndarray, initial: np.ndarray, low: float, high: float, out: np.ndarray
    ) -> bool:
        """out = frames - initial, computed in float64. Says whether low ≤ frames ≤ high, which NaN is not.

        `frames` and `out` are (t, y, x), of either type; `initial` is (y, x) float64.
        """

    def add(self, first: np.ndarray, second: np.ndarray, factor: float, out: np.ndarray) -> None:
        """out = first + factor * second. All are (t, y, x), or `second` is (1, y, x). `out` may be either."""

    def recursive_filter(
        self,
        signal: np.ndarray,
        direct: np.ndarray,
        poles: np.ndarray,
        weights: np.ndarray,
        state: np.ndarray,
        invert: bool,
        out: np.ndarray,
    ) -> None:
        """Run one filter along time in each lane, carrying on from `state` and updating it.

        Forward: out = direct * signal + Σ weights * state, then state = poles * state + signal.
        Inverted: out = (signal - Σ weights * state) / direct, then state = poles * state + out.

        Args:
            signal, out: (t, lanes). They may be the same array.
            direct: (lanes,), or (1,) for one filter in all lanes.
            poles: (poles,).
            weights: (poles, lanes), or (poles, 1).
            state: (poles, lanes). It shares a type with the coefficients, at least as wide as the signal's.
        """

    def cosine_transform(self, frames: np.ndarray, out: np.ndarray) -> None:
        """The orthonormal DCT-II of each frame, from (t, y, x) to (t, x modes, y modes).

        With more modes than pixels, the frame is first centred in zeros, as `centred` describes.
        """

    def inverse_cosine_transform(self, modes: np.ndarray, out: np.ndarray) -> None:
        """The inverse of `cosine_transform`, cropped to the shape of `out`."""


def centred(pixels: int, padded: int) -> slice:
    """Where a frame's pixels lie along an axis that is padded with zeros."""
    first = (padded - pixels) // 2
    return slice(first, first + pixels)
