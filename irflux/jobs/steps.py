"""The first steps of the jobs that turn a file into a store."""

from pathlib import Path

import numpy as np

from irflux.engine.choice import BackendChoice, choose_backend
from irflux.engine.problem import pose
from irflux.errors import IrfluxError, error_context
from irflux.io.sources import open_recording
from irflux.io.store.layout import check_target
from irflux.jobs.outcome import Outcome
from irflux.jobs.request import Request
from irflux.jobs.selection import Selection
from irflux.jobs.wall import build_wall
from irflux.physics.bodies.base import Body
from irflux.settings.commands import (
    SelectionSettings,
    WallSettings,
)


def select(request: Request[SelectionSettings], quantities: tuple[str, ...]) -> Selection:
    settings = request.settings
    request.clear_the_way()
    check_target(request.out, settings.overwrite)
    _ = request.fingerprint
    return Selection(open_recording(request.source, settings.read_options), settings, quantities)


def prepare(request: Request[WallSettings], quantities: tuple[str, ...]) -> Outcome:
    """`select`, and then `pose_run` on the back end that the settings ask for."""
    settings = request.settings
    choice = choose_backend(settings.backend, settings.threads, settings.device)
    with error_context(request.source):
        return pose_run(select(request, quantities), settings, choice)


def pose_run(selection: Selection, settings: WallSettings, choice: BackendChoice) -> Outcome:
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
