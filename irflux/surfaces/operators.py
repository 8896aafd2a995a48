"""Differential operators on a chart. The nodes are its pixels, and ghosts beyond its open edges.

For a tensor G, form(G) = (1/A) Σ_ij D_i^T (A G_ij) D_j, where A is a pixel's area. Then form(g⁻¹) is minus
the Laplace-Beltrami operator, and form(g⁻¹ b g⁻¹) weighs it by the curvature in each direction. Each patch
has ghosts of its own, so that no heat crosses from one patch to another.
"""

from __future__ import annotations

import itertools
from dataclasses import dataclass

import numpy as np
import scipy

from irflux.surfaces.chart import ENDS, Chart, determinant, inverse
from irflux.surfaces.kriging import NUGGET, kriging_matrix, nearest_known, selection

# Where the view is oblique, features are narrow in the image, and the long pixels amplify less noise.
_LIMB_NUGGET, _OBLIQUE = 1e-8, 1.8
_GEOMETRY_NUGGET = 1e-5  # facets make a metric rough
_SHRINK, _STRETCH = 0.1, 3.0  # how far the logarithm of a ghost's size may lie below and above its anchor's
_MOST_SKEW = 2.0  # likewise for the inverse hyperbolic tangent of the cosine between its sides


@dataclass(frozen=True, eq=False)
class Operators:
    """The matrices act on columns.

    Attributes:
        extend: (nodes, pixels), from a frame.
        nodes: the node of each pixel of a frame, or -1.
        laplacian, bending: form(g⁻¹), in 1/m², and form(g⁻¹ b g⁻¹), in 1/m³.
        mean_curvature: of each node, in 1/m.
    """

    extend: scipy.sparse.csr_array
    nodes: np.ndarray
    laplacian: scipy.sparse.csr_array
    bending: scipy.sparse.csr_array
    mean_curvature: np.ndarray

    @property
    def largest_eigenvalue(self) -> float:
        """A bound on that of `laplacian`."""
        return float(abs(self.laplacian).sum(axis=1).max())


def operators_of(
    chart: Chart,
    points: np.ndarray,
    normals: np.ndarray,
    margin: int,
    sides: tuple[bool, ...],
    open_mask: bool,
) -> Operators:
    """With ghosts up to `margin` pixels beyond the frame's open `sides`, and under an open mask."""
    from scipy.ndimage import find_objects

    pads = np.reshape(sides, (2, 2)) * margin
    pixels = np.pad(np.arange(chart.patches.size).reshape(chart.patches.shape), pads, constant_values=-1)
    patches = np.pad(chart.patches, pads, constant_values=-1)
    parts = []
    for number, box in enumerate(find_objects(patches + 1)):
        window = tuple(slice(max(side.start - margin, 0), side.stop + margin) for side in box)
        patch = _Patch(chart, points, normals, pixels[window], patches[window] == number)
        parts.append(patch.operators(margin, open_mask))
    nodes, firsts = np.full(chart.patches.size, -1), np.cumsum([0, *(part.extend.shape[0] for part in parts)])
    for part, first in zip(parts, firsts, strict=False):
        nodes[part.nodes[part.nodes >= 0]] = first + np.flatnonzero(part.nodes >= 0)
    return Operators(
        scipy.sparse.vstack([part.extend for part in parts], format="csr"),
        nodes,
        scipy.sparse.block_diag([part.laplacian for part in parts], format="csr"),
        scipy.sparse.block_diag([part.bending for part in parts], format="csr"),
        np.concatenate([part.mean_curvature for part in parts]),
    )


