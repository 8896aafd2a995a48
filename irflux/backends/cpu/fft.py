"""A mixed-radix complex FFT, in place, of one vector's width of signals at once.

Row j of the work array holds point j: a vector of real parts, then a vector of imaginary parts.
Each pass decimates in frequency, so the result comes out in the order that `output_rows` gives.
"""

from typing import Any

import numba
import numpy as np

from irflux.backends.cpu.compiling import kernel
from irflux.backends.cpu.simd import load, store, width_of, zeros


def radices(points: int) -> list[int]:
    """The factors of `points`, one for each pass: odd primes, then fours, then a two if one is left."""
    twos = (points & -points).bit_length() - 1
    rest, primes, prime = points >> twos, [], 3
    while rest > 1:
        if rest % prime:
            prime += 2
        else:
            primes.append(prime)
            rest //= prime
    return primes + [4] * (twos // 2) + [2] * (twos % 2)


def output_rows(points: int) -> np.ndarray:
    """The row in which `fft` leaves each frequency."""
    frequency, rows, span = np.arange(points), np.zeros(points, np.intp), points
    for radix in radices(points):
        span //= radix
        frequency, digit = np.divmod(frequency, radix)
        rows += digit * span
    return rows


@numba.njit(forceinline=True)
def _store_turned(work: np.ndarray, at: int, real: Any, imaginary: Any, cos: float, sin: float) -> None:
    store(work, at, real * cos + imaginary * sin)
    store(work, at + width_of(work), imaginary * cos - real * sin)


@kernel
def fft(work: np.ndarray, factors: np.ndarray, cos: np.ndarray, sin: np.ndarray, spare: np.ndarray) -> None:
    """Transform `work`. `cos` and `sin` are of 2πj / points, and `spare` has as many rows as `work`."""
    points = len(cos)
    v = width_of(work)
    row = 2 * v
    end = points * row
    span = points
    for radix in factors:
        turn = points // span
        span //= radix
        gap = span * row
        if radix == 4:
            for j in range(span):
                t = j * turn
                c1, c2, c3, s1, s2, s3 = cos[t], cos[2 * t], cos[3 * t], sin[t], sin[2 * t], sin[3 * t]
                a = j * row
                while a < end:
                    b, c, d = a + gap, a + 2 * gap, a + 3 * gap
                    ar, br, cr, dr = load(work, a), load(work, b), load(work, c), load(work, d)
                    ai, bi = load(work, a + v), load(work, b + v)
                    ci, di = load(work, c + v), load(work, d + v)
                    ar, ai, cr, ci = ar + cr, ai + ci, ar - cr, ai - ci
                    br, bi, dr, di = br + dr, bi + di, br - dr, bi - di
                    store(work, a, ar + br)
                    store(work, a + v, ai + bi)
                    _store_turned(work, b, cr + di, ci - dr, c1, s1)
                    _store_turned(work, c, ar - br, ai - bi, c2, s2)
                    _store_turned(work, d, cr - di, ci + dr, c3, s3)
                    a += 4 * gap
        elif radix == 2:  # always the last pass, which needs no turning
            for a in range(0, end, 2 * row):
                for at in (a, a + v):
                    even, odd = load(work, at), load(work, at + row)
                    store(work, at, even + odd)
                    store(work, at + row, even - odd)
        else:
            _odd_pass(work, radix, span, cos, sin, spare)


@kernel
def _odd_pass(
    work: np.ndarray, radix: int, span: int, cos: np.ndarray, sin: np.ndarray, spare: np.ndarray
) -> None:
    """Direct transforms of an odd length. Pairing point i with -i quarters the multiplications."""
    points = len(cos)
    v = width_of(work)
    row = 2 * v
    gap = span * row
    step = points // radix
    turn = step // span
    half = radix // 2
    for group in range(0, points, radix * span):
        for j in range(span):
            a = (group + j) * row
            first_r, first_i = load(work, a), load(work, a + v)
            total_r, total_i = first_r, first_i
            for i in range(1, half + 1):
                up, down, pair = a + i * gap, a + (radix - i) * gap, (i - 1) * 2 * row
                ur, ui, dr, di = load(work, up), load(work, up + v), load(work, down), load(work, down + v)
                store(spare, pair, ur + dr)
                store(spare, pair + v, ui + di)
                store(spare, pair + 2 * v, ur - dr)
                store(spare, pair + 3 * v, ui - di)
                total_r, total_i = total_r + (ur + dr), total_i + (ui + di)
            store(work, a, total_r)
            store(work, a + v, total_i)
            for k in range(1, half + 1):
                even_r, even_i, odd_r, odd_i = first_r, first_i, zeros(work), zeros(work)
                t = 0
                for i in range(half):
                    t += k * step
                    if t >= points:
                        t -= points
                    pair, c, s = i * 2 * row, cos[np.uintp(t)], sin[np.uintp(t)]
                    even_r = even_r + c * load(spare, pair)
                    even_i = even_i + c * load(spare, pair + v)
                    odd_r = odd_r + s * load(spare, pair + 2 * v)
                    odd_i = odd_i + s * load(spare, pair + 3 * v)
                t = j * k * turn
                _store_turned(work, a + k * gap, even_r + odd_i, even_i - odd_r, cos[t], sin[t])
                t = j * (radix - k) * turn
                _store_turned(work, a + (radix - k) * gap, even_r - odd_i, even_i + odd_r, cos[t], sin[t])
