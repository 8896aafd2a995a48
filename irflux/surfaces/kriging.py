"""Continue a smooth field beyond the pixels where it is known, by ordinary kriging.

Each pixel outside is predicted from the known pixels around the nearest known one, its anchor. The prediction
is linear, so it is a sparse matrix. Along a straight edge the neighbourhoods repeat, and each is solved once.
"""

from __future__ import annotations

import functools
from collections.abc import Callable

import numpy as np
import scipy

NUGGET = 1e-6  # a smaller one follows a field more closely, and makes the edge noisier
_NEIGHBOURS = 48
_RADIUS = 12  # pixels, within which they are looked for
_LENGTH = 4.0  # pixels, of the covariance

Related = Callable[[np.ndarray, np.ndarray], np.ndarray]


@functools.cache
def _offsets() -> np.ndarray:
    """(offsets, 2), the nearest first."""
    offsets = np.mgrid[-_RADIUS : _RADIUS + 1, -_RADIUS : _RADIUS + 1].reshape(2, -1).T
    squares = np.square(offsets).sum(axis=1)
    return offsets[np.argsort(squares, kind="stable")][: (squares <= _RADIUS**2).sum()]


def nearest_known(known: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each pixel, the distance to the nearest known one, and that one's flat index."""
    from scipy.ndimage import distance_transform_edt

    distance, (rows, columns) = distance_transform_edt(~known, return_indices=True)
    return distance, rows.astype(np.intp) * known.shape[1] + columns


def kriging_matrix(
    known: np.ndarray,
    targets: np.ndarray,
    anchors: np.ndarray,
    nugget: float = NUGGET,
    related: Related | None = None,
) -> scipy.sparse.csr_array:
    """(targets, pixels).

    Args:
        known: (y, x), true where the field is known.
        targets, anchors: the flat indices of the pixels to predict, and of each one's anchor.
        related: says of pairs of known pixels, by flat index, whether one may help to predict near the other.
    """
    width, offsets = known.shape[1], _offsets()
    if not len(targets):
        return scipy.sparse.csr_array((0, known.size))
    places, anchor_of = np.unique(anchors, return_inverse=True)
    rows, columns = np.divmod(places, width)
    usable = np.pad(known, _RADIUS)[
        rows[:, None] + offsets[:, 0] + _RADIUS, columns[:, None] + offsets[:, 1] + _RADIUS
    ]
    steps = offsets @ [width, 1]
    if related:
        usable &= usable.cumsum(axis=1) <= 2 * _NEIGHBOURS
        anchor, offset = np.nonzero(usable)
        usable[anchor, offset] = related(places[anchor], places[anchor] + steps[offset])
        usable[:, 0] = True
    usable &= usable.cumsum(axis=1) <= _NEIGHBOURS
    packed = np.packbits(usable, axis=1)
    _, firsts, pattern_of = np.unique(packed.view(f"V{packed.shape[1]}").ravel(), True, True)
    chosen = np.argsort(~usable[firsts], axis=1, kind="stable")[:, :_NEIGHBOURS]
    present = np.take_along_axis(usable[firsts], chosen, axis=1)

    pattern = pattern_of[anchor_of]
    away = np.column_stack(np.divmod(targets, width)) - np.column_stack(np.divmod(anchors, width))
    span = 2 * np.abs(away).max() + 1
    _, cases, case_of = np.unique(
        (pattern * span + away[:, 0] + span // 2) * span + away[:, 1] + span // 2, True, True
    )
    weights = _weights(offsets[chosen], present, pattern[cases], away[cases], nugget)
    kept = present[pattern]
    indices = (anchors[:, None] + steps[chosen][pattern])[kept]
    starts = np.r_[0, kept.sum(axis=1).cumsum()]
    return scipy.sparse.csr_array((weights[case_of][kept], indices, starts), (len(targets), known.size))


def _weights(
    points: np.ndarray, present: np.ndarray, pattern: np.ndarray, away: np.ndarray, nugget: float
) -> np.ndarray:
    """(cases, neighbours). The cases are sorted by their `pattern`, which picks among `points`."""
    z = np.sqrt(np.arange(2 * (2 * _RADIUS + np.abs(away).max()) ** 2 + 1)) / _LENGTH
    by_square = (1 + z + 0.4 * z**2 + z**3 / 15) * np.exp(-z)

    def covariance(these: np.ndarray, those: np.ndarray) -> np.ndarray:
        return by_square[(these[:, None, 0] - those[:, 0]) ** 2 + (these[:, None, 1] - those[:, 1]) ** 2]

    weights, edges = (
        np.zeros((len(pattern), _NEIGHBOURS)),
        np.searchsorted(pattern, np.arange(len(points) + 1)),
    )
    for around, count, first, stop in zip(points, present.sum(axis=1), edges, edges[1:], strict=False):
        system, wanted = np.ones((count + 1, count + 1)), np.ones((count + 1, stop - first))
        system[:-1, :-1], system[-1, -1] = (
            covariance(around[:count], around[:count]) + nugget * np.eye(count),
            0,
        )
        wanted[:-1] = covariance(around[:count], away[first:stop])
        weights[first:stop, :count] = np.linalg.solve(system, wanted)[:-1].T
    return weights


def selection(indices: np.ndarray, pixels: int) -> scipy.sparse.csr_array:
    """The matrix that picks these pixels."""
    count = len(indices)
    return scipy.sparse.csr_array((np.ones(count), indices, np.arange(count + 1)), (count, pixels))
