"""Frames that were never written. Zarr, HDF5 and NetCDF all give a fill value for them, in silence."""

import functools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from irflux.errors import IrfluxError
from irflux.io.containers.packing import unpacked
from irflux.io.containers.stored import Stored
from irflux.io.recording import Blocks, Layout

_VALUES_AT_ONCE = 1 << 22
_FEWEST_VALUES = 3  # that must all be the fill value, before that is no chance
_JUMP = 10  # times the next step


class WrittenFrames:
    """A run that stops early leaves such frames at the end, and `count` leaves them out. Others are refused.

    Args:
        blocks: give the unpacked frames.
        fill_is_data: whether a stored frame may rightly be all fill value, as in a map.
        zero_is_data: the same, but not where that value marks what is missing.
    """

    def __init__(
        self, array: Stored, layout: Layout, blocks: Blocks, fill_is_data: bool, zero_is_data: bool
    ) -> None:
        self._array, self._layout, self._blocks = array, layout, blocks
        self._pixels = math.prod(layout.shape[1:])
        self._fill = unpacked(array.attributes, np.array([array.fill], array.dtype))[0]
        self._is_marked = bool(np.isnan(self._fill))
        self._by_value = not fill_is_data and (self._is_marked or not zero_is_data)
        self._axis = layout.axes.find("t")
        self._chunk_length = array.chunks[self._axis] if array.chunks and self._axis >= 0 else layout.shape[0]
        self._whole: Any = np.ones(0, bool)  # for each chunk's length of frames
        count = layout.shape[0]
        if array.written_chunks and (grid := array.written_chunks()).size:
            rows = (
                np.moveaxis(grid, self._axis, 0).reshape(grid.shape[self._axis], -1)
                if self._axis >= 0
                else grid.reshape(1, -1)
            )
            self._whole = rows.any(axis=1) if self._is_marked else rows.all(axis=1)
            if self._whole.any():
                count = min(count, int(np.flatnonzero(self._whole)[-1] + 1) * self._chunk_length)
            elif self._is_marked or not grid.any():
                raise IrfluxError("Its frames were never written. Record, save or copy it again.")
        self.count = self._without_blank_end(count) if self._by_value and count > 1 else count

    def blocks(self, start: int, stop: int, length: int) -> Iterator[np.ndarray]:
        self._check_chunks(start, stop)
        for first, block in zip(range(start, stop, length), self._blocks(start, stop, length), strict=True):
            if self._by_value and self._pixels >= _FEWEST_VALUES and self.count > 1:
                blank = first + np.flatnonzero(self._blank(block))
                if len(blank) and blank[-1] >= self._frames_at_rest:
                    raise IrfluxError(
                        f"Frame {blank[blank >= self._frames_at_rest][0]} holds only the fill value, "
                        f"{self._fill:g}, so it was never written. Remove it, or end before it with `stop`."
                    )
            yield block

    def _check_chunks(self, start: int, stop: int) -> None:
        first = start // self._chunk_length
        whole = self._whole[first : -(-stop // self._chunk_length)]
        if not whole.all():
            frame = (first + int(whole.argmin())) * self._chunk_length
            raise IrfluxError(
                f"A chunk at frame {frame} is missing, so it was never written or copied. Copy it again, or "
                "end before it with `stop`. If it is rightly all fill value, write empty chunks too."
            )

    def _blank(self, block: np.ndarray) -> np.ndarray:
        """For each frame. Most are told by one pixel."""
        corner: Any = (slice(None), *[-1] * (block.ndim - 1))
        blank = self._is_fill(block[corner])
        if blank.any():
            blank[blank] = self._is_fill(block[blank]).reshape(blank.sum(), -1).all(axis=1)
        return blank

    def _is_fill(self, values: np.ndarray) -> np.ndarray:
        return np.isnan(values) if self._is_marked else values == self._fill

    def _read(self, start: int, stop: int) -> np.ndarray:
        return next(self._blocks(start, stop, stop - start))

    def _without_blank_end(self, count: int) -> int:
        stop, length = count, 1
        while stop and (blank := self._blank(self._read(max(stop - length, 0), stop))).all():
            stop, length = stop - len(blank), min(8 * length, max(_VALUES_AT_ONCE // self._pixels, 1))
        if not stop:
            return count
        stop -= int(blank[::-1].argmin())
        if not self._is_marked and (count - stop) * self._pixels < _FEWEST_VALUES:
            return count
        if stop < count and stop > 1 and len(self._layout.shape) == 3:  # it may have stopped within a frame
            before, last = map(np.all, self._is_fill(self._read(stop - 2, stop)[:, -1]))
            stop -= bool(last and not before)
        return stop

    @functools.cached_property
    def _frames_at_rest(self) -> int:
        """A rise from zero begins with frames that are rightly all zero, but not with a jump."""
        if self._is_marked:
            return 0
        length = max(_VALUES_AT_ONCE // self._pixels, 1)
        for first in range(0, self.count, length):
            if not (blank := self._blank(self._read(first, min(first + length, self.count)))).all():
                rest = first + int(blank.argmin())
                frames = self._read(rest, min(rest + 2, self.count)).astype(np.float64)
                jump, step = (
                    np.median(np.abs(frames[0] - self._fill)),
                    np.median(np.abs(frames[-1] - frames[0])),
                )
                return 0 if len(frames) > 1 and jump > _JUMP * step else rest
        return self.count
