"""`solve_columns`, for one vector of lanes at a time. `irflux.backends.columns` has the equations.

The lanes' whole columns stay in the first-level cache through a block of frames. A frame's first pass
linearises all its stages at the same state, so they share one elimination.
"""

from typing import Any

import numpy as np

from irflux.backends.columns import (
    CONDUCTANCE,
    DOWN,
    FACE,
    LATERAL,
    LEAKAGE,
    MOST_PASSES,
    STAGES,
    STORAGE,
    STRICTNESS,
    UP,
    WIDTH,
    Columns,
)
from irflux.backends.cpu.compiling import inlined, kernel
from irflux.backends.cpu.simd import any_above, choose, look_up, prefetch, store, store_some
from irflux.backends.cpu.simd import long_load as load
from irflux.backends.cpu.simd import long_load_some as load_some
from irflux.backends.cpu.simd import long_width_of as width_of
from irflux.backends.cpu.simd import long_zeros as zeros

# What `scratch` holds for each node, in vectors. After the nodes come the origins of the curves.
_START, _PIVOT, _CARRY, _JUMP, _FOLLOW, _SHIFT, _LOW, _HIGH = range(8)
_ABOUT, _FREE, _UNIT, _SOURCE, _SLOTS = range(8, 8 + 5 * STAGES, STAGES)


def scratch_vectors(columns: Columns) -> int:
    return _SLOTS * len(columns.sizes) + 2 * len(columns.curves)


@kernel
def solve_lanes(
    signal: np.ndarray,
    back: np.ndarray,
    columns: Columns,
    before: np.ndarray,
    after: np.ndarray,
    sources: np.ndarray,
    potentials: np.ndarray,
    extremes: np.ndarray,
    trial: bool,
    invert: bool,
    out: np.ndarray,
    scratch: np.ndarray,
    first: int,
    last: int,
) -> bool:
    """Lanes `first` to `last`. Absent sources or potentials have no groups. Says whether all settled."""
    curves, origins, indices, sizes, mixes, leaks, film = columns
    frames, lanes = signal.shape
    nodes, w, faces = len(sizes), width_of(scratch), extremes.shape[1]
    step = _SLOTS * w
    zero = zeros(scratch)
    settled = True
    for lane in range(first, last, w):
        count = last - lane
        leak = load_some(leaks, lane, count, scratch)
        for row in range(2 * len(curves)):
            store(scratch, nodes * step + row * w, _fetch(origins, row * lanes + lane, count, scratch))
        for i in range(nodes):
            at, face = i * step, indices[i, FACE]
            store(scratch, at + _START * w, _fetch(before, i * lanes + lane, count, scratch))
            prefetch(after, i * lanes + lane)
            for group in range(len(potentials)):
                prefetch(potentials, (group * nodes + i) * lanes + lane)
            store(scratch, at + _SOURCE * w, zero)
            for group in range(len(sources)):
                store(
                    scratch,
                    at + (_SOURCE + group) * w,
                    _fetch(sources, (group * nodes + i) * lanes + lane, count, scratch),
                )
            for side in range(2 * (face >= 0)):
                row = side * faces + face
                store(scratch, at + (_LOW + side) * w, _fetch(extremes, row * lanes + lane, count, scratch))

        for n in range(frames):
            given = load_some(signal, n * lanes + lane, count, scratch)
            kept = n < frames - trial
            for passes in range(MOST_PASSES):
                face_offset = face_slope = zero
                for stage in range(STAGES):
                    if passes or not stage:
                        about = _ABOUT + stage if passes else _START
                        face_offset, face_slope = _eliminate(columns, scratch, about, leak)
                    group = stage if len(sources) > 1 else 0
                    _solve_stage(sizes, mixes, scratch, stage, group, back[n, stage])
                free = face_offset + face_slope * load(scratch, (_FREE + STAGES - 1) * w)
                unit = face_slope * load(scratch, (_UNIT + STAGES - 1) * w) + film
                flux = (given - free) / unit if invert else given
                store_some(
                    out, n * lanes + lane, count if kept else 0, flux if invert else free + flux * unit
                )
                if not _move(sizes, scratch, flux, passes):
                    break
            else:
                settled = False
            for i in range(nodes):
                at = i * step
                if indices[i, FACE] >= 0:
                    v, low, high = (
                        load(scratch, at),
                        load(scratch, at + _LOW * w),
                        load(scratch, at + _HIGH * w),
                    )
                    store(scratch, at + _LOW * w, choose(low, v, v, low))
                    store(scratch, at + _HIGH * w, choose(v, high, v, high))
                if kept:
                    store(scratch, at + _START * w, load(scratch, at + (_FREE + STAGES - 1) * w))

        for i in range(nodes):
            at, face = i * step, indices[i, FACE]
            store_some(after, i * lanes + lane, count, load(scratch, at + _START * w))
            for side in range(2 * (face >= 0)):
                row = side * faces + face
                store_some(extremes, row * lanes + lane, count, load(scratch, at + (_LOW + side) * w))
            for group in range(len(potentials)):
                v = zero
                for stage in range(STAGES):
                    v = v + mixes[1 + group, stage] * load(scratch, at + (_FREE + stage) * w)
                offset, slope = _tangent(curves, indices[i, LATERAL], scratch, nodes * step, v)
                potential = sizes[i, WIDTH] * (offset + slope * v)
                store_some(potentials, (group * nodes + i) * lanes + lane, count, potential)
    return settled


@inlined
def _fetch(rows: np.ndarray, at: int, count: int, like: np.ndarray) -> Any:
    """There are too many rows for the processor to prefetch them by itself."""
    prefetch(rows, at + width_of(rows))
    return load_some(rows, at, count, like)


