"""The frames that a smoothing in time reads, and what `Backend.slide` does with them.

A ring holds frame n at n % len(ring). The record is mirrored at both ends: frame 0 is frame 1, and frame
last + 1 is frame last. The sum over a window with the taps cos(ωj),

    y[n] = Σ cos(ωj) x[n + j],    for |j| ≤ R

follows from the two before it, whatever the width. With the change d[n] = y[n] - y[n - 1],

    d[n] = d[n - 1] - λ y[n - 1] + a (x[n + R] + x[n - R - 2]) - b (x[n + R - 1] + x[n - R - 1])

where λ = 4 sin²(ω/2), a = cos(ωR) and b = cos(ω(R + 1)). A Gaussian is a sum of about ten such cosines.
"""

import math

import numpy as np


def mirrored(frames: np.ndarray, last: int) -> np.ndarray:
    """Frame numbers, folded into 1 to `last`."""
    place = (frames - 1) % (2 * last)
    return 1 + np.minimum(place, 2 * last - 1 - place)


def sliding_slots(first: int, count: int, last: int, reach: int, length: int) -> np.ndarray:
    """(steps, 4): where in a ring of that length each step's frames are, or -1 for one that counts as zero.

    From frame 1, there are 2 `reach` more steps at the start, in which the window fills.
    """
    steps = np.arange(first - 2 * reach * (first == 1), first + count)
    frames = steps[:, None] + np.array([reach, -reach - 2, reach - 1, -reach - 1])
    return np.where(frames > -reach, mirrored(frames, last) % length, -1).astype(np.int32)


def gaussian_terms(width: float, reach: int, tolerance: float) -> np.ndarray:
    """(cosines, 3): λ, a and b, the last two with each cosine's weight. The taps sum to one.

    These are the Fourier series of Gaussians of alternating sign, which has no constant that could drift.
    """
    clear = math.sqrt(-2 * math.log(tolerance))  # standard deviations
    period = reach + clear * width
    turns = 2 * np.pi / period * (np.arange(math.ceil(clear * period / (2 * np.pi * width))) + 0.5)
    weights = np.exp(-0.5 * (turns * width) ** 2)
    weights /= weights @ (np.sin(turns * (reach + 0.5)) / np.sin(turns / 2))
    return np.c_[
        4 * np.sin(turns / 2) ** 2, weights * np.cos(turns * reach), weights * np.cos(turns * (reach + 1))
    ]
