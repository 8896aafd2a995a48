"""The part of a recording that a run uses, in SI units and on an even grid.

Frames go through: crop, calibration, mask, repair, a check of the values, warp, resampling in time.
"""

import copy
import itertools
import math
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from irflux.analysis.posed import PosedVideo
from irflux.backends.base import Backend
from irflux.calibration.repair import Repair
from irflux.calibration.stage import Where
from irflux.engine.conversion import frames_per_block
from irflux.engine.problem import Problem, working_dtype
from irflux.engine.values import RANGES
from irflux.errors import IrfluxError
from irflux.geometry.registration import Registration
from irflux.io.recording import Recording
from irflux.jobs.calibration import Calibration
from irflux.jobs.framing import Framing, region
from irflux.jobs.maps import read_map
from irflux.settings.commands import CameraSettings, IngestSettings, SelectionSettings
from irflux.surfaces.mask import Mask
from irflux.units import UNITS
from irflux.video.onset import find_onset
from irflux.video.timeline import Timeline
from irflux.video.timing import resample

_PIXELS_PER_BLOCK = 1 << 21  # about eight blocks are in memory at once
_SURVEYED_FRAMES = 100


class Selection:
    """A recording and the settings, reconciled.

    Args:
        quantities: what the values may be, of "temperature", "counts" and "heat_flux".

    Attributes:
        shape, dtype: of the selected frames.
        untouched: whether they are the recording's own values, one for one.
        mask: of the selected frames, if any of their pixels are not the model.
    """

    carried = ("repair", "_registration", "_read_to")

    def __init__(
        self, recording: Recording, settings: SelectionSettings, quantities: tuple[str, ...]
    ) -> None:
        if recording.open_question:
            raise IrfluxError(recording.open_question)
        self.recording = recording
        self._read_to = 0
        self._only_stored = isinstance(settings, IngestSettings)
        raw = isinstance(settings, IngestSettings) and settings.raw
        camera = (
            settings if isinstance(settings, CameraSettings) and not raw else IngestSettings(repair=False)
        )
        unit = (recording.unit or settings.unit or UNITS["counts"]) if raw else settings.unit

        self.view = view = Framing(recording, settings, camera)
        largest = max(recording.shape[1:], view.shape, key=math.prod)
        self.block_length = frames_per_block(largest, _PIXELS_PER_BLOCK)
        self._camera_mask = Mask(view.camera_mask) if view.camera_mask.any() else None
        self.mask = (
            Mask(view.mask) if view.warp and view.mask.any() else None if view.warp else self._camera_mask
        )
        self.timeline = timeline = Timeline(recording, settings, self._find_start, resample=not raw)
        self._positions = None if raw else timeline.positions
        self.calibration = Calibration(recording, camera, unit, self.read_map, self._mean_up_to_start)
        self.quantity = _quantity(self.calibration.quantity, quantities)
        frames = len(timeline.frames) if self._positions is None else round(self._positions[-1]) + 1
        self.shape = (frames, *view.shape)

        changed = (
            self.calibration.names or view.warp or self.mask or self._positions is not None or camera.repair
        )
        self.untouched = self.quantity == "counts" and not changed
        whole_counts = self.untouched and recording.dtype.kind in "iu"
        self.dtype = recording.dtype.newbyteorder("=") if whole_counts else working_dtype(recording.dtype)
        self._saturation = None if self.untouched else camera.saturation or recording.camera.saturation
        self._registration = self._register(camera.register_on)
        self.repair = self._start_repair(camera.repair)

    @property
    def notices(self) -> list[str]:
        """All that there is to say so far."""
        notices = [
            *self.recording.notices,
            *self.view.notices,
            *self.timeline.notices,
            *self.calibration.notices,
        ]
        if self._registration:
            notices.append(
                f"Registration took out movements of up to {self._registration.largest:.2g} pixels."
            )
        if self.repair and (counts := self.repair.counts).any():
            notices.append(
                f"{counts.sum(dtype=np.int64):,} bad or saturated values, in {np.count_nonzero(counts):,} "
                "pixels, were repaired from their neighbours. The store's array 'repaired' shows where"
                + ("; a saturated peak comes out too low." if self._saturation else ".")
            )
        if self.repair and self.repair.unrepaired:
            notices.append(
                f"{self.repair.unrepaired:,} values are in bad patches too large to repair, and are NaN."
            )
        return notices

    @property
    def resolved(self) -> dict[str, Any]:
        """The settings that the file may have supplied, where they are not better left to it."""
        found = {"unit": self.calibration.unit, "pixel_size": self.view.pixel_size}
        return found if self.recording.stamps else found | {"fps": self.timeline.fps}

    def blocks(self, first: int = 0) -> Iterator[np.ndarray]:
        """The selected frames from `first`, `block_length` at a time. Masked pixels mirror the model."""
        start, stop, length = self.timeline.frames.start, self.timeline.frames.stop, self.block_length
        if self._positions is None:
            return self._prepared(start + first, stop)
        passed = max(int(np.searchsorted(self._positions, first - 1, "right")) - 1, 0) // length * length
        # After a checkpoint, frames are read again whose repairs have been counted.
        counted = max(self._read_to, start + passed) if first else start
        blocks = itertools.chain(
            self._twin()._prepared(start + passed, counted), self._prepared(counted, stop)
        )
        return resample(blocks, self._positions[passed:], length, first)

    @property
    def inside(self) -> np.ndarray:
        """The selected pixels that are the model."""
        return ~self.mask.outside if self.mask else np.ones(self.shape[1:], bool)

    def record(
        self, problem: Problem, backend: Callable[[], Backend], initial: float | None = None
    ) -> PosedVideo:
        """The selected frames, for passes that count no repairs. `initial` is for heating rates.

        For temperatures, the initial one is the mean of the frames before the selected ones.
        """
        start, from_rate = self.timeline.frames.start, self.quantity == "heating_rate"
        before = initial if from_rate else _mean(self._prepared(0, start))
        return PosedVideo(problem, self.again, backend, before, max(start, 1), from_rate)

    def again(self, first: int = 0) -> Iterator[np.ndarray]:
        """`blocks`, with no effect on the notices."""
        return self._twin().blocks(first)

    def before_start(self) -> Iterator[np.ndarray]:
        return self._twin()._prepared(0, self.timeline.frames.start)

    def _twin(self) -> "Selection":
        twin = copy.copy(self)
        twin.repair, twin._registration = copy.deepcopy(self.repair), copy.copy(self._registration)
        return twin

    def _cropped(self, start: int, stop: int) -> Iterator[tuple[int, np.ndarray]]:
        blocks = self.recording.blocks(start, stop, self.block_length) if start < stop else iter(())
        for first, block in zip(range(start, stop, self.block_length), blocks, strict=True):
            yield first, block[:, *self.view.crop]

    def _prepared(self, start: int, stop: int) -> Iterator[np.ndarray]:
        for first, block in self._cropped(start, stop):
            values, shifts = self._calibrated(block, first)
            if self.repair:
                self.repair(values)
            self._check(values, first)
            if self.view.warp:
                values = self.view.warp(values, shifts)
                if self.mask:
                    self.mask.fill(values)
            self._read_to = first + len(block)
            yield values

    def _calibrated(self, block: np.ndarray, first: int) -> tuple[np.ndarray, np.ndarray | None]:
        """The values, with NaN for those that the camera marks as bad, and how far the model has moved."""
        if self.untouched:
            return block, None
        corrected = self.calibration.sensor(block)
        shifts = self._registration.shifts(corrected, first) if self._registration else None
        values = self.calibration.rest(corrected, Where(first, shifts))
        values = np.require(values, np.result_type(values.dtype, self.dtype), ["C", "W"])
        if self._saturation is not None and not block.max() < self._saturation:
            values[block >= self._saturation] = np.nan
        if self._camera_mask:
            self._camera_mask.fill(values)
        return values, shifts

    def _check(self, values: np.ndarray, first: int) -> None:
        allowed = RANGES[self.quantity]
        # A store may hold the NaN that marks a bad value, but no flux is computed from one.
        if (self.repair or self.untouched) and self._only_stored and np.isnan(values.min()):
            values = np.where(np.isnan(values), 0, values)
        if self.quantity == "heat_flux" or values.ndim == 1:
            remedy = "Correct such values, or leave them out"
        elif self.repair:
            remedy = "Add --repair; or, for a large patch, use --mask, --roi or --stop"
        else:
            remedy = "Add --repair, or leave such values out with --mask or --roi"
        if self.calibration.names or self._saturation:
            remedy = f"It may be saturated, or outside the calibration. {remedy}"
        allowed.check(values, first, tuple(part.start for part in self.view.crop), remedy)

    def read_map(self, path: Path) -> np.ndarray:
        """A map of the camera's frame, cropped like it."""
        return read_map(path, self.recording.shape[1:])[self.view.crop]

    def _find_start(self, stop: int) -> int:
        return find_onset((block for _, block in self._cropped(0, stop)), self.view.camera_mask)

    def _mean_up_to_start(self) -> np.ndarray:
        start = self.timeline.frames.start
        mean = _mean(block for _, block in self._cropped(start if self.view.warp else 0, start + 1))
        assert mean is not None
        return mean

    def _register(self, on: tuple[slice, ...] | None) -> Registration | None:
        if on is None:
            return None
        spans = region(self.recording.shape[1:], on, "--register")
        _, reference = next(self._cropped(self.timeline.frames.start, self.timeline.frames.start + 1))
        return Registration(
            self.calibration.sensor(reference)[0], tuple(slice(s.start, s.stop) for s in spans)
        )

    def _start_repair(self, asked: bool | None) -> Repair | None:
        """Unasked, only what the camera marks as bad is repaired."""
        if len(self.shape) == 1 and asked:
            raise IrfluxError("A single gauge has no neighbours to repair it from. Leave --repair out.")
        if len(self.shape) == 1 or asked is False or (asked is None and self._saturation is None):
            return None
        ny, nx = (1, *self.view.camera_mask.shape)[-2:]
        repair = Repair((ny, nx), self.view.camera_mask, RANGES[self.quantity].low)
        if asked:
            frames = self.timeline.frames
            every = math.ceil(len(frames) / _SURVEYED_FRAMES)
            repair.survey(
                self._calibrated(block[n : n + 1], first + n)[0][0]
                for first, block in self._cropped(frames.start, frames.stop)
                for n in range((frames.start - first) % every, len(block), every)
            )
        return repair


def _mean(blocks: Iterator[np.ndarray]) -> np.ndarray | None:
    total: Any = 0.0
    count = 0
    for block in blocks:
        total, count = total + block.sum(axis=0, dtype=np.float64), count + len(block)
    return total / count if count else None


def _quantity(found: str | None, wanted: tuple[str, ...]) -> str:
    choices = ", ".join(name for name, unit in UNITS.items() if unit.quantity in wanted)
    if found is None:
        raise IrfluxError(f"The file does not state its unit. Add --unit, one of {choices}.")
    if found == "counts" and found not in wanted:
        raise IrfluxError(
            "The values are counts, not temperatures. Calibrate them, with --scale, --offset and --unit or "
            "with [[calibration]] stages in a run file."
        )
    if found not in wanted:
        raise IrfluxError(
            f"The values are a {found}, but this command needs {choices}. Check the file and --unit."
        )
    return found
