"""Heat flux from arrays of temperature, and the other way round.

Units are SI and kelvin, and flux is positive into the wall. Arrays are (t,), (t, x) or (t, y, x).
float64 in gives float64 out; anything else gives float32. A CuPy array in gives a CuPy array out.
"""

import dataclasses
import functools
import logging
import numbers
import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from irflux.analysis.error_bars import ErrorBars
from irflux.analysis.htc.fit import HFit, fit_record
from irflux.analysis.noise import noise_in_run
from irflux.analysis.record import Flux, Record, blocks_of
from irflux.analysis.widths import choose_smoothing
from irflux.backends.base import Array
from irflux.backends.placement import device_of, placed_like, to_host
from irflux.engine.choice import Choice, choose_backend
from irflux.engine.conversion import Conversion
from irflux.engine.coverage import check_uneven
from irflux.engine.problem import PixelSize, Problem, pose, working_dtype
from irflux.engine.smoothing import Smoothing
from irflux.engine.uneven import checked_times, uneven_flux
from irflux.engine.values import TEMPERATURE
from irflux.errors import IrfluxError, IrfluxWarning, bounded
from irflux.physics.substrates import WallLike

Smooth = Smoothing | str | None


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
    frames = _as_array(temperature)
    if times is not None and fps is not None:
        raise IrfluxError("Both fps and times are given. Give one of them.")
    options: dict[str, Any] = {"pixel_size": pixel_size, "method": method, "scheme": scheme}
    problem = pose(frames.shape, frames.dtype, wall, fps=fps if times is None else 1.0, **options)
    if times is None:
        record = _record(problem, frames, backend, device)
        flux = Flux(record, _smoothing(record, smooth, noise))
        (result,) = flux.push(frames)
        _warn(problem.doubts() + flux.conversion.doubts())
        return result
    check_uneven(problem, smoothed=smooth is not None)
    seconds = checked_times(to_host(times), len(frames))
    _warn(dataclasses.replace(problem, fps=(len(frames) - 1) / np.ptp(seconds)).doubts())
    return placed_like(frames, uneven_flux(problem, seconds, to_host(frames)))


