"""Find the last frame before the heating begins."""

from collections.abc import Iterable

import numpy as np

from irflux.errors import IrfluxError

_TILES = 8  # along each side, so that a small spot is not lost in the frame's mean
_CLEAR = 10.0  # times the noise: a change that cannot be chance
_SLIGHT = 0.05  # of the next step
_FEWEST = 5  # frames of a trend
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
    noise = np.median(np.abs(np.diff(raw, 2))) / (0.6745 * np.sqrt(6)) if len(raw) > 2 else np.inf
    noise = max(noise, 1e-6 * (peak := signal.max() - signal[0]))
    if not peak > _CLEAR * noise:
        raise IrfluxError("No start of heating stands out from the noise. Give `start` as a frame or a time.")
    onset = int(np.argmax(signal - signal[0] > max(_CLEAR * noise, peak / 20)))
    while onset and (excess := signal[onset] - np.median(signal[:onset])) > _QUIET * noise:
        if onset + 1 < len(signal) and excess < min(
            4 * _QUIET * noise, _SLIGHT * (signal[onset + 1] - signal[onset])
        ):
            break
        onset -= 1
    sudden = sudden_onset(signal)
    return onset if sudden is None else sudden


def sudden_onset(signal: np.ndarray) -> int | None:
    """The last frame of a gentle trend, such as a drift, which a much steeper change then ends."""
    steps = np.diff(signal) * np.sign(signal[np.abs(signal - signal[0]).argmax()] - signal[0])
    if len(steps) < _FEWEST + 2 or not steps.max() > 0:
        return None
    frame = int(np.argmax(steps > steps.max() / 4))
    if frame < _FEWEST or np.ptp(signal[: frame + 1]) > 0.4 * np.ptp(signal):
        return None
    places = np.linspace(-1, 1, frame + 1)
    trend = np.polyval(np.polyfit(places, signal[: frame + 1], 2), places)
    noise = np.median(np.abs(np.diff(signal[: frame + 1], 2))) / (0.6745 * np.sqrt(6))
    misses = np.abs(signal[: frame + 1] - trend)
    gentle = (
        misses.max() < max(4.5 * noise, 0.05 * np.ptp(trend))
        and np.abs(np.diff(trend)).max() < steps[frame] / 5
    )
    # A flux that rises slowly leaves the first frames level, and a drift does not.
    drifts = abs(trend[frame // 2] - trend[0]) > max(0.25 * np.ptp(trend), 2 * noise)
    return frame if gentle and drifts and steps[frame] > _CLEAR * noise else None
