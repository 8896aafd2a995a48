"""The pixel grid as a chart of a curved surface: where it is torn, its metric and its curvature."""

from dataclasses import dataclass

import numpy as np
import scipy

_CREASE, _SHARP = np.radians(20), np.radians(50)  # between the normals of neighbours
_ABRUPT = 3.0  # times the links on either side
_OFF_THE_TANGENT = 0.35  # the sine of the angle by which a link may leave the surface
_SMALLEST_PATCH = 12  # pixels

# The two pixels of each link, along y and along x.
ENDS = ((np.s_[:-1, :], np.s_[1:, :]), (np.s_[:, :-1], np.s_[:, 1:]))


@dataclass(frozen=True, eq=False)
class Chart:
    """All are maps of (y, x, ...).

    Attributes:
        patches: numbers the pieces within which heat can flow from pixel to pixel, and is -1 elsewhere.
        links: along y and along x, whether two neighbours are neighbours on the surface too.
        creases: the pixels beside a crease.
        metric: g_ij = X_i·X_j, in m².
        curvature: b_ij = N_i·X_j, made symmetric, in m. It is positive where the surface is convex.
    """

    patches: np.ndarray
    links: tuple[np.ndarray, ...]
    creases: np.ndarray
    metric: np.ndarray
    curvature: np.ndarray

    @property
    def valid(self) -> np.ndarray:
        return self.patches >= 0

    @property
    def steps(self) -> np.ndarray:
        """The size of each pixel along y and x, in metres."""
        return np.sqrt(np.diagonal(self.metric, axis1=-2, axis2=-1))

    @property
    def areas(self) -> np.ndarray:
        return np.sqrt(determinant(self.metric))

    @property
    def strongest_curvature(self) -> np.ndarray:
        """One over the smaller of the two principal radii, in 1/m."""
        shape = inverse(self.metric) @ self.curvature
        mean = np.trace(shape, axis1=-2, axis2=-1) / 2
        return np.abs(mean) + np.sqrt(np.maximum(mean**2 - determinant(shape), 0))


def chart_of(points: np.ndarray, normals: np.ndarray) -> Chart:
    """Both are (y, x, 3), with NaN off the model. A pixel whose metric cannot be measured is left out."""
    valid = np.isfinite(points[..., 0])
    links, creases = [], np.zeros(valid.shape, bool)
    for axis, (before, after) in enumerate(ENDS):
        linked, folded = _links(points, normals, axis)
        links.append(linked)
        creases[before] |= folded
        creases[after] |= folded
    while True:
        links = [
            linked & valid[before] & valid[after] for linked, (before, after) in zip(links, ENDS, strict=True)
        ]
        tangents = np.stack([_derivative(points, linked, axis) for axis, linked in enumerate(links)], axis=-2)
        metric, patches = tangents @ tangents.mT, _patches(links, valid.shape)
        flat = determinant(metric) <= 1e-4 * metric[..., 0, 0] * metric[..., 1, 1]
        kept = (
            np.isfinite(metric).all(axis=(-2, -1))
            & ~flat
            & (np.bincount(patches.ravel())[patches] >= _SMALLEST_PATCH)
        )
        if not (valid & ~kept).any():
            break
        valid = valid & kept
    turns = np.stack([_derivative(normals, linked, axis) for axis, linked in enumerate(links)], axis=-2)
    curvature = turns @ tangents.mT
    numbers = np.full(valid.shape, -1)
    numbers[valid] = np.unique(patches[valid], return_inverse=True)[1]
    return Chart(numbers, tuple(links), creases, metric, (curvature + curvature.mT) / 2)


def determinant(tensor: np.ndarray) -> np.ndarray:
    return tensor[..., 0, 0] * tensor[..., 1, 1] - tensor[..., 0, 1] * tensor[..., 1, 0]


def inverse(tensor: np.ndarray) -> np.ndarray:
    """Of symmetric 2 × 2 tensors."""
    return tensor[..., ::-1, ::-1] * [[1, -1], [-1, 1]] / determinant(tensor)[..., None, None]


def _links(points: np.ndarray, normals: np.ndarray, axis: int) -> tuple[np.ndarray, np.ndarray]:
    """Whether each link lies in a smooth surface, and whether it crosses a crease."""
    before, after = ENDS[axis]
    step, mean = points[after] - points[before], normals[after] + normals[before]
    length = np.linalg.norm(step, axis=-1)
    turn = np.arccos(np.clip((normals[after] * normals[before]).sum(axis=-1), -1, 1))
    jumps = length > _ABRUPT * np.fmax(*_beside(length, axis))
    folds = (turn > _SHARP) | ((turn > _CREASE) & ~(turn < _ABRUPT * np.fmin(*_beside(turn, axis))))
    leaves = np.abs((step * mean).sum(axis=-1)) > _OFF_THE_TANGENT * length * np.linalg.norm(mean, axis=-1)
    return (length > 0) & ~(jumps | folds | leaves), folds & ~jumps


def _beside(values: np.ndarray, axis: int, distance: int = 1) -> tuple[np.ndarray, np.ndarray]:
    """The values that many places before and after, with NaN past the ends."""
    pads = [(distance, distance) if n == axis else (0, 0) for n in range(values.ndim)]
    padded = np.moveaxis(np.pad(values, pads, constant_values=np.nan), axis, 0)
    return np.moveaxis(padded[: -2 * distance], 0, axis), np.moveaxis(padded[2 * distance :], 0, axis)


def _derivative(values: np.ndarray, linked: np.ndarray, axis: int) -> np.ndarray:
    """Per pixel: central where it has both links, and else from one side."""
    steps = np.where(linked[..., None], np.diff(values, axis=axis), np.nan)
    nothing = np.full_like(np.take(values, [0], axis), np.nan)
    back, ahead = np.concatenate([nothing, steps], axis), np.concatenate([steps, nothing], axis)
    further_back, further_ahead = _beside(back, axis)[0], _beside(ahead, axis)[1]
    found = (back + ahead) / 2
    for near, far in ((back, further_back), (ahead, further_ahead)):
        found = np.where(np.isnan(found), np.where(np.isnan(far), near, 1.5 * near - 0.5 * far), found)
    return found


def _patches(links: list[np.ndarray], shape: tuple[int, ...]) -> np.ndarray:
    index = np.arange(shape[0] * shape[1]).reshape(shape)
    ends = [
        np.concatenate([index[end[side]][linked] for end, linked in zip(ENDS, links, strict=True)])
        for side in (0, 1)
    ]
    graph = scipy.sparse.coo_array((np.ones(len(ends[0]), bool), tuple(ends)), (index.size, index.size))
    return scipy.sparse.csgraph.connected_components(graph, directed=False)[1].reshape(shape)


def quadrilaterals(points: np.ndarray) -> np.ndarray:
    """(cells, 4), flat indices: the squares of neighbouring pixels that lie together on the model.

    Each goes along a row first, and so clockwise as the camera sees it.
    """
    whole = []
    for axis, (before, after) in enumerate(ENDS):
        length = np.linalg.norm(points[after] - points[before], axis=-1)
        whole.append(np.isfinite(length) & ~(length > _ABRUPT * np.fmax(*_beside(length, axis))))
    down, along = whole
    first = np.arange(points[..., 0].size).reshape(points.shape[:2])[:-1, :-1]
    corners = first[down[:, :-1] & down[:, 1:] & along[:-1] & along[1:]]
    return corners[:, None] + [0, 1, points.shape[1] + 1, points.shape[1]]
