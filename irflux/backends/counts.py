"""A camera's counts that stand for their temperatures. They are half the size, and a card calibrates them."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

LEVELS = 1 << 16


@dataclass(frozen=True, eq=False)
class Counts:
    """It has what a run uses of a block of frames, and becomes an array where one is needed.

    Attributes:
        counts: uint16.
        table: (LEVELS,), the value of each count. It only rises or only falls over those in the block.
    """

    counts: np.ndarray
    table: np.ndarray

    @property
    def shape(self) -> tuple[int, ...]:
        return self.counts.shape

    @property
    def dtype(self) -> np.dtype:
        return self.table.dtype

    def __len__(self) -> int:
        return len(self.counts)

    def __getitem__(self, part: Any) -> "Counts":
        return replace(self, counts=self.counts[part])

    def reshape(self, *shape: int) -> "Counts":
        return replace(self, counts=self.counts.reshape(*shape))

    def values(self) -> np.ndarray:
        return self.table[self.counts]

    def min(self, axis: int) -> np.ndarray:
        return np.minimum(*self._ends(axis))

    def max(self, axis: int) -> np.ndarray:
        return np.maximum(*self._ends(axis))

    def _ends(self, axis: int) -> tuple[np.ndarray, np.ndarray]:
        return self.table[self.counts.min(axis)], self.table[self.counts.max(axis)]
