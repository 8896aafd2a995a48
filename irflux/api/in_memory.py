"""From the arguments of the array functions and of the stream to a video and a run's options."""

import dataclasses
import functools
import logging
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from irflux.analysis.uncertainty.widths import Widths
from irflux.backends.base import Array
from irflux.backends.placement import device_of, to_host
from irflux.engine.choice import BackendChoice, choose_backend
from irflux.engine.methods.uneven import checked_times
from irflux.engine.posing import check_length
from irflux.engine.smoothing import Smoothing
from irflux.engine.values import TEMPERATURE
from irflux.errors import IrfluxError, bounded
from irflux.notices import warn
from irflux.runs.base import Blocks, Run
from irflux.runs.options import FluxOptions
from irflux.surfaces.flat import PixelSize, Plane, checked_pixel_size
from irflux.video.timeline import AUTO, Timeline
from irflux.video.video import Video


def as_array(values: ArrayLike) -> Array:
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


def video_of(
    frames: Array,
    quantity: str,
    fps: float | None,
    pixel_size: PixelSize,
    *,
    times: ArrayLike | None = None,
    initial: ArrayLike | None = None,
) -> Video:
    check_length(frames.shape)
    if times is not None and fps is not None:
        raise IrfluxError("Both fps and times are given. Give one of them.")
    if times is None:
        timeline = Timeline.at_rate(len(frames), fps)
    else:
        timeline = Timeline.at_times(checked_times(to_host(times), len(frames)))
    surface = Plane(frames.shape[1:], checked_pixel_size(pixel_size))
    given = None if initial is None else to_host(as_array(initial))
    return Video.in_memory(frames, quantity, timeline, surface, initial=given)


def backend_for(name: str, device: int | None, sample: Array) -> BackendChoice:
    choice = choose_backend(name, device=device_of(sample) if device is None else device)
    if choice.notice:
        _log_once(choice.notice)
    return choice


def flux_options(
    sample: Array,
    method: str | None,
    scheme: str,
    backend: str,
    device: int | None,
    *,
    smooth: Smoothing | str | None = None,
    noise: float | None = None,
    **others: Any,
) -> FluxOptions:
    """`sample` is on the GPU that is to be used, if on any. `noise` serves only to choose a smoothing."""
    options = FluxOptions(
        backend=backend_for(backend, device, sample), method=method, scheme=scheme, **others
    )
    if isinstance(smooth, Smoothing):
        widths = Widths(smooth.time, smooth.length, in_pixels=None)
        return dataclasses.replace(options, smooth=widths, future_steps=smooth.future_steps)
    if smooth is None:
        return options
    if not isinstance(smooth, str) or smooth != AUTO:
        raise IrfluxError(f"smooth is {smooth!r}. Give 'auto', or a Smoothing.")
    TEMPERATURE.check(sample)
    return dataclasses.replace(
        options, smooth=AUTO, noise=noise if noise is None else bounded("noise", noise, 0, 1e6)
    )


def whole(run: Run, frames: Array) -> Blocks:
    """Push all the frames at once, and warn of the doubts."""
    blocks = run.push(frames)
    warn(run.finish().doubts)
    return blocks


@functools.cache
def _log_once(notice: str) -> None:
    """A fallback is no reason to doubt a result, so it is logged and is not a warning."""
    logging.getLogger("irflux").warning(notice)