@inlined
def _tangent(curves: np.ndarray, curve: int, scratch: np.ndarray, origins: int, v: Any) -> Any:
    w, points = width_of(scratch), curves.shape[1]
    origin, base = load(scratch, origins + curve * w), load(scratch, origins + (len(curves) + curve) * w)
    cell, low, high = look_up(curves, curve * points, points - 2.0, origin + v)
    return (low - base) + (high - low) * (origin - cell), high - low


@inlined
def _eliminate(columns: Columns, scratch: np.ndarray, about: int, leak: Any) -> Any:
    """Linearise, and eliminate from the back. Gives the tangent of the face's temperature.

    Then load[i] = storage start + source - jump + carry load[i + 1],
    and v[i] = pivot load[i] + follow v[i - 1] + shift.
    """
    curves, indices, sizes = columns.curves, columns.indices, columns.sizes
    nodes, w = len(sizes), width_of(scratch)
    step = _SLOTS * w
    up = up_slope = admittance = zero = zeros(scratch)
    for i in range(nodes - 1, -1, -1):
        at, link = i * step, sizes[i, CONDUCTANCE]
        v = load(scratch, at + about * w)
        down, down_slope = _tangent(curves, indices[i, DOWN], scratch, nodes * step, v)
        through, carry = zero + link, zero
        if i < nodes - 1:
            pivot = 1.0 / (admittance + link * up_slope)
            reach = link * pivot
            through, carry = admittance * reach, up_slope * reach
            store(scratch, at + step + _PIVOT * w, pivot)
            store(scratch, at + step + _FOLLOW * w, reach * down_slope)
            store(scratch, at + step + _SHIFT * w, reach * (down - up))
        store(scratch, at + _CARRY * w, carry)
        store(scratch, at + _JUMP * w, through * (down - up))
        admittance = through * down_slope + (sizes[i, LEAKAGE] * leak + sizes[i, STORAGE])
        up, up_slope = down, down_slope
        if indices[i, UP] != indices[i, DOWN]:
            up, up_slope = _tangent(curves, indices[i, UP], scratch, nodes * step, v)
    store(scratch, _PIVOT * w, 1.0 / admittance)
    store(scratch, _FOLLOW * w, zero)
    store(scratch, _SHIFT * w, zero)
    return up, up_slope


@inlined
def _solve_stage(
    sizes: np.ndarray, mixes: np.ndarray, scratch: np.ndarray, stage: int, group: int, behind: float
) -> None:
    """The solutions with no flux and with a unit of it."""
    nodes, w = len(sizes), width_of(scratch)
    step, free_at, unit_at = _SLOTS * w, (_FREE + stage) * w, (_UNIT + stage) * w
    free = unit = zero = zeros(scratch)
    inflow = zero + sizes[nodes - 1, CONDUCTANCE] * behind
    for i in range(nodes - 1, -1, -1):
        at = i * step
        if stage == 0:
            free_start, unit_start = load(scratch, at + _START * w), zero
        elif stage < STAGES - 1:
            free_start, unit_start = load(scratch, at + free_at - w), load(scratch, at + unit_at - w)
        else:
            free_start, unit_start = mixes[0, 0] * load(scratch, at + _START * w), zero
            for k in range(STAGES - 1):
                free_start = free_start + mixes[0, k + 1] * load(scratch, at + (_FREE + k) * w)
                unit_start = unit_start + mixes[0, k + 1] * load(scratch, at + (_UNIT + k) * w)
        own = load(scratch, at + (_SOURCE + group) * w) - load(scratch, at + _JUMP * w) + inflow
        carry, inflow = load(scratch, at + _CARRY * w), zero
        free = carry * free + (sizes[i, STORAGE] * free_start + own)
        unit = carry * unit + sizes[i, STORAGE] * unit_start
        store(scratch, at + free_at, free)
        store(scratch, at + unit_at, unit)
    store(scratch, unit_at, unit + 1.0)
    for i in range(nodes):
        at = i * step
        pivot, follow = load(scratch, at + _PIVOT * w), load(scratch, at + _FOLLOW * w)
        free = follow * free + (pivot * load(scratch, at + free_at) + load(scratch, at + _SHIFT * w))
        unit = follow * unit + pivot * load(scratch, at + unit_at)
        store(scratch, at + free_at, free)
        store(scratch, at + unit_at, unit)


@inlined
def _move(sizes: np.ndarray, scratch: np.ndarray, flux: Any, passes: int) -> bool:
    """Leave the stages' states in the slots of the free solution. Says whether any lane must go again.

    A settled lane keeps its linearisation, so that its result does not depend on its neighbours.
    """
    nodes, w = len(sizes), width_of(scratch)
    step = _SLOTS * w
    worst = zeros(scratch)
    one = worst + 1.0
    for i in range(nodes):
        at, furthest = i * step, zeros(scratch)
        for stage in range(STAGES):
            v = load(scratch, at + (_FREE + stage) * w) + flux * load(scratch, at + (_UNIT + stage) * w)
            store(scratch, at + (_FREE + stage) * w, v)
            change = v - load(scratch, at + (_ABOUT + stage if passes else _START) * w)
            furthest = choose(change * change, furthest, change * change, furthest)
        furthest = furthest * sizes[i, STRICTNESS] ** 2
        worst = choose(furthest, worst, furthest, worst)
    if not any_above(worst, one):
        return False
    for i in range(nodes):
        at = i * step
        for stage in range(STAGES):
            old = load(scratch, at + (_ABOUT + stage if passes else _START) * w)
            store(
                scratch,
                at + (_ABOUT + stage) * w,
                choose(worst, one, load(scratch, at + (_FREE + stage) * w), old),
            )
    return True
