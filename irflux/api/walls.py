"""Measure a wall."""

from __future__ import annotations

import math
import warnings
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from irflux.analysis.fits.wall.fit import Record, WallFit, fit
from irflux.analysis.fits.wall.unknowns import Unknowns
from irflux.api.arrays import heat_flux
from irflux.api.in_memory import as_array
from irflux.api.labelled import labelled
from irflux.backends.placement import to_host
from irflux.engine.posing import check_length, pose
from irflux.engine.problem import working_dtype
from irflux.engine.values import HEAT_FLUX, TEMPERATURE
from irflux.errors import IrfluxError, IrfluxWarning
from irflux.notices import warn
from irflux.physics.materials import Material
from irflux.physics.walls import Wall
from irflux.surfaces.flat import PixelSize, Plane, checked_pixel_size

_FEWEST_FRAMES = 4  # in the window, and one more for each value
_ROUNDING = 1e-6  # of a frame


@labelled("temperature", maps=False)
def fit_wall(
    temperature: ArrayLike,
    wall: Wall | Material | str,
    fps: float | None = None,
    pixel_size: PixelSize = None,
    *,
    vary: str | Sequence[str],
    flux: ArrayLike = 0.0,
    window: tuple[float, float] | None = None,
) -> WallFit:
    """Find values of a flat wall, from a window of time in which the flux is known.

    Parameters
    ----------
    temperature : array_like, shape (t,), (t, x) or (t, y, x)
        In kelvin. Frame 0 is the wall at rest.
    wall : Wall, Material or str
        The wall to start from. Each value is sought within a factor of 1,000 of its own.
    fps : float
        Frames per second. A DataArray may give it, and the pixel size, by its coordinates.
    pixel_size : float or (float, float), optional
        In metres, or (dy, dx). With it, lateral conduction is included, for insulated edges.
    vary : str or list of str
        Of "surface_h", "back_h", "thickness", "k", "effusivity" and "k_lateral". The last four are of the
        first layer, unless another is named, as in "thickness:2".
    flux : float or array_like, default 0
        The flux in the window, in W/m²: a number, a history of (t,), one frame, or a whole video.
    window : (float, float), optional
        Its start and end, in seconds after frame 0. The default is the whole record.

    Returns
    -------
    WallFit
        `wall` is the fitted wall. `values` and `std` hold each value and its standard error, in SI units, by
        its name. A value that the data do not fix is NaN, with an infinite error and a doubt in `notices`.
        `misfit` is the rms of what the wall does not explain, in kelvin.

    Examples
    --------
    >>> pulse = np.r_[0, np.full(20, 1e4), np.zeros(30)]
    >>> kelvin = irflux.surface_temperature(pulse, irflux.Wall([irflux.Layer("peek")], surface_h=5e3), 50)
    >>> found = irflux.fit_wall(kelvin, "peek", 50, vary="surface_h", window=(0.4, 1.0))
    >>> round(found.values["surface_h"])
    5000
    """
    given = to_host(as_array(temperature))
    check_length(given.shape)
    dtype = working_dtype(given.dtype)
    TEMPERATURE.check(given)
    if fps is None:
        raise IrfluxError("The frame rate is not known. Give `fps`.")
    problem = pose(len(given), Plane(given.shape[1:], checked_pixel_size(pixel_size)), dtype, wall, fps=fps)
    if not isinstance(problem.wall, Wall) or problem.curved:
        raise IrfluxError(f"A {type(wall).__name__} cannot be fitted. Give a flat Wall, or a material.")
    names = [vary] if isinstance(vary, str) else list(vary)
    first, last = _frames_in(window, problem.fps, len(given), _FEWEST_FRAMES + len(names))
    known = _known(flux, given.shape, problem.grid)
    known = known if len(known) == 1 else known[first : last + 1]
    if first == 1 and not known.any():
        raise IrfluxError(
            "With no flux from frame 0 on, nothing heats the wall. Give a `window` that begins when the "
            "heating has ended, or give the `flux`."
        )
    kelvin = given[: last + 1].astype(dtype, copy=False).reshape(-1, *problem.grid)

    def flux_of(candidate: Wall) -> np.ndarray:
        frames = given if candidate.back_temperature else given[: last + 1]
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", IrfluxWarning)
            found = heat_flux(frames.astype(np.float64), candidate, fps, pixel_size, checks=False)
        return found[: last + 1].reshape(kelvin.shape)

    kappa = np.broadcast_to(problem.wavenumbers().T, problem.grid)
    unknowns = Unknowns(problem.wall, names, float(kelvin[0].mean()), last / problem.fps)
    found = fit(Record(kelvin, problem.fps, last + 1 - first, known, kappa, flux_of), unknowns)
    warn(found.notices)
    return found


def _frames_in(window: tuple[float, float] | None, fps: float, frames: int, fewest: int) -> tuple[int, int]:
    """The first and the last of the frames whose whole interval is in the window."""
    duration = (frames - 1) / fps
    try:
        start, end = map(float, (0, duration) if window is None else window)
    except (TypeError, ValueError):
        start = end = math.nan
    if not 0 <= start < end or start >= duration:
        raise IrfluxError(
            f"`window` is {window!r}. Give its start and end in seconds, from 0 to {duration:.6g}."
        )
    first, last = math.ceil(start * fps - _ROUNDING) + 1, math.floor(min(end, duration) * fps + _ROUNDING)
    if last + 1 - first < fewest:
        raise IrfluxError(
            f"The window holds {max(last + 1 - first, 0)} frames. Give one of {fewest} or more."
        )
    return first, last


def _known(flux: ArrayLike, shape: tuple[int, ...], grid: tuple[int, int]) -> np.ndarray:
    """As (t, y, x), with 1 for each axis along which it does not vary."""
    values = to_host(as_array(flux))
    forms = {(): (1, 1, 1), shape: (shape[0], *grid), shape[1:]: (1, *grid), shape[:1]: (shape[0], 1, 1)}
    if values.dtype.kind not in "fiu" or values.shape not in forms:
        raise IrfluxError(
            f"`flux` has the shape {values.shape}. Give W/m² as a number, a history of {shape[:1]}, a frame "
            f"of {shape[1:]}, or a video."
        )
    if values.shape == shape[:1] == shape[1:]:
        raise IrfluxError(f"`flux` could be a history or a frame. Give it in the whole shape, {shape}.")
    known = values.astype(np.float64).reshape(forms[values.shape])
    HEAT_FLUX.check(known)
    return known
