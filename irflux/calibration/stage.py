"""What a stage of calibration is."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from irflux.geometry.moves import Move


@dataclass(frozen=True)
class Where:
    """Where a block lies.

    Attributes:
        first_frame: its place in the recording.
        moves: (t, 3): how far the model has moved in each frame, as a `Move` takes it.
    """

    first_frame: int
    moves: np.ndarray | None = None

    def following(self, image: np.ndarray | float) -> np.ndarray | float:
        """A map of the model, such as its emissivity, moved to where the model is in each frame."""
        if self.moves is None or not isinstance(image, np.ndarray):
            return image
        return np.array([Move(move, image.shape).applied(image) for move in self.moves])


# A stage gives new values for a block, and NaN where it has none. It never writes to the block.
Stage = Callable[[np.ndarray, Where], np.ndarray]
