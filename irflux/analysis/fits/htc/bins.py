"""Means over a few stretches of a window of time.

They keep the memory flat. They also keep a frame's noise, which is in both its temperature and its flux, from
biasing the fit of one to the other.
"""

import numpy as np

MOST_BINS = 24


class Bins:
    """The frames from `first` to before `stop`, in stretches of nearly equal length."""

    def __init__(self, first: int, stop: int) -> None:
        self.edges = np.linspace(first, stop, min(MOST_BINS, stop - first) + 1).round().astype(int)
        self.counts = np.diff(self.edges)


class Means:
    """Takes a record's frames from frame 0 on.

    Attributes:
        values: (bins, pixels).
    """

    carried = ("values", "_done")

    def __init__(self, bins: Bins, pixels: int) -> None:
        self.values = np.zeros((len(bins.counts), pixels))
        self._bins = bins
        self._done = 0

    def add(self, block: np.ndarray) -> None:
        edges = np.maximum(self._bins.edges - self._done, 0)
        for total, first, stop, count in zip(self.values, edges, edges[1:], self._bins.counts, strict=False):
            if len(part := block[first:stop]):
                total += part.sum(axis=0, dtype=np.float64).ravel() / count
        self._done += len(block)


class StepMeans:
    """The mean over the step before each frame, which is what an `impulse` flux goes with."""

    carried = ("_before", "_started")

    def __init__(self, start: np.ndarray) -> None:
        self._before = start[None].copy()
        self._started = False

    def __call__(self, block: np.ndarray) -> np.ndarray:
        frames = np.concatenate([self._before, block])
        if not self._started:
            frames[1], self._started = frames[0], True
        self._before[0] = frames[-1]
        return (frames[1:] + frames[:-1]) / 2
