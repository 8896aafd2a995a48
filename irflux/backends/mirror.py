"""The `numpy` back end: each kernel at its plainest. The other back ends are held to it."""

import numpy as np
import scipy.fft

from irflux.backends.base import centred


class NumpyBackend:
    """See `Backend` for what each kernel does."""

    name = "numpy"

    def empty(self, shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
        return np.empty(shape, dtype)

    def array(self, values: np.ndarray, dtype: np.dtype) -> np.ndarray:
        return np.array(values, dtype, order="C")

    def subtract_initial(
        self, frames: np.ndarray, initial: np.ndarray, low: float, high: float, out: np.ndarray
    ) -> bool:
        with np.errstate(over="ignore"):  # such a value is out of range, and reported as that
            out[...] = frames - initial
        return low <= float(frames.min()) and float(frames.max()) <= high

    def add(self, first: np.ndarray, second: np.ndarray, factor: float, out: np.ndarray) -> None:
        out[...] = first + factor * second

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
        for n, sample in enumerate(signal):
            history = (weights * state).sum(axis=0)
            result = (sample - history) / direct if invert else direct * sample + history
            state *= poles[:, None]
            state += result if invert else sample
            out[n] = result

    def cosine_transform(self, frames: np.ndarray, out: np.ndarray) -> None:
        _, ny, nx = frames.shape
        padded = np.zeros_like(out.mT, order="C")
        padded[:, centred(ny, out.shape[2]), centred(nx, out.shape[1])] = frames
        out[...] = scipy.fft.dctn(padded, axes=(1, 2), norm="ortho", overwrite_x=True).mT

    def inverse_cosine_transform(self, modes: np.ndarray, out: np.ndarray) -> None:
        _, ny, nx = out.shape
        padded = scipy.fft.idctn(modes.mT, axes=(1, 2), norm="ortho")
        out[...] = padded[:, centred(ny, modes.shape[2]), centred(nx, modes.shape[1])]
