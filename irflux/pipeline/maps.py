"""Read the small files that a calibration names: maps of the frame, and tables of points."""

from pathlib import Path

import numpy as np

from irflux.engine.conversion import frames_per_block
from irflux.errors import IrfluxError, about
from irflux.io.recording import ReadOptions
from irflux.io.sources import open_recording

_MOST_POINTS = 1 << 20


def read_map(path: Path, frame_shape: tuple[int, ...]) -> np.ndarray:
    """An image of the camera's size, or the mean of several, in float64."""
    recording = open_recording(path, ReadOptions())
    with about(path):
        if [n for n in recording.shape if n > 1] == [n for n in frame_shape if n > 1]:
            return (
                next(recording.blocks(0, recording.shape[0], recording.shape[0]))
                .reshape(frame_shape)
                .astype(float)
            )
        if recording.shape[1:] != frame_shape or not recording.shape[0] or recording.open_question:
            raise IrfluxError(
                f"Its shape is {recording.shape}, and the frames' is {frame_shape}. Give an image of their "
                "size."
            )
        blocks = recording.blocks(0, recording.shape[0], frames_per_block(frame_shape))
        return np.asarray(sum(block.sum(axis=0, dtype=np.float64) for block in blocks)) / recording.shape[0]


def read_points(path: Path) -> np.ndarray:
    """(points, 2)."""
    recording = open_recording(path, ReadOptions(rows_are_frames=True, all_columns=True))
    with about(path):
        if recording.shape[1:] != (2,) or not 2 <= recording.shape[0] <= _MOST_POINTS:
            raise IrfluxError(
                f"Its shape is {recording.shape}. Give two columns: the signal, then the temperature."
            )
        points = next(recording.blocks(0, recording.shape[0], recording.shape[0])).astype(np.float64)
        if not np.isfinite(points).all():
            raise IrfluxError("Some of its points are not numbers. Remove them.")
        return points
