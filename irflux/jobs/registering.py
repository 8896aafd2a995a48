"""Follow the model through a recording, before the run."""

import math
from collections.abc import Callable

import numpy as np

from irflux.geometry.moves import settled
from irflux.geometry.registration import Registration
from irflux.jobs.framing import region
from irflux.notices import Notice
from irflux.video.stages import Crop


def follow_model(
    on: tuple[slice, ...], crop: Crop, frames: range, sensor: Callable[[np.ndarray], np.ndarray]
) -> np.ndarray:
    """(frames, 3): each frame's move from the start frame, up to the run's last. This reads them all."""
    shape = crop.recording.shape[1:]
    spans = tuple(slice(span.start, span.stop) for span in region(shape, on, "register"))
    reference = sensor(next(crop.blocks(frames.start, frames.start + 1))[1])[0]
    moves = []
    for start, stop in ((0, frames.start), (frames.start, frames.stop)):
        registration = Registration(reference, spans)
        moves += [registration.moves(sensor(block), first) for first, block in crop.blocks(start, stop)]
    return settled(np.concatenate(moves), shape)


def registration_notice(moves: np.ndarray, lost: int) -> Notice:
    text = f"Registration took out movements of up to {np.hypot(*moves[:, :2].T).max():.2g} pixels"
    if turn := math.degrees(np.abs(moves[:, 2]).max()):
        text += f", and turns of up to {turn:.2g} degrees"
    if lost:
        text += f". {lost:,} pixels leave the view, and are NaN"
    elif np.abs(moves[:, :2]).max() > 1:
        text += ". A band that wide at the frame's edge was out of view at times, and is a guess"
    return Notice("registered", f"{text}.")
