"""Fewer values for a screen. Whatever is dropped, the highs and lows are kept."""

import math

import numpy as np


def thinned(values: np.ndarray, most: int) -> tuple[np.ndarray, np.ndarray]:
    """At most so many indices of a history, and the values there."""
    if len(values) <= most:
        return np.arange(len(values)), values
    length = math.ceil(2 * len(values) / most)
    stretches = np.pad(values, (0, -len(values) % length), "edge").reshape(-1, length)
    lows, highs = (np.nan_to_num(stretches, nan=fill) for fill in (np.inf, -np.inf))
    found = np.c_[lows.argmin(1), highs.argmax(1)] + length * np.arange(len(stretches))[:, None]
    indices = np.unique(found.clip(max=len(values) - 1))
    return indices, values[indices]


def bin_starts(count: int, most: int) -> np.ndarray:
    return np.arange(min(count, most)) * count // min(count, most)


def thinned_image(values: np.ndarray, most: tuple[int, int]) -> np.ndarray:
    """At most so many rows and columns."""
    if all(size <= limit for size, limit in zip(values.shape, most, strict=True)):
        return values
    low = high = values
    for axis, limit in enumerate(most):
        starts = bin_starts(values.shape[axis], limit)
        low, high = np.fmin.reduceat(low, starts, axis), np.fmax.reduceat(high, starts, axis)
    return more_extreme(low, high)


def more_extreme(low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """Of each cell's lowest and highest value, the one that is further from the picture's usual value."""
    if np.isnan(low).all():
        return low
    middles = low / 2 + high / 2
    chosen = np.where(middles >= np.nanmedian(middles), high, low)
    for values, pick in ((low, np.nanargmin), (high, np.nanargmax)):
        chosen.flat[pick(values)] = values.flat[pick(values)]
    return chosen
