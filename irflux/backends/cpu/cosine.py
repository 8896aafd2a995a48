"""The two-dimensional cosine transform, vectorised across columns.

A strip of columns two vectors wide goes through one complex FFT, as its real and its imaginary part.
With the even rows first and the odd rows after them in reverse (Makhoul's order), and w = exp(-iπk/2n),

    X[k] = (w Z[k] + conj(w) Z[n-k]) / 2        and back:  Z[k] = conj(w) (X[k] - i X[n-k]).

The first axis is written out transposed, so that the second is a transform of columns too.
"""

import functools
from typing import NamedTuple

import numpy as np

from irflux.backends.base import centred
from irflux.backends.cpu.compiling import kernel
from irflux.backends.cpu.fft import fft, output_rows, radices
from irflux.backends.cpu.simd import (
    VECTOR_BYTES,
    load,
    load_some,
    prefetch,
    store,
    store_some,
    transpose,
    width_of,
    zeros,
)


class AxisPlan(NamedTuple):
    """The tables for one axis and one direction."""

    factors: np.ndarray
    cos: np.ndarray  # of the FFT's angles
    sin: np.ndarray
    shift_cos: np.ndarray  # of πk/2n, with the normalisation
    shift_sin: np.ndarray
    pixel_rows: np.ndarray  # where each pixel lies in the FFT's work array
    mode_rows: np.ndarray  # where each frequency does


