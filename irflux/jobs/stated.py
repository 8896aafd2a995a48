"""What a recording says of itself, in words."""

import math

from irflux.axis import Axis
from irflux.io.recording import Recording
from irflux.runs.summary_text import Row, grid_rows, time_text
from irflux.video.timing import even_grid


def stated_rows(recording: Recording) -> list[Row]:
    unit = recording.unit
    rows = [
        ("Format", recording.format),
        (
            "Values",
            f"{unit.quantity} in {unit.name}".removesuffix(" in counts") if unit else "unit not stated",
        ),
        ("Type", recording.dtype.name),
        *grid_rows(recording.shape, recording.coordinates, _recorded_time(recording)),
        *((key.capitalize(), str(value)) for key, value in recording.camera.details.items()),
    ]
    if recording.camera.flir:
        scene = (
            "FLIR's own; emissivity {emissivity:.3g}, reflected {reflected:.5g} K, distance {distance:.3g} "
            "m, window transmission {window_transmission:.3g}"
        )
        rows.append(("Calibration", scene.format(**recording.camera.flir[0][1])))
    return rows


def _recorded_time(recording: Recording) -> str:
    frames, stamps, fps = recording.shape[0], recording.stamps, recording.fps
    if stamps is None or frames < 2:
        return time_text(frames, Axis(0.0, 1 / fps, "s") if fps else None)
    times = stamps.times
    if times[-1] <= times[0] or (times[1:] < times[:-1]).any():
        return "the time stamps run backward"
    grid = even_grid(times, stamps.resolution, fps and 1 / fps)
    text = f"{times[0]:.6g} to {times[-1]:.6g} s, {1 / grid.step:.6g} frames/s by the time stamps"
    if fps and not math.isclose(grid.step * fps, 1, rel_tol=1e-3):
        text += f", but {fps:.6g} by the header"
    return text if grid.positions is None else f"{text}; {grid.faults}"
