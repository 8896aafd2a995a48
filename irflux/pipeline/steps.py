"""What the jobs that turn a file into a store have in common."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from irflux.engine.choice import Choice
from irflux.engine.problem import pose
from irflux.errors import IrfluxError, about
from irflux.io.containers.zarr import is_zarr
from irflux.io.recording import Axis
from irflux.io.sources import open_recording
from irflux.io.store import check_target, new_store
from irflux.physics.bodies.base import Body
from irflux.pipeline import provenance
from irflux.pipeline.outcome import Outcome
from irflux.pipeline.overlap import run_overlapped
from irflux.pipeline.selection import Selection
from irflux.pipeline.settings import (
    SelectionSettings,
    WallSettings,
)
from irflux.pipeline.wall import build_wall

Progress = Callable[[int, int], None]  # frames written, and frames in all


def select(source: Path, out: Path, settings: SelectionSettings, quantities: tuple[str, ...]) -> Selection:
    with about(out):
        inside = is_zarr(source) and out.resolve().is_relative_to(source.resolve())
        if inside or source.resolve().is_relative_to(out.resolve()):
            raise IrfluxError("The output is the source, or one lies inside the other. Choose another name.")
    check_target(out, settings.overwrite)
    return Selection(open_recording(source, settings.read_options), settings, quantities)


def pose_run(selection: Selection, settings: WallSettings, choice: Choice) -> Outcome:
    """An outcome that so far holds the problem, and the remarks on it."""
    if selection.recording.format == "text" and selection.recording.shape[0] == 1:
        raise IrfluxError(
            "This is one frame. Give a folder of frames; or, if each row is a frame of a line profile, "
            "add --rows-are-frames."
        )

    def read_map(path: Path) -> np.ndarray:
        if selection.view.warp:
            raise IrfluxError(
                "A map of radii does not cover a lens, a homography or registration. Ingest first."
            )
        return selection.read_map(path)

    problem = pose(
        selection.shape,
        selection.dtype,
        build_wall(settings, selection.timeline.axis, selection.shape[0], read_map),
        fps=selection.timeline.fps,
        pixel_size=selection.view.pixel_size,
        method=settings.method,
        scheme=settings.scheme,
    )
    remarks = problem.doubts() + ([choice.notice] if choice.notice else [])
    if problem.pixel_size is None and problem.grid != (1, 1) and not isinstance(problem.wall, Body):
        remarks.append(
            "No pixel size is given, so lateral conduction is ignored. Add --pixel-size to include it."
        )
    return Outcome(selection, [], problem, choice, remarks)


def run(
    command: str,
    source: Path,
    out: Path,
    settings: SelectionSettings,
    outcome: Outcome,
    compute: Callable[[np.ndarray], list[np.ndarray]],
    progress: Progress | None,
    finish: Callable[[], None] = lambda: None,
) -> Outcome:
    selection, timeline = outcome.selection, outcome.selection.timeline
    coordinates: dict[str, Axis | np.ndarray] = dict(selection.view.axes)
    if timeline.axis and timeline.positions is not None and not timeline.resampled:
        coordinates["time"] = timeline.axis.first + timeline.axis.step * timeline.positions
    elif timeline.axis:
        coordinates["time"] = timeline.axis
    with new_store(
        out,
        outcome.variables,
        selection.shape,
        selection.dtype,
        coordinates,
        block_length=selection.block_length,
        overwrite=settings.overwrite,
    ) as store:

        def write(blocks: list[np.ndarray]) -> None:
            if selection.mask:
                for block in blocks:
                    selection.mask.blank(block)
            outcome.observe(blocks[0], store.frames_written)
            store.append(blocks)
            if progress:
                progress(store.frames_written, selection.shape[0])

        run_overlapped(selection.blocks(), compute, write)
        finish()
        store.attributes = provenance.attributes(command, source, settings, outcome)
        store.extras = provenance.extras(selection)
    return outcome
