"""Interpolate a smooth function between evenly spaced points. SciPy's splines are slow to import."""

import math

import numpy as np

POINTS = 8  # around each place, through which a polynomial is laid


def interpolated(table: np.ndarray, places: np.ndarray) -> np.ndarray:
    """(*places.shape, *table.shape[1:]). `places` count in rows of the table, which has `POINTS` or more."""
    flat = np.ravel(places)
    first = np.clip(np.floor(flat).astype(np.intp) - (POINTS // 2 - 1), 0, len(table) - POINTS)
    gaps = (flat - first) - np.arange(POINTS)[:, None]
    before, after = np.ones((2, POINTS, len(flat)))
    for n in range(1, POINTS):
        before[n], after[-1 - n] = before[n - 1] * gaps[n - 1], after[-n] * gaps[-n]
    scales = [
        (-1) ** (POINTS - 1 - n) * math.factorial(n) * math.factorial(POINTS - 1 - n) for n in range(POINTS)
    ]
    weights = before * after / np.array(scales)[:, None]
    if table.ndim == 1:
        return (weights * table[first + np.arange(POINTS)[:, None]]).sum(axis=0).reshape(np.shape(places))
    spread = np.zeros((len(table), len(flat)))
    np.put_along_axis(spread, first + np.arange(POINTS)[:, None], weights, axis=0)
    return (table.reshape(len(table), -1).T @ spread).T.reshape(*np.shape(places), *table.shape[1:])