@functools.lru_cache(maxsize=64)
def plan_axis(pixels: int, modes: int, dtype: np.dtype, inverse: bool) -> AxisPlan:
    """Plan the transform of `pixels` points, centred in zeros to make `modes`."""
    k = np.arange(modes)
    places = np.where(k % 2, modes - 1 - k // 2, k // 2)[centred(pixels, modes)].copy()
    rows = output_rows(modes)
    norm = np.sqrt(np.where(k, 2, 1) / modes)
    if inverse:  # an inverse FFT is a forward one, read backward
        scale, pixel_rows, mode_rows = 1 / (norm * modes), rows[-places], k
    else:
        scale, pixel_rows, mode_rows = norm / 2, places, rows
    angle, shift = 2 * np.pi * k / modes, np.pi * k / (2 * modes)
    cos, sin, shift_cos, shift_sin = np.array(
        [np.cos(angle), np.sin(angle), scale * np.cos(shift), scale * np.sin(shift)], dtype
    )
    return AxisPlan(np.array(radices(modes), np.intp), cos, sin, shift_cos, shift_sin, pixel_rows, mode_rows)


def scratch_size(modes: tuple[int, ...], dtype: np.dtype) -> int:
    """How many elements of scratch `transform_frames` needs, for modes of this shape."""
    row = 2 * VECTOR_BYTES // dtype.itemsize
    return 2 * (max(modes) + row) * row + (modes[0] + 2 * row) * (modes[1] + 2 * row)


@kernel
def transform_frames(
    source: np.ndarray,
    first_axis: AxisPlan,
    second_axis: AxisPlan,
    inverse: bool,
    out: np.ndarray,
    scratch: np.ndarray,
    first: int,
    last: int,
) -> None:
    """Transform frames `first` to `last` of (t, a, b) into (t, b', a'), in either direction."""
    v = width_of(scratch)
    row = 2 * v
    _, rows, columns = source.shape
    _, out_rows, out_columns = out.shape
    size = (max(len(first_axis.cos), len(second_axis.cos)) + row) * row
    work, strip, between = scratch[:size], scratch[size : 2 * size], scratch[2 * size :]
    stride = (-(-out_columns // v) | 1) * v  # an odd number of vectors spreads the rows over the cache
    flat_source, flat_out = source.reshape(-1), out.reshape(-1)
    for n in range(first, last):
        for column in range(0, columns, row):
            start = n * rows * columns + column
            ahead = row if column + row < columns else rows * columns - column
            _read(flat_source, start, columns, columns - column, ahead, first_axis, inverse, work)
            fft(work, first_axis.factors, first_axis.cos, first_axis.sin, strip)
            _write(work, first_axis, inverse, strip, 0, row, row, 0)
            for j in range(0, out_columns, v):
                transpose(strip, j * row, row, between, column * stride + j, stride)
                transpose(strip, j * row + v, row, between, (column + v) * stride + j, stride)
        for column in range(0, out_columns, row):
            start = n * out_rows * out_columns + column
            ahead = row if column + row < out_columns else out_rows * out_columns - column
            _read(between, column, stride, out_columns - column, 0, second_axis, inverse, work)
            fft(work, second_axis.factors, second_axis.cos, second_axis.sin, strip)
            _write(work, second_axis, inverse, flat_out, start, out_columns, out_columns - column, ahead)


@kernel
def _read(
    source: np.ndarray,
    start: int,
    stride: int,
    count: int,
    ahead: int,
    plan: AxisPlan,
    inverse: bool,
    work: np.ndarray,
) -> None:
    """Fill `work` from a strip of `count` columns, which hold modes if `inverse` and pixels if not.

    The next strip lies `ahead` elements further on, and is prefetched. `_write` does the same.
    """
    v = width_of(work)
    row = 2 * v
    modes = len(plan.cos)
    if inverse:
        store(work, 0, plan.shift_cos[0] * load_some(source, start, count, work))
        store(work, v, plan.shift_cos[0] * load_some(source, start + v, count - v, work))
        for k in range(1, modes // 2 + 1):
            up, down = start + k * stride, start + (modes - k) * stride
            ur, ui = load_some(source, up, count, work), load_some(source, up + v, count - v, work)
            dr, di = load_some(source, down, count, work), load_some(source, down + v, count - v, work)
            for at in (up, up + v, down, down + v):
                prefetch(source, at + ahead)
            cos, sin = plan.shift_cos[k], plan.shift_sin[k]  # those of mode n - k are these, swapped
            store(work, k * row, cos * (ur + di) - sin * (ui - dr))
            store(work, k * row + v, sin * (ur + di) + cos * (ui - dr))
            store(work, (modes - k) * row, sin * (dr + ui) - cos * (di - ur))
            store(work, (modes - k) * row + v, cos * (dr + ui) + sin * (di - ur))
        return
    if len(plan.pixel_rows) < modes:
        for j in range(2 * modes):
            store(work, j * v, zeros(work))
    for j in range(len(plan.pixel_rows)):
        at, to = start + j * stride, plan.pixel_rows[j] * row
        store(work, to, load_some(source, at, count, work))
        store(work, to + v, load_some(source, at + v, count - v, work))
        prefetch(source, at + ahead)
        prefetch(source, at + ahead + v)


@kernel
def _write(
    work: np.ndarray,
    plan: AxisPlan,
    inverse: bool,
    out: np.ndarray,
    start: int,
    stride: int,
    count: int,
    ahead: int,
) -> None:
    """Empty `work` into a strip of `count` columns: pixels if `inverse`, and modes if not."""
    v = width_of(work)
    row = 2 * v
    modes = len(plan.cos)
    if inverse:
        for j in range(len(plan.pixel_rows)):
            at, to = plan.pixel_rows[j] * row, start + j * stride
            store_some(out, to, count, load(work, at))
            store_some(out, to + v, count - v, load(work, at + v))
            prefetch(out, to + ahead)
            prefetch(out, to + ahead + v)
        return
    store_some(out, start, count, 2 * plan.shift_cos[0] * load(work, 0))
    store_some(out, start + v, count - v, 2 * plan.shift_cos[0] * load(work, v))
    for k in range(1, modes // 2 + 1):
        up, down = plan.mode_rows[k] * row, plan.mode_rows[modes - k] * row
        ur, ui, dr, di = load(work, up), load(work, up + v), load(work, down), load(work, down + v)
        cos, sin = plan.shift_cos[k], plan.shift_sin[k]
        up, down = start + k * stride, start + (modes - k) * stride
        for at in (up, up + v, down, down + v):
            prefetch(out, at + ahead)
        store_some(out, up, count, cos * (ur + dr) + sin * (ui - di))
        store_some(out, up + v, count - v, cos * (ui + di) - sin * (ur - dr))
        store_some(out, down, count, sin * (ur + dr) - cos * (ui - di))
        store_some(out, down + v, count - v, sin * (ui + di) + cos * (ur - dr))
