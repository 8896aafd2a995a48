"""The part of a recording that a run uses, in SI units."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from irflux.engine.conversion import frames_per_block
from irflux.engine.problem import check_shape, working_dtype
from irflux.engine.values import RANGES
from irflux.errors import IrfluxError
from irflux.io.recording import Axis, Recording, dimensions
from irflux.pipeline.fields import Seconds
from irflux.pipeline.settings import IngestSettings
from irflux.units import UNITS, Unit, show_length

_PIXELS_PER_BLOCK = 1 << 21  # about eight blocks are in memory at once
_SAME = 1e-6  # relative difference below which a setting agrees with the file


class Selection:
    """A recording and the settings, reconciled.

    Args:
        quantities: what the values may be, of "temperature", "counts" and "heat_flux".

    Attributes:
        shape: of the selected frames.
        origin: the index of their first frame and pixel in the recording.
        coordinates: of the selected frames, on the recording's own axes.
        fps: None only for a single frame.
        pixel_size: (dy, dx) in metres, if known.
    """

    def __init__(self, recording: Recording, settings: IngestSettings, quantities: tuple[str, ...]) -> None:
        check_shape(recording.shape)
        self.recording = recording
        self.notices = list(recording.notices)
        self.unit = _unit(recording, settings.unit, quantities)
        self.dtype = working_dtype(recording.dtype)
        self.block_length = frames_per_block(recording.shape[1:], _PIXELS_PER_BLOCK)

        time = self._time_axis(settings.fps)
        self.fps = settings.fps or (float(f"{1 / time.step:.13g}") if time else None)
        space = self._space_axes(settings.pixel_size)
        sizes = [abs(axis.step) for axis in space.values() if axis.unit == "m"]
        self.pixel_size = (sizes[0], sizes[-1]) if sizes and len(sizes) == len(space) else None

        spans = [_frames(recording.shape[0], time, settings), *_region(recording.shape[1:], settings.roi)]
        self.shape = tuple(map(len, spans))
        self.origin = tuple(span.start for span in spans)
        self._region = (slice(None), *(slice(span.start, span.stop) for span in spans[1:]))
        self.coordinates = {
            name: Axis(axis.at(first), axis.step, axis.unit)
            for name, first, axis in zip(
                dimensions(self.shape), self.origin, [time, *space.values()], strict=True
            )
            if axis
        }

    @property
    def resolved(self) -> dict[str, Any]:
        """The settings that the file may have supplied."""
        return {"unit": self.unit, "fps": self.fps, "pixel_size": self.pixel_size}

    def blocks(self) -> Iterator[np.ndarray]:
        """The selected frames. Their values are not checked."""
        return self._read(self.origin[0], self.origin[0] + self.shape[0])

    def check(self, block: np.ndarray, first_frame: int) -> None:
        """Refuse a block with a value that the quantity cannot have."""
        RANGES[self.unit.quantity].check(block, first_frame, self.origin[1:])

    def mean_before_start(self) -> np.ndarray | None:
        """The mean of the frames before the selected ones, if there are any."""
        total, count = np.zeros(self.shape[1:]), 0
        for block in self._read(0, self.origin[0]):
            self.check(block, count)
            total += block.sum(axis=0, dtype=np.float64)
            count += len(block)
        return total / count if count else None

    def _read(self, start: int, stop: int) -> Iterator[np.ndarray]:
        for block in self.recording.blocks(start, stop, self.block_length):
            values = block[self._region]
            if (self.unit.scale, self.unit.offset) != (1, 0):
                # In float32, adding 273.15 would round away digits that a value in Celsius has.
                with np.errstate(over="ignore", invalid="ignore"):  # what overflows is refused later
                    values = np.multiply(values, self.unit.scale, dtype=np.float64)
                    values += self.unit.offset
            yield values

    def _time_axis(self, fps: float | None) -> Axis | None:
        stated = self.recording.coordinates.get("time")
        if fps is None:
            if stated is None and self.recording.shape[0] > 1:
                raise IrfluxError("The file does not state its frame rate. Add --fps, in frames per second.")
            return stated
        if stated and math.isclose(stated.step * fps, 1, rel_tol=_SAME):
            return stated
        if stated:
            self.notices.append(f"The file says {1 / stated.step:.6g} frames per second; {fps:g} was used.")
        return Axis(0.0, 1 / fps, "s")

    def _space_axes(self, pixel_size: tuple[float, float] | None) -> dict[str, Axis]:
        names = dimensions(self.recording.shape)[1:]
        axes = {name: self.recording.coordinates.get(name, Axis(0.0, 1.0, "pixel")) for name in names}
        if pixel_size is None:
            # An axis of one pixel has no step to read, and needs none.
            known = [axis for axis in axes.values() if axis.unit == "m"]
            for name, pixels in zip(names, self.recording.shape[1:], strict=True):
                if known and pixels == 1:
                    axes[name] = Axis(0.0, known[0].step, "m")
            return axes
        for name, size in zip(reversed(names), reversed(pixel_size), strict=False):
            stated = axes[name]
            if stated.unit == "pixel":
                axes[name] = Axis(stated.first * size, size, "m")
            elif not math.isclose(abs(stated.step), size, rel_tol=_SAME):
                self.notices.append(
                    f"The file says {show_length(abs(stated.step))} per pixel along {name}; "
                    f"{show_length(size)} was used."
                )
                axes[name] = Axis(0.0, size, "m")
        return axes


def _unit(recording: Recording, given: Unit | None, quantities: tuple[str, ...]) -> Unit:
    choices = ", ".join(name for name, unit in UNITS.items() if unit.quantity in quantities)
    unit = recording.unit or given
    if unit is None:
        raise IrfluxError(f"The file does not state its unit. Add --unit, one of {choices}.")
    if unit.quantity not in quantities:
        remedy = (
            "Calibrate them to temperature first"
            if unit.quantity == "counts"
            else "Check the file and --unit"
        )
        raise IrfluxError(
            f"The values are in {unit.name}, but this command needs one of {choices}. {remedy}."
        )
    if given and given != unit:
        raise IrfluxError(
            f"The file states its unit as {unit.name}, but the settings say {given.name}. "
            f"Use --unit {unit.name}, or none."
        )
    return unit


def _frames(count: int, time: Axis | None, settings: IngestSettings) -> range:
    def index(moment: int | Seconds | None, default: int) -> int:
        if not isinstance(moment, Seconds):
            return default if moment is None else moment
        if time is None:
            raise IrfluxError("A single frame has no time to pick by. Leave out --start and --stop.")
        return round(min(max((moment.value - time.first) / time.step, -1e18), 1e18))

    if count == 0:
        raise IrfluxError("There are no frames. Save or copy the file again.")
    start, stop = index(settings.start, 0), index(settings.stop, count)
    if not 0 <= start < stop <= count:
        span = f" ({time.first:g} s to {time.at(count):g} s)" if time else ""
        raise IrfluxError(
            f"--start and --stop ask for frames {start} to {stop}. Choose a start before the stop, "
            f"within 0 to {count}{span}."
        )
    return range(start, stop)


def _region(frame_shape: tuple[int, ...], roi: tuple[slice, ...] | None) -> list[range]:
    if roi is None:
        return [range(size) for size in frame_shape]
    whole = ",".join(f"0:{size}" for size in frame_shape)
    spans = [
        range(part.start or 0, size if part.stop is None else part.stop)
        for part, size in zip(roi, frame_shape, strict=False)
    ]
    fits = all(span and span.stop <= size for span, size in zip(spans, frame_shape, strict=False))
    if len(roi) != len(frame_shape) or not fits:
        remedy = f"Give a region within {whole}" if whole else "Leave it out for a single gauge"
        raise IrfluxError(f"--roi is empty or does not fit frames of shape {frame_shape}. {remedy}.")
    return spans
