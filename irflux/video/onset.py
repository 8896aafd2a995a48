"""Find the last frame before the heating begins."""

from collections.abc import Iterable

import numpy as np

from irflux.errors import IrfluxError

_TILES = 8  # along each side, so that a small spot is not lost in the frame's mean
_CLEAR = 10.0  # times the noise: a change that cannot be chance
_QUIET = 2.0  # times the noise: as good as unchanged


def find_onset(blocks: Iterable[np.ndarray], outside: np.ndarray) -> int:
    """Counted from the first of these frames. It errs on the early side, where it does no harm."""
    means, first = [], None
    for block in blocks:
        first = block[0].astype(np.float64) if first is None else first
        with np.errstate(invalid="ignore", over="ignore"):
            change = np.nan_to_num(block - first, posinf=0, neginf=0).clip(-1e30, 1e30)
        change *= ~outside
        for axis, size in enumerate(change.shape[1:], 1):
            change = np.add.reduceat(change, np.arange(0, size, -(-size // _TILES)), axis)
        means.append(change.reshape(len(block), -1))
    tiles = np.concatenate(means)
    earlier, later = np.r_[tiles[:1], tiles[:-1]], np.r_[tiles[1:], tiles[-1:]]
    # The median of three is without the garbage of single frames.
    steady = tiles.clip(np.minimum(earlier, later), np.maximum(earlier, later))
    pattern = steady[np.linalg.norm(steady - steady[0], axis=1).argmax()] - steady[0]
    raw, signal = tiles @ pattern, steady @ pattern
    peak = signal.max() - signal[0]
    noise = np.median(np.abs(np.diff(raw, 2))) / (0.6745 * np.sqrt(6)) if len(raw) > 2 else np.inf
    noise = max(noise, 1e-6 * peak)
    if not peak > _CLEAR * noise:
        raise IrfluxError("No start of heating stands out from the noise. Give `start` as a frame or a time.")
    onset = int(np.argmax(signal - signal[0] > max(_CLEAR * noise, peak / 20)))
    while onset and signal[onset] > np.median(signal[:onset]) + _QUIET * noise:
        onset -= 1
    return onset
