"""Heat flux from arrays of temperature, and the other way round.

Units are SI and kelvin, and flux is positive into the wall. Arrays are (t,), (t, x) or (t, y, x).
float64 in gives float64 out; anything else gives float32. A CuPy array in gives a CuPy array out,
and an xarray DataArray gives a DataArray, with `fps` and `pixel_size` read from its coordinates.
"""

import dataclasses
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from irflux.analysis.fits.htc.fit import HFit, fit_video
from irflux.analysis.posed import FluxConversion
from irflux.analysis.uncertainty.error_bars import ErrorBars
from irflux.api.arguments import Smooth, as_array, convert, noise_of, record_of, smoothing_of, warn
from irflux.api.labelled import labelled
from irflux.backends.placement import placed_like, to_host
from irflux.engine.coverage import check_uneven
from irflux.engine.methods.uneven import checked_times, uneven_flux
from irflux.engine.problem import PixelSize, pose
from irflux.engine.values import TEMPERATURE
from irflux.errors import IrfluxError, bounded
from irflux.physics.substrates import WallLike


@labelled("temperature", "heat_flux")
def heat_flux(
    temperature: ArrayLike,
    wall: WallLike,
    fps: float | None = None,
    pixel_size: PixelSize = None,
    *,
    times: ArrayLike | None = None,
    smooth: Smooth = None,
    noise: float | None = None,
    method: str | None = None,
    scheme: str = "impulse",
    backend: str = "auto",
    device: int | None = None,
) -> np.ndarray:
    """The heat flux, W/m², that explains a record of surface temperature, K.

    Frame 0 is the initial state, so q[0] = 0. By default q[n] is the constant flux over (t[n-1], t[n]].

    Args:
        temperature: (t,), (t, x) or (t, y, x).
        wall: a `Wall`, a `ThinSkin`, a `Curved` wall or a body; or a `Material`,
            or the name of a built-in one, for a half space.
        fps: frames per second.
        pixel_size: metres, one number or (dy, dx).
        times: seconds, for each frame, in place of `fps`. They need the scheme "cook-felderman".
        smooth: a `Smoothing`, or "auto" to choose one from the data.
        noise: the temperatures' standard deviation, K, for "auto". By default it is estimated.
        method: "1d", "spectral", "pixel" or "fem". The default is "fem" for a wall that is not linear, else
            "spectral" with a pixel size, else "1d".
        scheme: "impulse", "cook-felderman", "linear" or "constant-flux": what happens between frames.
        backend: "auto", "cuda", "cpu" or "numpy". "auto" is "cuda" if there is a card that works.
        device: the number of the card. The default is a CuPy array's own, or else CuPy's current one.

    Raises:
        IrfluxError: for any input that would give a wrong number.
    """
    frames = as_array(temperature)
    if times is not None and fps is not None:
        raise IrfluxError("Both fps and times are given. Give one of them.")
    options: dict[str, Any] = {"pixel_size": pixel_size, "method": method, "scheme": scheme}
    problem = pose(frames.shape, frames.dtype, wall, fps=fps if times is None else 1.0, **options)
    if times is None:
        record = record_of(problem, frames, backend, device)
        flux = FluxConversion(record, smoothing_of(record, smooth, noise))
        (result,) = flux.push(frames)
        warn(problem.doubts() + flux.conversion.doubts())
        return result
    check_uneven(problem, smoothed=smooth is not None)
    seconds = checked_times(to_host(times), len(frames))
    warn(dataclasses.replace(problem, fps=(len(frames) - 1) / np.ptp(seconds)).doubts())
    return placed_like(frames, uneven_flux(problem, seconds, to_host(frames)))


@labelled("temperature", "heat_flux_std")
def heat_flux_std(
    temperature: ArrayLike,
    wall: WallLike,
    fps: float | None = None,
    pixel_size: PixelSize = None,
    *,
    smooth: Smooth = None,
    noise: float | None = None,
    method: str | None = None,
    scheme: str = "impulse",
    backend: str = "auto",
    device: int | None = None,
) -> np.ndarray:
    """The standard deviation, W/m², that white noise in the temperatures gives to `heat_flux`.

    The arguments are those of `heat_flux`. For "fem", the wall is taken as it is at the initial temperature.
    """
    frames = as_array(temperature)
    problem = pose(
        frames.shape, frames.dtype, wall, fps=fps, pixel_size=pixel_size, method=method, scheme=scheme
    )
    record = record_of(problem, frames, backend, device)
    TEMPERATURE.check(frames)
    noise = noise_of(record, noise)
    return placed_like(
        frames, ErrorBars(record, smoothing_of(record, smooth, noise), noise).std(0, len(frames))
    )


