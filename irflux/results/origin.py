"""The run that made a flux store, taken up again for what the store does not hold."""

import dataclasses
import functools
import math
import threading
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from irflux.analysis.posed import FluxConversion
from irflux.engine.choice import choose_backend
from irflux.engine.smoothing import Smoother, Smoothing
from irflux.errors import IrfluxError, error_context
from irflux.io.digest import digest
from irflux.io.sources import open_recording
from irflux.io.urls import Location, locate
from irflux.jobs.flux import flux
from irflux.jobs.request import Progress, Request, file_digests
from irflux.jobs.selection import Selection
from irflux.jobs.steps import pose_run
from irflux.physics.curved import Curved
from irflux.results.field import Field, Window
from irflux.results.store import Store
from irflux.runs.noise import control_noise
from irflux.settings.commands import FluxSettings
from irflux.settings.run_file import GivenKeys, combine

_NOT_REPEATED = ("noise", "monte_carlo", "uncertainty", "backend")
_MARGIN = 6  # standard deviations of a smoothing, beyond which a pixel adds nothing


class Origin:
    """The recording is used only if it has not changed. No URL is opened on a store's say-so.

    Args:
        recording: where it is now, if it is neither where it was nor beside the store.
    """

    def __init__(self, path: Location, store: Store, recording: Location | None) -> None:
        self._grid, self._lock = store.grid, threading.Lock()
        fingerprint = store.attributes.get("fingerprint", {})
        places: list[Location]
        if recording is None:
            stated = locate(store.attributes["source"]["path"])
            places = [p for p in (stated, path.resolve().with_name(stated.name)) if isinstance(p, Path)]
        else:
            stated, places = recording, [recording]
        source = next((place for place in places if _holds(place, fingerprint.get("input"))), None)
        if source is None:
            raise IrfluxError(
                f"This needs the run's recording, {stated}, which is not at hand or has changed. Say where "
                "it is with --recording."
            )
        self.source = source
        recorded = {k: v for k, v in store.attributes["settings"].items() if k not in _NOT_REPEATED}
        self._settings = settings = combine(FluxSettings, [GivenKeys(recorded, str(path))])
        if file_digests(settings) != fingerprint["files"]:
            raise IrfluxError(
                "A mask, map or history that the run read has changed. Restore it, or run again."
            )
        with error_context(self.source):
            opened = open_recording(self.source, settings.read_options)
            self._selection = Selection(opened, settings, ("temperature", "heating_rate"))
        if math.prod(self._selection.shape) != math.prod(self._grid.shape):
            raise IrfluxError("This irflux reads the recording in another way than the run did. Run again.")

    @functools.cached_property
    def temperature(self) -> Field:
        """As the run saw it, after calibration."""
        selection = self._selection
        if selection.quantity != "temperature":
            raise IrfluxError("The recording is of heating rates, so it has no temperature to show.")
        outside = ~selection.inside.reshape(self._grid.shape[1:])

        def read(start: int, stop: int, window: Window) -> np.ndarray:
            parts = [block[:, *window].copy() for block in self._blocks(start, stop)]
            return np.where(outside[*window], np.nan, np.concatenate(parts))

        return Field("temperature", self._grid.shape, read, selection.block_length, whole_frames=True)

    def one_d_history(self, row: int, column: int, progress: Progress | None) -> np.ndarray:
        """The 1-D flux of one pixel, smoothed as the run's was."""
        selection, settings, (frames, *sizes) = self._selection, self._settings, self._grid.shape
        with error_context(self.source), self._lock:
            choice = choose_backend("cpu")
            whole = pose_run(selection, settings, choice).problem
            assert whole
            record = selection.record(whole, choice.another, settings.initial)
            smoothing = control_noise(record, settings, selection.before_start).smoothing
        # A narrow smoothing is cut off at the finest mode, which gives it a long, faint tail.
        reaches = [math.ceil(_MARGIN * smoothing.length / pitch) for pitch in whole.pixel_size or (1, 1)]
        spans = zip((row, column), (reach and reach + 16 for reach in reaches), sizes, strict=True)
        window = Window(*(slice(max(at - reach, 0), min(at + reach + 1, size)) for at, reach, size in spans))

        def cropped(values: np.ndarray | float) -> np.ndarray:
            return np.broadcast_to(values, whole.frame_shape).reshape(sizes)[*window]

        curved = whole.curved and Curved(
            whole.curved.material, cropped(whole.curved.radius), whole.curved.shape
        )
        near = dataclasses.replace(whole, frame_shape=window.shape, curved=curved)
        initial = None if record.initial is None else cropped(record.initial)
        run = FluxConversion(dataclasses.replace(record, problem=near.one_d(), initial=initial), Smoothing())
        smoother = Smoother(near, choice.another(), smoothing) if smoothing != Smoothing() else None
        history, done = [], 0
        for block in self._blocks(0, frames):
            (found,) = run.push(np.ascontiguousarray(block[:, *window]))
            found = smoother.push(found) if smoother else found
            history.append(found[:, row - window.rows.start, column - window.columns.start].copy())
            if progress:
                progress(done := done + len(block), frames)
        return np.where(selection.inside.reshape(sizes)[row, column], np.concatenate(history), np.nan)

    def write_parts(self, out: Path, progress: Progress | None) -> None:
        """A store with the 1-D flux and the lateral term."""
        flux(Request("flux", self.source, out, self._settings.model_copy(update={"parts": True}), progress))

    def _blocks(self, start: int, stop: int) -> Iterator[np.ndarray]:
        blocks = self._selection.again(start)
        while start < stop:
            with error_context(self.source), self._lock:  # some readers have one open file
                block = next(blocks)[: stop - start]
            start += len(block)
            yield block.reshape(-1, *self._grid.shape[1:])


def _holds(place: Location, expected: str | None) -> bool:
    try:
        return digest(place) == expected
    except IrfluxError:
        return False
