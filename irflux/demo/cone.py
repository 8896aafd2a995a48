"""A PEEK cone at an angle of attack, as a camera sees it.

The flux is made up to look like a real run's: highest on the windward side, with crossflow streaks toward the
base. The temperature comes from finite volumes in the solid cone, in which irflux's filters have no part.
"""

import numpy as np
import scipy.sparse
from scipy.interpolate import CubicSpline
from scipy.sparse.linalg import splu
from scipy.spatial.transform import Rotation

from irflux.geometry.lens import Lens
from irflux.geometry.pose import Pose
from irflux.geometry.shapes import cone
from irflux.physics.materials import NOMINAL

MATERIAL, FPS, FRAMES, SHAPE = "peek", 4, 81, (112, 256)
HALF_ANGLE, ATTACK = np.radians(10), np.radians(8)
NOISE = 0.02  # K

_SLANTS = np.linspace(0.04, 0.24, 161)  # m from the tip, well beyond the view at each end
_STREAKS = 18  # around the cone
_SUBSTEPS = 4
_LENS = Lens((1000.0, 1000.0), (127.5, 55.5), ())
_TURN = Rotation.from_euler("yz", [np.pi / 2, ATTACK])
_POSE = Pose(_LENS, _TURN, [0, 0, 0.5] - _TURN.apply([0, 0, 0.135]), np.empty((0, 2)))
_MARKERS = ((0.085, -0.6), (0.09, 0.7), (0.125, 0.0), (0.15, -0.8), (0.17, 0.5), (0.185, -0.1))


def run_file() -> str:
    """With markers that are picked to a tenth of a pixel."""
    slant, around = np.transpose(_MARKERS)
    radius = slant * np.sin(HALF_ANGLE)
    points = np.c_[radius * np.cos(around), radius * np.sin(around), slant * np.cos(HALF_ANGLE)]
    markers = "".join(
        f"    {{ column = {column:.1f}, row = {row:.1f}, "
        f'x = "{x:.2f}mm", y = "{y:.2f}mm", z = "{z:.2f}mm" }},\n'
        for (column, row), (x, y, z) in zip(_POSE.project(points), 1e3 * points, strict=True)
    )
    return (
        "# The irflux demo: a cone at an angle of attack.\n"
        f'material = "{MATERIAL}"\nfps = {FPS}\nunit = "K"\n\n'
        f"[lens]\nfocal_length = {list(_LENS.focal_length)}\ncentre = {list(_LENS.centre)}\n\n"
        f'[model]\nshape = "cone"\nhalf_angle = "{np.degrees(HALF_ANGLE):g}deg"\nmax_view_angle = "60deg"\n'
        f"markers = [\n{markers}]\n"
    )


def simulate() -> tuple[np.ndarray, np.ndarray]:
    """The steady flux, (y, x), which is NaN off the cone; and the temperature without noise, (t, y, x)."""
    rays = _POSE.rays(np.indices(SHAPE)[::-1].reshape(2, -1).T * 1.0)
    points = _POSE.position + cone(HALF_ANGLE, None).cast(_POSE.position, rays)[0][:, None] * rays
    slant, from_windward = np.linalg.norm(points, axis=1), np.arctan2(points[:, 0], points[:, 1])
    seen = np.isfinite(slant)
    flux, kelvin = 0 * slant, np.full((FRAMES, len(slant)), 293.0)
    for order, amplitude in _flux_terms().items():
        wave = np.cos(order * from_windward[seen])
        flux[seen] += CubicSpline(_SLANTS, amplitude)(slant[seen]) * wave
        kelvin[:, seen] += CubicSpline(_SLANTS, _rise(order, amplitude), axis=1)(slant[seen]) * wave
    return flux.reshape(SHAPE), kelvin.reshape(FRAMES, *SHAPE)


def _flux_terms() -> dict[int, np.ndarray]:
    """W/m² along the cone, of each cosine around it."""
    laminar = 1800 * np.sqrt(0.1 / _SLANTS)
    streaks = 2000 * (1 + np.tanh((_SLANTS - 0.125) / 0.02)) / 2
    sides = dict.fromkeys((_STREAKS - 2, _STREAKS + 2), -0.15 * streaks)
    return {0: laminar + streaks, 1: 0.45 * laminar, _STREAKS: 0.7 * streaks, **sides}


def _rise(order: int, flux: np.ndarray) -> np.ndarray:
    """(frames, slants). The cells are in spherical coordinates about the tip, and time steps by BDF2."""
    solid, diagonal = NOMINAL[MATERIAL], scipy.sparse.diags_array
    polar = HALF_ANGLE * (1 - np.r_[0, np.geomspace(2e-4, 0.9, 44)])

    def cells(nodes: np.ndarray) -> tuple[np.ndarray, scipy.sparse.csr_array]:
        """Their faces, and the differences across the inner ones."""
        eye = scipy.sparse.eye_array(len(nodes), format="csr")
        return np.r_[nodes[0], (nodes[1:] + nodes[:-1]) / 2, nodes[-1]], eye[1:] - eye[:-1]

    (r, along), (theta, down) = cells(_SLANTS), cells(polar)
    bands = np.diff(np.cos(theta))
    radial = along.T @ diagonal(r[1:-1] ** 2 / np.diff(_SLANTS)) @ along
    angular = down.T @ diagonal(np.sin(theta[1:-1]) / -np.diff(polar)) @ down
    angular += diagonal(order**2 * -np.diff(theta) / np.sin(polar))
    conduction = scipy.sparse.kron(radial, diagonal(bands)) + scipy.sparse.kron(diagonal(np.diff(r)), angular)
    inertia = np.outer(np.diff(r**3) / 3, bands).ravel() * FPS * _SUBSTEPS / solid.diffusivity
    heating = np.outer(flux * np.diff(r**2) / 2 * np.sin(HALF_ANGLE) / solid.k, polar == HALF_ANGLE).ravel()
    first, later = (splu(scipy.sparse.csc_array(diagonal(c * inertia) + conduction)) for c in (16, 1.5))
    old = now = 0 * heating
    for _ in range(16):  # short steps of Euler's method follow the sudden start
        now = first.solve(16 * inertia * now + heating)
    surface = [old[:: len(polar)], now[:: len(polar)]]
    for _ in range((FRAMES - 1) * _SUBSTEPS - 1):
        old, now = now, later.solve(inertia * (2 * now - old / 2) + heating)
        surface.append(now[:: len(polar)].copy())
    return np.array(surface[::_SUBSTEPS])