@labelled("temperature")
def fit_h(
    temperature: ArrayLike,
    wall: WallLike,
    fps: float | None = None,
    pixel_size: PixelSize = None,
    *,
    gas_temperature: ArrayLike | None = None,
    window: tuple[float, float] | None = None,
    fit: str = "flux",
    method: str | None = None,
    scheme: str = "impulse",
    backend: str = "auto",
    device: int | None = None,
) -> HFit:
    """Fit q = h (T_aw - T) in each pixel. The result's maps are never on a card.

    Args:
        gas_temperature: T_aw in kelvin, as one number or one for each frame. None fits it too.
        window: the first and the last time to use, in seconds from frame 0. By default, all but three steps.
        fit: "flux" regresses the flux, with lateral conduction. "erfc" and "history" match the temperature,
            in 1-D: by the closed form for a half space, or by simulating any wall.

    The other arguments are those of `heat_flux`.
    """
    frames = as_array(temperature)
    problem = pose(
        frames.shape, frames.dtype, wall, fps=fps, pixel_size=pixel_size, method=method, scheme=scheme
    )
    if window is not None and np.shape(window) != (2,):
        raise IrfluxError(f"window is {window!r}. Give two times, in seconds.")
    ends = (
        []
        if window is None
        else [round(bounded("A time of the window", t, 0, 1e12) * problem.fps) for t in window]
    )
    span = (ends[0], min(ends[1] + 1, max(len(frames), ends[1]))) if ends else (None, None)
    found, doubts = fit_video(
        record_of(problem, frames, backend, device), to_host(gas_temperature), span, fit
    )
    warn(problem.doubts() + doubts)
    return found


@labelled("heating_rate", "heat_flux")
def heat_flux_from_rate(
    rate: ArrayLike,
    wall: WallLike,
    fps: float | None = None,
    pixel_size: PixelSize = None,
    *,
    initial: ArrayLike | None = None,
    method: str | None = None,
    scheme: str = "impulse",
    backend: str = "auto",
    device: int | None = None,
) -> np.ndarray:
    """The heat flux, W/m², at the time of each sample of a measured heating rate dT/dt, K/s.

    The wall is at rest at frame 0, whose rate has no effect. `initial`, in kelvin, is needed only where the
    wall's properties or losses depend on it. The other arguments are those of `heat_flux`.
    """
    frames = as_array(rate)
    problem = pose(
        frames.shape, frames.dtype, wall, fps=fps, pixel_size=pixel_size, method=method, scheme=scheme
    )
    given = None if initial is None else as_array(initial)
    return convert(problem, backend, device, frames, to_flux=True, from_rate=True, initial=given)[0]


@labelled("temperature", "heat_flux_1d", "heat_flux_md")
def heat_flux_parts(
    temperature: ArrayLike,
    wall: WallLike,
    fps: float | None = None,
    pixel_size: PixelSize = None,
    *,
    method: str | None = None,
    scheme: str = "impulse",
    backend: str = "auto",
    device: int | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """(q_1d, q_md): the one-dimensional flux and the lateral term, so that q = q_1d - q_md.

    The arguments are those of `heat_flux`.
    """
    frames = as_array(temperature)
    problem = pose(
        frames.shape, frames.dtype, wall, fps=fps, pixel_size=pixel_size, method=method, scheme=scheme
    )
    _, one_d, lateral = convert(problem, backend, device, frames, to_flux=True, parts=True)
    return one_d, lateral


@labelled("heat_flux", "temperature")
def surface_temperature(
    flux: ArrayLike,
    wall: WallLike,
    fps: float | None = None,
    pixel_size: PixelSize = None,
    *,
    initial: ArrayLike = 293.0,
    method: str | None = None,
    scheme: str = "impulse",
    backend: str = "auto",
    device: int | None = None,
) -> np.ndarray:
    """The surface temperature, K, that a record of heat flux, W/m², brings about.

    T[0] is `initial`, one temperature or a frame of them. q[0] belongs to no time step, and has no effect.
    The other arguments are those of `heat_flux`.
    """
    frames = as_array(flux)
    problem = pose(
        frames.shape, frames.dtype, wall, fps=fps, pixel_size=pixel_size, method=method, scheme=scheme
    )
    return convert(problem, backend, device, frames, to_flux=False, initial=as_array(initial))[0]
