"""A recording's whole frames as they can be shown so far, with what the file states and what is missing."""

import contextlib
import dataclasses
import threading
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from irflux.calibration.stage import Where
from irflux.errors import IrfluxError, error_context
from irflux.io.recording import Recording
from irflux.io.urls import Location
from irflux.jobs.calibration import Calibration
from irflux.jobs.clock import with_given_times
from irflux.jobs.gauge import read_gauge_file
from irflux.jobs.maps import read_map
from irflux.jobs.request import Request
from irflux.jobs.stated import stated_rows
from irflux.results.field import Field, Window
from irflux.results.grid import Grid, Ruler
from irflux.results.scale import Scale, sample_of, scale_of
from irflux.runs.summary_text import Row
from irflux.settings.commands import GaugeSettings, IngestSettings
from irflux.settings.groups import ColumnKeys, LayoutKeys, SceneKeys, TimesKeys
from irflux.settings.keys import keys_of
from irflux.settings.run_file import GivenKeys, combine

READING_KEYS = {
    *(name for group in (LayoutKeys, ColumnKeys, TimesKeys, SceneKeys) for name in keys_of(group)),
    *(
        "job",
        "unit",
        "fps",
        "frame_interval",
        "time_origin",
        "ignore_stamps",
        "scale",
        "offset",
        "calibration",
    ),
}
_VALUES_IN_A_SLAB = 1 << 20
_GARBAGE = 3e-3  # the share of the values at each end that may be bad ones


@dataclass(frozen=True, eq=False)
class ShownSource:
    """Its rulers are in pixels. Where the frame rate is not known, its times are the frames' numbers."""

    field: Field
    grid: Grid
    has_clock: bool
    stated: list[Row]
    is_calibrated: bool

    def less_first_frame(self) -> Field:
        field, first = self.field, self.field.frame(0)
        return dataclasses.replace(field, read=lambda *span: field.read(*span) - first[*span[2]])

    def scale(self, field: Field) -> Scale:
        values = sample_of(field)
        low, high = np.quantile(values, [_GARBAGE, 1 - _GARBAGE]).tolist() if values.size else (0.0, 1.0)
        scale = scale_of(field, (low, high))
        label = scale.label if self.is_calibrated else "Recorded value"
        return dataclasses.replace(scale, label=label, unit=scale.unit * self.is_calibrated)


def show_source(place: Location, job: str, values: Mapping[str, Any]) -> ShownSource:
    layers = [GivenKeys({name: value for name, value in values.items() if name in READING_KEYS})]
    settings = combine(IngestSettings, layers, whole=False)
    with error_context(place):
        if job == "gauge":
            recording = _gauges(Request(job, place, None, combine(GaugeSettings, layers, whole=False)))
        else:
            recording = Request(job, place, None, settings).open()
        stated = [*stated_rows(recording), *(("Notice", notice.text) for notice in recording.notices)]
        if not recording.shape[0]:
            raise IrfluxError("There are no frames. Save or copy the file again.")
    height, width = (1, 1, *recording.shape[1:])[-2:]
    calibration, shape = None, (recording.shape[0], height, width)
    with contextlib.suppress(IrfluxError):  # the survey tells of these faults
        recording = with_given_times(recording, settings)
    with contextlib.suppress(IrfluxError):
        first = next(recording.blocks(0, 1, 1))[0].astype(float)
        found = Calibration(
            recording,
            settings,
            settings.unit,
            lambda path: read_map(path, recording.shape[1:]),
            lambda: first,
        )
        calibration = found if found.quantity == "temperature" else None
    lock, slab = threading.Lock(), max(_VALUES_IN_A_SLAB // (shape[1] * shape[2]), 1)

    def read(start: int, stop: int, window: Window) -> np.ndarray:
        with error_context(place), lock:  # some readers have one open file
            block = np.concatenate(list(recording.blocks(start, stop, stop - start))).astype(np.float32)
            block = calibration.rest(calibration.sensor(block), Where(start)) if calibration else block
        return block.reshape(-1, *shape[1:])[:, *window]

    times = _times(recording, settings)
    rulers = (
        Ruler(name, np.arange(float(size)), 1.0, False) for name, size in zip("yx", shape[1:], strict=True)
    )
    grid = Grid(
        ("time", *"yx"[3 - len(recording.shape) :]),
        np.arange(float(shape[0])) if times is None else times,
        *rulers,
    )
    field = Field("temperature", shape, read, slab, whole_frames=True)
    return ShownSource(field, grid, times is not None, stated, calibration is not None)


def _gauges(request: Request[GaugeSettings]) -> Recording:
    channels = read_gauge_file(request)
    values, names = channels.values, {"channels": ", ".join(heading.label for heading in channels.headings)}
    recording = Recording(
        "gauges", values.shape, values.dtype, lambda a, b, _: iter([values[a:b]]), stamps=channels.stamps
    )
    return dataclasses.replace(recording, camera=dataclasses.replace(recording.camera, details=names))


def _times(recording: Recording, settings: IngestSettings) -> np.ndarray | None:
    stamps, rate = (
        None if settings.ignore_stamps or settings.fps else recording.stamps,
        settings.fps or recording.fps,
    )
    if stamps and (np.diff(stamps.times) > 0).all():
        return stamps.times + (0 if settings.time_origin is None else settings.time_origin - stamps.times[0])
    return (settings.time_origin or 0) + np.arange(recording.shape[0]) / rate if rate else None
