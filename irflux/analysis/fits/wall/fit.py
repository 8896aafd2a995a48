"""Search for the wall, and say how well the data fix it."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy

from irflux.analysis.fits.wall.misfit import Misfit
from irflux.analysis.fits.wall.unknowns import Unknowns
from irflux.errors import IrfluxError
from irflux.notices import Notice, doubt
from irflux.physics.walls import Wall

_MOST_VALUES = 1 << 15  # frames times modes
_MOST_MODES, _FEWEST_MODES = 64, 4
_ABOVE_NOISE = 2.0  # a mode's power over the median one's, for it to be used
_RANGE = math.log(1e3)  # to each side of the start
_SCAN = np.linspace(-0.8 * _RANGE, 0.8 * _RANGE, 9)
_STEP = 1e-3  # of a logarithm, for the slopes
_NUMERICAL_ERROR = 1e-6  # of the rise. A value that has less effect than this is not fixed even by clean data
_LOOSEST = 0.3  # the standard error of a logarithm that still counts as fixed
_POOR = 0.01  # of the rise
_MOST_ROUNDS, _SETTLED = 20, 2e-4

Residuals = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class WallFit:
    """What `fit_wall` gives, and describes."""

    wall: Wall
    values: dict[str, float]
    std: dict[str, float]
    misfit: float
    notices: tuple[Notice, ...]


@dataclass(frozen=True)
class Record:
    """Frames of (t, y, x), from frame 0 to the window's last.

    Attributes:
        known: the flux in the window's frames, in a shape that broadcasts to theirs.
        kappa: (y, x), of the cosine modes.
        flux_of: the whole record's flux on a wall, for one that is not linear.
    """

    kelvin: np.ndarray
    fps: float
    window: int
    known: np.ndarray
    kappa: np.ndarray
    flux_of: Callable[[Wall], np.ndarray]


def fit(record: Record, unknowns: Unknowns) -> WallFit:
    """A wall that is not linear is fitted in rounds, to the rises that its flux gives on a linear one."""
    modes = _modes(record.kelvin[1:] - record.kelvin[0])
    lanes = _strongest(modes)
    rise, kelvin = modes[:, lanes].T.astype(np.float64), float(record.kelvin[-record.window :].mean())
    known = _modes(np.broadcast_to(record.known, (len(record.known), *record.kappa.shape)))[:, lanes].T
    known = np.broadcast_to(known, (len(lanes), record.window))
    misfit = Misfit(record.fps, record.kappa.ravel()[lanes], len(modes), known)

    def linear(logs: np.ndarray) -> Wall:
        return unknowns.wall_at(logs).linearised(kelvin)

    def residuals(logs: np.ndarray) -> np.ndarray:
        return misfit(linear(logs), rise)

    logs = _least_squares(residuals, _scanned(residuals, len(unknowns.items)))
    for rounds in range(_MOST_ROUNDS + 1 if unknowns.wall.nonlinear_part else 0):
        if rounds == _MOST_ROUNDS:
            raise IrfluxError("The fit did not settle. Start from a nearer wall, or vary fewer values.")
        rise = misfit.rise(linear(logs), _modes(record.flux_of(unknowns.wall_at(logs))[1:])[:, lanes].T)
        earlier, logs = logs, _least_squares(residuals, logs)
        if np.abs(_slopes(residuals, logs) @ (logs - earlier)).max() < _SETTLED * np.ptp(rise) / 100:
            break

    misses, noise = residuals(logs), np.random.default_rng(0).normal(size=(len(lanes), len(modes) + 1))
    noise = noise[:, 1:] - noise[:, :1]
    scatter = math.sqrt(np.square(misses).sum() / (misses.size - len(logs)))
    from_noise = scatter * _slopes(lambda at: misfit(linear(at), noise, with_flux=False), logs)
    white = math.sqrt(np.square(np.diff(misses)).mean() / 2)
    # Misses that are alike from frame to frame count as fewer.
    alike = max(1 - (white / scatter) ** 2, 0) if scatter else 0.0
    widening = math.sqrt(min((1 + alike) / (1 - alike + 1e-12), record.window))
    size = float(np.linalg.norm(rise))
    std = _errors(_slopes(residuals, logs), from_noise * white / (scatter or 1))
    fixed = (std * max(scatter * widening, _NUMERICAL_ERROR * size) < _LOOSEST) & (
        np.abs(logs) < 0.99 * _RANGE
    )
    names, values = [item.name for item in unknowns.items], np.array(unknowns.values(logs))
    share = math.sqrt(max(scatter**2 - white**2, 0) * rise.size) / size if alike > 0.5 else 0.0
    return WallFit(
        wall=unknowns.wall_at(logs, fixed),
        values=dict(zip(names, np.where(fixed, values, np.nan).tolist(), strict=True)),
        std=dict(
            zip(names, np.where(fixed, values * std * scatter * widening, np.inf).tolist(), strict=True)
        ),
        misfit=_in_pixels(scatter, white, len(lanes) / record.kappa.size),
        notices=_doubts([name for name, good in zip(names, fixed, strict=True) if not good], share),
    )


def _modes(frames: np.ndarray) -> np.ndarray:
    return np.asarray(scipy.fft.dctn(frames, axes=(1, 2), norm="ortho")).reshape(len(frames), -1)


def _strongest(modes: np.ndarray) -> np.ndarray:
    """The others hold little but noise, and leaving them out biases nothing."""
    power = np.einsum("tm,tm->m", modes, modes)
    if not power.any():
        raise IrfluxError(
            "The temperature never changes. Give a record in which the wall is heated or cooled."
        )
    count = min(max(_MOST_VALUES // len(modes), _FEWEST_MODES), _MOST_MODES)
    centred = modes.var(axis=0)  # frame 0's noise is in all of a mode's rises, and must not choose it
    lanes = np.argsort(-centred, kind="stable")[:count]
    if len(centred) < 4 * count:
        return lanes
    return lanes[: max(int((centred[lanes] > _ABOVE_NOISE * np.median(centred)).sum()), 1)]


def _scanned(residuals: Residuals, count: int) -> np.ndarray:
    """A start: each value in turn is tried over its range. A lone value cannot be led astray by that."""
    logs = np.zeros(count)
    for direction in np.eye(count) if count == 1 else ():
        logs = min((step * direction for step in _SCAN), key=lambda at: float(np.linalg.norm(residuals(at))))
    return logs


def _least_squares(residuals: Residuals, start: np.ndarray) -> np.ndarray:
    scale = float(np.linalg.norm(residuals(start))) or 1.0
    found = scipy.optimize.least_squares(
        lambda logs: residuals(logs - 1).ravel() / scale,
        start + 1,  # as the first step is no longer than the start's distance from zero
        lambda logs: _slopes(residuals, logs - 1) / scale,
        bounds=(1 - _RANGE, 1 + _RANGE),
        xtol=1e-7,
        gtol=1e-12,
        max_nfev=60,
    )
    return np.asarray(found.x - 1)


def _slopes(residuals: Residuals, logs: np.ndarray) -> np.ndarray:
    """(misses, values)."""
    steps = _STEP * np.eye(len(logs))
    return np.array([(residuals(logs + step) - residuals(logs - step)).ravel() for step in steps]).T / (
        2 * _STEP
    )


def _errors(slopes: np.ndarray, from_noise: np.ndarray) -> np.ndarray:
    """The logarithms' standard errors, for unit noise. What noise adds to the slopes is no information."""
    seen = slopes.T @ slopes
    sizes, axes = np.linalg.eigh(seen - from_noise.T @ from_noise)
    sizes = np.maximum(sizes, 1e-15 * np.trace(seen) + 1e-100)
    spread = np.maximum(np.einsum("ij,ik,kj->j", axes, seen, axes), sizes)
    return np.asarray(np.sqrt(axes**2 @ (spread / sizes**2)))


def _in_pixels(scatter: float, white: float, share_of_modes: float) -> float:
    """Every mode has the noise, and only those that were used have the rest."""
    return math.sqrt(min(white, scatter) ** 2 + max(scatter**2 - white**2, 0) * share_of_modes)


def _doubts(loose: list[str], share: float) -> tuple[Notice, ...]:
    found = []
    if loose:
        text = (
            f"The data do not fix {' and '.join(loose)}, so the wall keeps what it was given. Vary fewer "
            "values, or choose a window that begins nearer to a change in the flux."
        )
        found.append(doubt("wall_not_fixed", text))
    if share > _POOR:
        text = (
            f"The best wall misses the temperatures by {share:.1%} of their rise, beyond the noise. The flux "
            "in the window may not be the given one, or another value of the wall is wrong."
        )
        found.append(doubt("wall_fits_poorly", text))
    return tuple(found)
