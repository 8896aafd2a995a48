"""How far a wall is from explaining the temperatures in a window, in units of their own noise.

In each cosine mode, the temperatures before the window give the flux before it. With the known flux in the
window, that predicts the window's temperatures. The misses also carry the noise of the earlier frames, by an
amount that depends on the wall, so plain least squares would favour a wall that damps noise. They are
whitened first. The earlier noise reaches the window through a few smooth shapes, which makes that cheap.
"""

import numpy as np
import scipy

from irflux.physics.response import step_response
from irflux.physics.walls import Wall
from irflux.tabulation import POINTS, interpolated

_TABLE_STEP = 0.05  # in ln t
_BINS = 14


class Misfit:
    """Signals are (lanes, frames), from frame 1 to the window's last, which is the last `known.shape[1]`.

    Args:
        kappa: (lanes,), or (1,) for all of them, in rad/m.
        known: (lanes, frames in the window), W/m².
    """

    def __init__(self, fps: float, kappa: np.ndarray, frames: int, known: np.ndarray) -> None:
        self._kappa, self._lane = np.unique(kappa, return_inverse=True)
        self._known, self._before = known, frames - known.shape[1]
        self._places = np.log(np.arange(1, frames + 1)) / _TABLE_STEP
        self._times = np.exp(_TABLE_STEP * np.arange(self._places[-1] + POINTS)) / fps
        # Frame 0's noise is in every rise. That of the other early frames is pooled, finely near the window.
        ends = self._before - np.unique(np.r_[0, np.geomspace(1, self._before or 1, _BINS).round()])
        ends = ends[ends >= 0].astype(int)
        self._shapes = np.zeros((len(ends), frames))
        self._shapes[0] = 1
        for shape, start, stop in zip(self._shapes[1:], ends[1:], ends, strict=False):
            shape[start:stop] = (stop - start) ** -0.5

    def rise(self, wall: Wall, flux: np.ndarray) -> np.ndarray:
        return _convolved(self._response(wall)[self._lane], flux)

    def __call__(self, wall: Wall, rise: np.ndarray, with_flux: bool = True) -> np.ndarray:
        """(lanes, frames in the window), K. White noise in the temperatures gives white noise here."""
        response, before, lane = self._response(wall), self._before, self._lane
        inverse = _reciprocal(response)
        flux = _convolved(inverse[lane], rise)[:, before:]
        misses = _convolved(response[lane], flux - with_flux * self._known)
        carried = _convolved(
            response[:, None], _convolved(inverse[:, None], self._shapes[None])[..., before:]
        )
        # With the covariance I + CᵀC, this is its inverse square root.
        squares, axes = np.linalg.eigh(carried @ carried.mT)
        root = np.sqrt(1 + np.maximum(squares, 0))
        shrink = (axes / (root * (1 + root))[:, None]) @ axes.mT
        carried = carried[lane]
        return misses - (carried.mT @ (shrink[lane] @ (carried @ misses[..., None])))[..., 0]

    def _response(self, wall: Wall) -> np.ndarray:
        """(wavenumbers, frames): the rise after one frame of unit flux."""
        table = step_response(wall.impedance, self._times, self._kappa)
        steps = np.array([interpolated(column, self._places) for column in table.T])
        return np.diff(steps, prepend=0)


def _convolved(taps: np.ndarray, signal: np.ndarray) -> np.ndarray:
    """Along the last axis, and as long as the signal."""
    frames = signal.shape[-1]
    size = scipy.fft.next_fast_len(2 * frames - 1, real=True)
    product = scipy.fft.rfft(taps[..., :frames], size) * scipy.fft.rfft(signal, size)
    return np.asarray(scipy.fft.irfft(product, size)[..., :frames])


def _reciprocal(taps: np.ndarray) -> np.ndarray:
    """The taps of the inverse filters, by Newton's method, which doubles their number in each step."""
    inverse = 1 / taps[:, :1]
    while inverse.shape[1] < taps.shape[1]:
        inverse = np.pad(inverse, ((0, 0), (0, min(inverse.shape[1], taps.shape[1] - inverse.shape[1]))))
        inverse = 2 * inverse - _convolved(inverse, _convolved(taps, inverse))
    return inverse
