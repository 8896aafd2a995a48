"""The largest recording that irflux takes."""

import math

from irflux.errors import IrfluxError

MOST_FRAMES = 100_000_000
MOST_PIXELS = 4096 * 4096


def check_shape(shape: tuple[int, ...]) -> None:
    """Refuse what is not the shape of a record, or is past the limits."""
    if not 1 <= len(shape) <= 3 or min(shape[1:], default=1) < 1 or shape[0] < 0:
        raise IrfluxError(f"The shape is {shape}. Give an array of (t,), (t, x) or (t, y, x).")
    if shape[0] > MOST_FRAMES:
        raise IrfluxError(f"There are {shape[0]:,} frames, and the limit is {MOST_FRAMES:,}. Use fewer.")
    if math.prod(shape[1:]) > MOST_PIXELS:
        raise IrfluxError(
            f"A frame has {math.prod(shape[1:]):,} pixels, and the limit is {MOST_PIXELS:,}. "
            "Check that time is the first axis, or crop the frames."
        )