class _Patch:
    """One patch, in a window of the padded frame. `pixels` numbers the frame's, and is -1 beyond it."""

    def __init__(
        self, chart: Chart, points: np.ndarray, normals: np.ndarray, pixels: np.ndarray, known: np.ndarray
    ) -> None:
        self._chart, self._pixels, self._known = chart, pixels.ravel(), known
        self._points, self._normals = points.reshape(-1, 3), normals.reshape(-1, 3)
        self._sizes = chart.steps.max(axis=-1).ravel()

    def operators(self, margin: int, open_mask: bool) -> Operators:
        """Here `nodes` is the other way round: the pixel of each node, or -1 for a ghost."""
        known, pixels, chart = self._known, self._pixels, self._chart
        distance, anchors = (values.ravel() for values in nearest_known(known))
        used = known.ravel() | ((distance <= margin) & ((pixels < 0) | open_mask))
        places = np.flatnonzero(used)
        is_ghost = ~known.ravel()[places]
        own = selection(pixels[anchors[places]], chart.patches.size)
        embed = selection(np.maximum(pixels, 0), chart.patches.size)

        def continuation(nuggets: np.ndarray) -> scipy.sparse.csr_array:
            matrix = scipy.sparse.diags_array(1.0 - is_ghost) @ own
            for nugget in np.unique(nuggets[is_ghost]):
                ghosts = np.flatnonzero(is_ghost & (nuggets == nugget))
                predicted = kriging_matrix(
                    known, places[ghosts], anchors[places[ghosts]], nugget, self._related
                )
                matrix += selection(ghosts, len(places)).T @ predicted @ embed
            matrix = scipy.sparse.csr_array(matrix)
            matrix.eliminate_zeros()
            return matrix

        metric, curvature = self._geometry(own, continuation(np.full(len(places), _GEOMETRY_NUGGET)))
        numbers = np.where(used, used.cumsum() - 1, -1).reshape(known.shape)
        links = [self._links(numbers, anchors.reshape(known.shape), axis) for axis in (0, 1)]
        areas, contravariant = np.sqrt(determinant(metric)), inverse(metric)
        return Operators(
            continuation(np.where(self._foreshortened(places, anchors[places]), _LIMB_NUGGET, NUGGET)),
            np.where(is_ghost, -1, pixels[places]),
            _form(contravariant, areas, links, fourth_order=True),
            _form(contravariant @ curvature @ contravariant, areas, links, fourth_order=False),
            np.trace(contravariant @ curvature, axis1=1, axis2=2) / 2,
        )

    def _geometry(
        self, own: scipy.sparse.csr_array, smooth: scipy.sparse.csr_array
    ) -> tuple[np.ndarray, np.ndarray]:
        """A ghost continues the sizes and the skew of the pixels, and has its anchor's curvature."""
        steps, metric = self._chart.steps.reshape(-1, 2), self._chart.metric.reshape(-1, 2, 2)
        shape = np.nan_to_num(np.c_[np.log(steps), np.arctanh(metric[:, 0, 1] / steps.prod(axis=1))])
        anchored = own @ shape
        change = np.clip(
            smooth @ shape - anchored, [-_SHRINK, -_SHRINK, -_MOST_SKEW], [_STRETCH, _STRETCH, _MOST_SKEW]
        )
        # Skew shortens one diagonal, so a ghost may have more of it only as far as it has grown.
        allowed = np.abs(anchored[:, 2]) + _SHRINK + np.maximum(change[:, :2].min(axis=1), 0)
        sizes, skew = (
            np.exp(anchored[:, :2] + change[:, :2]),
            np.clip(anchored[:, 2] + change[:, 2], -allowed, allowed),
        )
        scale = sizes[:, :, None] * sizes[:, None]
        unit = np.where(np.eye(2, dtype=bool), 1.0, np.tanh(skew)[:, None, None])
        bent = self._chart.curvature.reshape(-1, 2, 2) / (steps[:, :, None] * steps[:, None])
        return scale * unit, scale * (own @ np.nan_to_num(bent.reshape(-1, 4))).reshape(-1, 2, 2)

    def _foreshortened(self, ghosts: np.ndarray, anchors: np.ndarray) -> np.ndarray:
        """Whether the surface is seen obliquely on the way from each anchor to its ghost."""
        width = self._known.shape[1]
        away = np.c_[ghosts // width - anchors // width, ghosts % width - anchors % width]
        metric = self._chart.metric.reshape(-1, 2, 2)[self._pixels[anchors]]
        half = np.trace(metric, axis1=1, axis2=2) / 2
        least = half - np.sqrt(np.maximum(half**2 - determinant(metric), 0))
        return np.einsum("ni,nij,nj->n", away, metric, away) > _OBLIQUE**2 * least * (away**2).sum(axis=1)

    def _related(self, one: np.ndarray, other: np.ndarray) -> np.ndarray:
        """Whether two of the patch's pixels, by their places in the window, could lie on one smooth piece."""
        width = self._known.shape[1]
        apart = np.hypot(one // width - other // width, one % width - other % width)
        one, other = self._pixels[one], self._pixels[other]
        step, mean = self._points[one] - self._points[other], self._normals[one] + self._normals[other]
        length = np.linalg.norm(step, axis=-1)
        near = length <= 2 * apart * np.maximum(self._sizes[one], self._sizes[other])
        return near & (np.abs((step * mean).sum(axis=-1)) <= 0.25 * length * np.linalg.norm(mean, axis=-1))

    def _links(self, numbers: np.ndarray, anchors: np.ndarray, axis: int) -> tuple[np.ndarray, np.ndarray]:
        """The nodes at the two ends of each link along that axis."""
        before, after = ENDS[axis]
        both = (numbers[before] >= 0) & (numbers[after] >= 0)
        one, other, real = (
            anchors[before][both],
            anchors[after][both],
            (self._known[before] & self._known[after])[both],
        )
        linked = np.pad(self._chart.links[axis], [(0, int(n == axis)) for n in (0, 1)]).ravel()[
            self._pixels[one]
        ]
        linked[~real] = self._related(one[~real], other[~real])
        return numbers[before][both][linked], numbers[after][both][linked]


def _form(
    tensor: np.ndarray, areas: np.ndarray, links: list[tuple[np.ndarray, np.ndarray]], fourth_order: bool
) -> scipy.sparse.csr_array:
    count, weighted = len(areas), areas[:, None, None] * tensor
    total, centrals, complete = scipy.sparse.csr_array((count, count)), [], np.ones(count, bool)
    for axis, (before, after) in enumerate(links):
        difference = selection(after, count) - selection(before, count)
        along = weighted[:, axis, axis]
        total += difference.T @ scipy.sparse.diags_array((along[before] + along[after]) / 2) @ difference
        complete &= np.bincount(np.r_[before, after], minlength=count) == 2
        centrals.append(abs(difference).T @ difference / 2)
        if fourth_order:
            second = difference.T @ difference
            total += second @ scipy.sparse.diags_array(along / 12) @ second
    for one, other in itertools.permutations(centrals):
        total += one.T @ scipy.sparse.diags_array(weighted[:, 0, 1] * complete) @ other
    return scipy.sparse.csr_array(scipy.sparse.diags_array(1 / areas) @ total)
