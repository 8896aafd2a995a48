"""A sparse matrix times a block of frames, and weighted sums of blocks."""

import numpy as np

from irflux.backends.cpu.compiling import kernel
from irflux.backends.cpu.simd import load, load_some, store, store_some, transpose, width_of, zeros

VECTORS = 2  # of frames, in a tile


@kernel
def _pack(frames: np.ndarray, first: int, count: int, packed: np.ndarray) -> None:
    """packed[pixel, frame], for a tile of frames."""
    pixels, v = frames.shape[1], width_of(packed)
    tile = VECTORS * v
    for part in range(0, tile, v):
        squares = pixels - pixels % v if part + v <= count else 0
        for pixel in range(0, squares, v):
            transpose(frames, (first + part) * pixels + pixel, pixels, packed, pixel * tile + part, tile)
        for pixel in range(squares, pixels):
            store(packed, pixel * tile + part, zeros(packed))
            for n in range(part, min(part + v, count)):
                packed[pixel * tile + n] = frames[first + n, pixel]


@kernel
def sparse_product(
    starts: np.ndarray,
    columns: np.ndarray,
    weights: np.ndarray,
    frames: np.ndarray,
    factor: float,
    base: np.ndarray,
    out: np.ndarray,
    packed: np.ndarray,
    square: np.ndarray,
    first: int,
    last: int,
) -> None:
    """`Backend.sparse_product` for frames `first` to `last`. A vector holds one pixel of several frames."""
    rows, v = out.shape[1], width_of(out)
    tile = VECTORS * v
    for frame in range(first, last, tile):
        count = min(tile, last - frame)
        _pack(frames, frame, count, packed)
        for row in range(0, rows, v):
            for i in range(min(v, rows - row)):
                a0 = a1 = b0 = b1 = zeros(out)
                k, stop = np.intp(starts[row + i]), np.intp(starts[row + i + 1])
                while k + 1 < stop:  # two sums at a time, so that neither waits for its own last term
                    one, other = np.uintp(k), np.uintp(k + 1)
                    at, to = columns[one] * tile, columns[other] * tile
                    a0, a1 = a0 + weights[one] * load(packed, at), a1 + weights[one] * load(packed, at + v)
                    b0, b1 = (
                        b0 + weights[other] * load(packed, to),
                        b1 + weights[other] * load(packed, to + v),
                    )
                    k += 2
                if k < stop:
                    at = columns[k] * tile
                    a0, a1 = a0 + weights[k] * load(packed, at), a1 + weights[k] * load(packed, at + v)
                store(square, i * tile, a0 + b0)
                store(square, i * tile + v, a1 + b1)
            for part in range(0, tile, v):
                transpose(square, part, tile, square, (tile + part) * v, v)
            for n in range(count):
                at, total = (frame + n) * rows + row, load(square, (tile + n) * v)
                if factor:
                    total = total + factor * load_some(base, at, rows - row, out)
                store_some(out, at, rows - row, total)


@kernel
def mix(terms: np.ndarray, weights: np.ndarray, keep: bool, out: np.ndarray, first: int, last: int) -> None:
    """`Backend.mix` for the values `first` to `last` of each block."""
    v, length, stride = width_of(out), out.shape[1], terms.shape[1]
    whole = last - (last - first) % (4 * v)
    for i in range(first, whole, 4 * v):
        for r in range(len(weights)):
            at = r * length + i
            s0 = s1 = s2 = s3 = zeros(out)
            if keep:
                s0, s1, s2, s3 = (
                    load(out, at),
                    load(out, at + v),
                    load(out, at + 2 * v),
                    load(out, at + 3 * v),
                )
            for j in range(weights.shape[1]):
                weight, place = weights[r, j], j * stride + i
                if weight:
                    s0, s1 = s0 + weight * load(terms, place), s1 + weight * load(terms, place + v)
                    s2, s3 = (
                        s2 + weight * load(terms, place + 2 * v),
                        s3 + weight * load(terms, place + 3 * v),
                    )
            store(out, at, s0)
            store(out, at + v, s1)
            store(out, at + 2 * v, s2)
            store(out, at + 3 * v, s3)
    for i in range(whole, last):
        for r in range(len(weights)):
            if not keep:
                out[r, i] = 0
            for j in range(weights.shape[1]):
                if weights[r, j]:
                    out[r, i] += weights[r, j] * terms[j, i]