def heat_flux_std(
    temperature: ArrayLike,
    wall: WallLike,
    fps: float,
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
    frames = _as_array(temperature)
    problem = pose(
        frames.shape, frames.dtype, wall, fps=fps, pixel_size=pixel_size, method=method, scheme=scheme
    )
    record = _record(problem, frames, backend, device)
    TEMPERATURE.check(frames)
    noise = _noise(record, noise)
    return placed_like(
        frames, ErrorBars(record, _smoothing(record, smooth, noise), noise).std(0, len(frames))
    )


def fit_h(
    temperature: ArrayLike,
    wall: WallLike,
    fps: float,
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
    """Fit q = h (T_aw - T) in each pixel. The result's maps are NumPy arrays.

    Args:
        gas_temperature: T_aw in kelvin, as one number or one for each frame. None fits it too.
        window: the first and the last time to use, in seconds from frame 0. By default, all but three steps.
        fit: "flux" regresses the flux, with lateral conduction. "erfc" and "history" match the temperature,
            in 1-D: by the closed form for a half space, or by simulating any wall.

    The other arguments are those of `heat_flux`.
    """
    frames = _as_array(temperature)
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
    found, doubts = fit_record(_record(problem, frames, backend, device), to_host(gas_temperature), span, fit)
    _warn(problem.doubts() + doubts)
    return found


def heat_flux_from_rate(
    rate: ArrayLike,
    wall: WallLike,
    fps: float,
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
    frames = _as_array(rate)
    problem = pose(
        frames.shape, frames.dtype, wall, fps=fps, pixel_size=pixel_size, method=method, scheme=scheme
    )
    given = None if initial is None else _as_array(initial)
    return _convert(problem, backend, device, frames, to_flux=True, from_rate=True, initial=given)[0]


def heat_flux_parts(
    temperature: ArrayLike,
    wall: WallLike,
    fps: float,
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
    frames = _as_array(temperature)
    problem = pose(
        frames.shape, frames.dtype, wall, fps=fps, pixel_size=pixel_size, method=method, scheme=scheme
    )
    _, one_d, lateral = _convert(problem, backend, device, frames, to_flux=True, parts=True)
    return one_d, lateral


def surface_temperature(
    flux: ArrayLike,
    wall: WallLike,
    fps: float,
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
    frames = _as_array(flux)
    problem = pose(
        frames.shape, frames.dtype, wall, fps=fps, pixel_size=pixel_size, method=method, scheme=scheme
    )
    return _convert(problem, backend, device, frames, to_flux=False, initial=_as_array(initial))[0]


class FluxStream:
    """`heat_flux` for frames that are pushed as they arrive. Its memory does not grow.

    Args:
        frame_shape: (y, x), (x,), or () for a single gauge.
        max_frames: the most frames that will be pushed. Up to 10,000 is the fastest. For a wall with a
            `back_temperature`, it must be the length of that.
        initial: the initial temperature, K, such as the mean of some frames before the run. By default
            it is the first frame. Either way, the first frame marks time zero and has no flux.
        dtype: of the flux, float32 or float64.
        smooth: a `Smoothing`. Then `push` gives a block of the frames that are ready, and `finish` the rest.

    The other arguments are those of `heat_flux`.
    """

    def __init__(
        self,
        wall: WallLike,
        fps: float,
        pixel_size: PixelSize = None,
        *,
        frame_shape: tuple[int, ...],
        max_frames: int = 1_000_000,
        initial: ArrayLike | None = None,
        dtype: DTypeLike = np.float32,
        smooth: Smoothing | None = None,
        method: str | None = None,
        scheme: str = "impulse",
        backend: str = "auto",
        device: int | None = None,
    ) -> None:
        if not isinstance(frame_shape, tuple | list) or not all(
            isinstance(count, numbers.Integral) for count in (max_frames, *frame_shape)
        ):
            raise IrfluxError("frame_shape must be a tuple of whole numbers, and max_frames a whole number.")
        shape = (max_frames, *frame_shape)
        problem = pose(
            shape, np.dtype(dtype), wall, fps=fps, pixel_size=pixel_size, method=method, scheme=scheme
        )
        given = None if initial is None else _as_array(initial)
        self._warned = False
        _warn(problem.doubts())
        if not isinstance(smooth, Smoothing | None):
            raise IrfluxError("A stream cannot choose its smoothing. Give a Smoothing.")
        record = dataclasses.replace(_record(problem, given, backend, device), initial=given)
        self._flux = Flux(record, smooth or Smoothing())
        self._conversion = self._flux.conversion
        self._in_blocks = smooth is not None
        self._finished = False

    def push(self, temperature: ArrayLike) -> np.ndarray:
        """The flux for the next frame, or for the next block of frames, in the same shape.

        Frames that are refused leave the stream as it was, so that they can be repaired and pushed again.
        """
        given = _as_array(temperature)
        shape = self._conversion.problem.frame_shape
        frames = given[None] if given.shape == shape else given
        if frames.ndim != len(shape) + 1 or frames.shape[1:] != shape:
            raise IrfluxError(
                f"The shape is {given.shape}. Push a frame of shape {shape}, or a block of them."
            )
        working_dtype(frames.dtype)
        TEMPERATURE.check(frames, self._conversion.frames_done)
        if self._finished:
            raise IrfluxError("The stream is finished. Start another.")
        (flux,) = self._flux.push(frames)
        if not self._warned and (doubts := self._conversion.doubts()):
            self._warned = True
            _warn(doubts)
        return flux if self._in_blocks else flux.reshape(given.shape)

    def finish(self) -> np.ndarray:
        """End the record, and give the block of frames that the smoothing has held back."""
        problem, self._finished = self._conversion.problem, True
        if self._flux.smoothers and self._conversion.frames_done:
            return self._flux.smoothers[0].finish()
        return np.zeros((0, *problem.frame_shape), problem.dtype)


def _as_array(values: ArrayLike) -> Array:
    if device_of(values) is not None:
        return values
    if np.ma.is_masked(values):
        raise IrfluxError("Some values are masked. Repair them or crop them out.")
    try:
        return np.asarray(values)
    except ValueError as error:
        raise IrfluxError(
            "The frames differ in shape. Give an array of (t,), (t, x) or (t, y, x)."
        ) from error


def _convert(
    problem: Problem, backend: str, device: int | None, frames: Array, **options: Any
) -> list[Array]:
    conversion = Conversion(problem, _choice(backend, device, frames).backend, **options)
    results = conversion.push(frames)
    _warn(problem.doubts() + conversion.doubts(), depth=1)
    return results


def _warn(doubts: list[str], depth: int = 0) -> None:
    for doubt in doubts:
        warnings.warn(doubt, IrfluxWarning, stacklevel=3 + depth)


def _choice(backend: str, device: int | None, sample: Array) -> Choice:
    choice = choose_backend(backend, device=device_of(sample) if device is None else device)
    if choice.notice:
        _log_once(choice.notice)
    return choice


def _record(problem: Problem, frames: Array, backend: str, device: int | None) -> Record:
    return Record(
        problem, lambda: map(to_host, blocks_of(frames)()), _choice(backend, device, frames).another
    )


def _noise(record: Record, given: float | None) -> float:
    return noise_in_run(record.blocks()) if given is None else bounded("noise", given, 0, 1e6)


def _smoothing(record: Record, smooth: Smooth, noise: float | None) -> Smoothing:
    if smooth is None or isinstance(smooth, Smoothing):
        return smooth or Smoothing()
    if not isinstance(smooth, str) or smooth != "auto":
        raise IrfluxError(f"smooth is {smooth!r}. Give 'auto', or a Smoothing.")
    TEMPERATURE.check(next(record.blocks()))
    return choose_smoothing(record, _noise(record, noise))


@functools.cache
def _log_once(notice: str) -> None:
    """A fallback is no reason to doubt a result, so it is logged and is not a warning."""
    logging.getLogger("irflux").warning(notice)
