"""The recursive filter, vectorised across lanes.

A tile of four vectors goes through all the frames of a block while its weights and state stay in the
first-level cache. Four independent sums are what it takes to hide the latency of a multiply-add.
"""

import numpy as np

from irflux.backends.cpu.compiling import kernel
from irflux.backends.cpu.simd import flush, load, load_some, prefetch, store, store_some, width_of, zeros

TILE = 64  # the most lanes in a tile, on any processor and in any type

_FRAMES_AHEAD = 4  # frames lie too far apart for the processor to prefetch them by itself
_NEGLIGIBLE = 1e-25  # a state below this is set to zero, before it decays into slow subnormal numbers


@kernel
def filter_lanes(
    signal: np.ndarray,
    direct: np.ndarray,
    poles: np.ndarray,
    weights: np.ndarray,
    state: np.ndarray,
    invert: bool,
    out: np.ndarray,
    scratch: np.ndarray,
    first: int,
    last: int,
) -> None:
    """`Backend.recursive_filter` for lanes `first` to `last`. `scratch` holds (2 poles + 1) tiles."""
    frames, lanes = signal.shape
    v = width_of(state)
    tile = 4 * v
    shared = len(direct) < lanes
    # The tile's state comes first in `scratch`, then its weights, then its direct gain.
    w = len(poles) * tile
    d = 2 * w
    if shared:
        for i in range(tile):
            scratch[d + i] = direct[0]
            for m in range(len(poles)):
                scratch[w + m * tile + i] = weights[m, 0]

    for lane in range(first, last, tile):
        count = min(tile, last - lane)
        h0 = h1 = h2 = h3 = zeros(state)
        for m in range(len(poles)):
            for i in range(0, tile, v):
                at = m * lanes + lane + i
                store(scratch, m * tile + i, load_some(state, at, count - i, state))
                prefetch(state, at + tile)
                if not shared:
                    store(scratch, w + m * tile + i, load_some(weights, at, count - i, state))
                    prefetch(weights, at + tile)
            at = m * tile
            h0 = h0 + load(scratch, w + at) * load(scratch, at)
            h1 = h1 + load(scratch, w + at + v) * load(scratch, at + v)
            h2 = h2 + load(scratch, w + at + 2 * v) * load(scratch, at + 2 * v)
            h3 = h3 + load(scratch, w + at + 3 * v) * load(scratch, at + 3 * v)
        if not shared:
            for i in range(0, tile, v):
                store(scratch, d + i, load_some(direct, lane + i, count - i, state))
        d0, d1 = load(scratch, d), load(scratch, d + v)
        d2, d3 = load(scratch, d + 2 * v), load(scratch, d + 3 * v)
        if invert:
            d0, d1, d2, d3 = 1.0 / d0, 1.0 / d1, 1.0 / d2, 1.0 / d3

        for n in range(frames):
            at = n * lanes + lane
            ahead = at + _FRAMES_AHEAD * lanes
            if n + _FRAMES_AHEAD >= frames:
                ahead += tile - frames * lanes
            for i in range(0, tile, v):
                prefetch(signal, ahead + i)
                prefetch(out, ahead + i)
            q0 = load_some(signal, at, count, state)
            q1 = load_some(signal, at + v, count - v, state)
            q2 = load_some(signal, at + 2 * v, count - 2 * v, state)
            q3 = load_some(signal, at + 3 * v, count - 3 * v, state)
            if invert:
                q0, q1, q2, q3 = (q0 - h0) * d0, (q1 - h1) * d1, (q2 - h2) * d2, (q3 - h3) * d3
                y0, y1, y2, y3 = q0, q1, q2, q3
            else:
                y0, y1, y2, y3 = q0 * d0 + h0, q1 * d1 + h1, q2 * d2 + h2, q3 * d3 + h3
            store_some(out, at, count, y0)
            store_some(out, at + v, count - v, y1)
            store_some(out, at + 2 * v, count - 2 * v, y2)
            store_some(out, at + 3 * v, count - 3 * v, y3)

            h0 = h1 = h2 = h3 = zeros(state)
            for m in range(len(poles)):
                pole, at = poles[m], m * tile
                s0 = pole * load(scratch, at) + q0
                s1 = pole * load(scratch, at + v) + q1
                s2 = pole * load(scratch, at + 2 * v) + q2
                s3 = pole * load(scratch, at + 3 * v) + q3
                h0 = h0 + load(scratch, w + at) * s0
                h1 = h1 + load(scratch, w + at + v) * s1
                h2 = h2 + load(scratch, w + at + 2 * v) * s2
                h3 = h3 + load(scratch, w + at + 3 * v) * s3
                store(scratch, at, s0)
                store(scratch, at + v, s1)
                store(scratch, at + 2 * v, s2)
                store(scratch, at + 3 * v, s3)

        for m in range(len(poles)):
            for i in range(0, count, v):
                kept = flush(load(scratch, m * tile + i), _NEGLIGIBLE)
                store_some(state, m * lanes + lane + i, count - i, kept)
