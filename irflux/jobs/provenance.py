"""What a store records besides its frames."""

import dataclasses
import math
from typing import Any

import numpy as np

from irflux.io.recording import Camera, dimensions
from irflux.io.store.writer import Extra
from irflux.jobs.outcome import Outcome
from irflux.jobs.request import Request
from irflux.jobs.selection import Selection
from irflux.settings.commands import SelectionSettings


def attributes(request: Request[SelectionSettings], outcome: Outcome) -> dict[str, Any]:
    selection, problem = outcome.selection, outcome.problem
    recording, resolved = selection.recording, selection.resolved
    recorded: dict[str, Any] = {
        "command": request.command,
        "source": {
            "path": str(request.source.resolve()),
            "format": recording.format,
            "shape": list(recording.shape),
        },
        "fingerprint": request.fingerprint,
        "notices": outcome.notices,
    }
    if recording.camera != Camera():
        recorded["camera"] = _camera(selection)
    if selection.timeline.positions is not None:
        recorded["dropped_frames"] = selection.timeline.dropped
    if problem and outcome.choice:
        resolved["method"] = problem.method
        recorded |= {"method": problem.method, "backend": outcome.choice.backend.name}
        if problem.lateral:
            recorded["edge_band_m"] = problem.edge_band
    if outcome.noise:
        recorded |= outcome.noise.attributes()
        if outcome.noise.smoothed:
            resolved["smooth"] = outcome.noise.widths()
    if outcome.budget:
        recorded["uncertainty_budget"] = outcome.budget.shares()
    if outcome.findings:
        recorded["checks"] = {
            f.name: {"value": f.value, "doubtful": f.doubtful, "text": f.text} for f in outcome.findings
        }
    return recorded | {"settings": request.settings.record(**resolved)}


def extras(selection: Selection) -> dict[str, Extra]:
    """The small arrays, by name."""
    found, space = {}, dimensions(selection.shape)[1:]
    if selection.timeline.stamps is not None:
        found["source_time"] = Extra(selection.timeline.stamps, ("source_frame",))
    if selection.mask:
        found["mask"] = Extra(selection.mask.outside.astype(np.uint8), space)
    if selection.repair and selection.repair.counts.any():
        counts = selection.repair.counts.reshape(selection.view.camera_mask.shape)
        found["repaired"] = Extra(counts, ("row", "column") if selection.view.warp else space)
    return found


def _camera(selection: Selection) -> dict[str, Any]:
    """Only the camera's own counts keep what is needed to calibrate them."""
    camera, frames = selection.recording.camera, selection.timeline.frames
    if not selection.untouched:
        return {"details": dict(camera.details)}
    flir = {
        max(first - frames.start, 0): {name: v if math.isfinite(v) else -1.0 for name, v in constants.items()}
        for first, constants in camera.flir
        if first < frames.stop
    }
    return dataclasses.asdict(dataclasses.replace(camera, flir=list(flir.items())))
