"""A weighted sum of neighbouring frames."""

import numpy as np

from irflux.backends.cpu.compiling import kernel
from irflux.backends.cpu.simd import load, load_some, store, store_some, width_of, zeros

VECTORS = 4  # in a tile, for as many independent sums


@kernel
def convolve_lanes(
    history: np.ndarray,
    slots: np.ndarray,
    taps: np.ndarray,
    out: np.ndarray,
    scratch: np.ndarray,
    first: int,
    last: int,
) -> None:
    """`Backend.convolve` for lanes `first` to `last`. A tile's frames are first packed into `scratch`."""
    frames, lanes = out.shape
    v = width_of(out)
    tile = VECTORS * v
    for lane in range(first, last, tile):
        count = last - lane
        for row in range(frames + len(taps) - 1):
            for i in range(0, tile, v):
                store(
                    scratch, row * tile + i, load_some(history, slots[row] * lanes + lane + i, count - i, out)
                )
        for n in range(frames):
            s0 = s1 = s2 = s3 = zeros(out)
            for j in range(len(taps)):
                at, tap = (n + j) * tile, taps[j]
                s0, s1 = s0 + tap * load(scratch, at), s1 + tap * load(scratch, at + v)
                s2, s3 = s2 + tap * load(scratch, at + 2 * v), s3 + tap * load(scratch, at + 3 * v)
            at = n * lanes + lane
            store_some(out, at, count, s0)
            store_some(out, at + v, count - v, s1)
            store_some(out, at + 2 * v, count - 2 * v, s2)
            store_some(out, at + 3 * v, count - 3 * v, s3)
