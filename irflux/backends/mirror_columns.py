"""`solve_columns` for the `numpy` back end. `irflux.backends.columns` has the equations."""

import numpy as np

from irflux.backends.columns import (
    FACE,
    LATERAL,
    MOST_PASSES,
    STAGES,
    STRICTNESS,
    WIDTH,
    Columns,
    ColumnState,
)


def solve_columns(
    signal: np.ndarray, back: np.ndarray, columns: Columns, state: ColumnState, invert: bool, out: np.ndarray
) -> None:
    v = state.before
    for n, given in enumerate(signal):
        at_faces = v[columns.indices[:, FACE] >= 0]
        state.extremes[:] = np.minimum(state.extremes[0], at_faces), np.maximum(state.extremes[1], at_faces)
        about = np.array([v] * STAGES)
        for _ in range(MOST_PASSES):
            stages, result = _newton_pass(given, back[n], columns, state.sources, invert, v, about)
            moving = (np.abs(stages - about) * columns.sizes[:, STRICTNESS, None] > 1).any(axis=(0, 1))
            if not moving.any():
                break
            about = np.where(moving, stages, about)
        else:
            state.fault[0] = 1
        if n < len(signal) - state.trial:
            v, out[n] = stages[-1], result
    state.after[:] = v
    if state.potentials is not None:
        for group, mixed in enumerate(np.tensordot(columns.mixes[1:], stages, 1)):
            offset, slope = _tangents(columns, columns.indices[:, LATERAL], mixed)
            state.potentials[group] = columns.sizes[:, WIDTH, None] * (offset + slope * mixed)


def _newton_pass(
    given: np.ndarray,
    back: np.ndarray,
    columns: Columns,
    sources: np.ndarray | None,
    invert: bool,
    start: np.ndarray,
    about: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """v at each stage, and the result, with the curves taken as their tangents at `error_context`."""
    storage, conductance, _, _, leakage = columns.sizes.T[:, :, None]
    states = [np.stack([start, np.zeros_like(start)], axis=1)]  # (nodes, 2, lanes): no flux, and a unit of it
    for stage in range(STAGES):
        (up, up_slope), (down, down_slope) = (
            _tangents(columns, i, about[stage]) for i in columns.indices.T[:2]
        )
        begin = states[-1] if stage < STAGES - 1 else np.tensordot(columns.mixes[0], states, 1)
        load = storage[:, None] * begin
        flow = conductance * (down - np.vstack([up[1:], np.full_like(up[0], back[stage])]))
        load[:, 0] -= np.diff(flow, axis=0, prepend=0)
        load[0, 1] += 1
        if sources is not None:
            load[:, 0] += sources[stage % len(sources)]
        outward, inward = conductance * down_slope, conductance[:-1] * up_slope[1:]
        states.append(_solve_chain(storage + leakage * columns.leak, outward, inward, load))
    free, unit = up[0] + up_slope[0] * states[-1][0, 0], up_slope[0] * states[-1][0, 1] + columns.film
    flux = (given - free) / unit if invert else given
    stages = np.array([both[:, 0] + flux * both[:, 1] for both in states[1:]])
    return stages, flux if invert else free + flux * unit


def _tangents(columns: Columns, curves: np.ndarray, v: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The offset and the slope of each node's curve, at v."""
    origin, base = columns.origins[:, curves]
    cell = np.fmin(np.fmax(origin + v, 0), columns.curves.shape[1] - 2).astype(int)
    low, high = columns.curves[curves[:, None], cell], columns.curves[curves[:, None], cell + 1]
    return (low - base) + (high - low) * (origin - cell), high - low


def _solve_chain(own: np.ndarray, outward: np.ndarray, inward: np.ndarray, load: np.ndarray) -> np.ndarray:
    """own v + flow out - flow in = load, where the flow out of node i is outward v[i] - inward v[i + 1].

    This is the Thomas algorithm from the back, written so that no large terms cancel.
    """
    nodes = len(load)
    pivots, admittance = np.empty_like(own), own[-1] + outward[-1]
    for i in range(nodes - 1, 0, -1):
        pivots[i] = admittance + inward[i - 1]
        load[i - 1] += inward[i - 1] / pivots[i] * load[i]
        admittance = own[i - 1] + outward[i - 1] * admittance / pivots[i]
    load[0] /= admittance
    for i in range(1, nodes):
        load[i] = (load[i] + outward[i - 1] * load[i - 1]) / pivots[i]
    return load
