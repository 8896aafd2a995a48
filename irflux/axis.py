"""An evenly spaced coordinate."""

import re
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Axis:
    """Its unit is "s", "m" or "pixel"."""

    first: float
    step: float
    unit: str

    def at(self, index: int) -> float:
        return self.first + index * self.step

    def values(self, count: int) -> np.ndarray:
        return self.first + self.step * np.arange(count)


def dimensions(shape: tuple[int, ...]) -> tuple[str, ...]:
    """The names of a video's axes."""
    return ("time", *("y", "x")[3 - len(shape) :])


def pixels_text(marked: np.ndarray, corner: tuple[int, ...] | None) -> str:
    """How many are true in a frame, and the box around them, counted from `corner`."""
    if not marked.any():
        return "some pixels"
    spans = zip("yx"[2 - marked.ndim :], np.nonzero(marked), corner or (0, 0), strict=False)
    box = (
        f"{name} {at.min() + first}" + f" to {at.max() + first}" * bool(np.ptp(at))
        for name, at, first in spans
    )
    return f"{marked.sum():,} pixel{'s' * bool(marked.sum() > 1)} ({', '.join(box)})"


def pixels_named(text: str) -> list[list[int]] | None:
    """The first and last row and column of the first box that `pixels_text` has put into a message."""
    if not (match := re.search(r"pixels? \((?:y (\d+)(?: to (\d+))?, )?x (\d+)(?: to (\d+))?\)", text)):
        return None
    top, bottom, left, right = match.groups()
    return [[int(top or 0), int(bottom or top or 0)], [int(left), int(right or left)]]


def frames_named(text: str) -> tuple[int, int] | None:
    """The first and the last of the first frames that a message names, as the recording counts them."""
    match = re.search(r"\b(?:frame|sample)s? (\d+)(?: to (\d+))?", text)
    return (int(match[1]), int(match[2] or match[1])) if match else None
