"""What a stage of calibration is."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from irflux.geometry.registration import shifted


@dataclass(frozen=True)
class Where:
    """Where a block lies.

    Attributes:
        first_frame: its place in the recording.
        shifts: (t, 2): how far the model has moved in each frame, in pixels along y and x.
    """

    first_frame: int
    shifts: np.ndarray | None = None

    def following(self, image: np.ndarray | float) -> np.ndarray | float:
        """A map of the model, such as its emissivity, moved to where the model is in each frame."""
        if self.shifts is None or not isinstance(image, np.ndarray):
            return image
        return np.array([shifted(image, shift) for shift in self.shifts])


# A stage gives new values for a block, and NaN where it has none. It never writes to the block.
Stage = Callable[[np.ndarray, Where], np.ndarray]
