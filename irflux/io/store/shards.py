"""Stream frames into the files of a sharded Zarr array.

Zarr's own writer gives the same values, but holds a whole shard in memory and is several times slower.
A shard is its chunks one after another, and then an index of their offsets and sizes. It only ever grows, so
an unfinished one is taken up again by cutting it to the length that a checkpoint noted.
"""

import itertools
import math
import os
from pathlib import Path

import numpy as np

from irflux.backends.threads import share_out
from irflux.errors import IrfluxError
from irflux.io.store.chunks import checksummed, encoded
from irflux.io.store.drafts import Draft

_MOST_THREADS = 4
_VALUES_PER_CHUNK = 1 << 17  # Zarr takes about as long to find a chunk as to decode this many
_FRAMES_PER_CHUNK = 64
_ASPECT = 8  # tiles are wide, as long rows are quick to copy
_VALUES_PER_SHARD = 1 << 26
ABSENT = 2**64 - 1  # in an index: a chunk past the array's end


def chunk_shape(shape: tuple[int, ...], block_length: int) -> tuple[int, ...]:
    """Short in time, so that a frame is quick to read, and small in space, so that a history is."""
    frames, tile = min(shape[0], block_length, _FRAMES_PER_CHUNK), list(shape[1:])
    while tile and max(tile) > 1 and frames * math.prod(tile) > _VALUES_PER_CHUNK:
        axis = 0 if tile[0] > 1 and _ASPECT * tile[0] > tile[-1] else -1
        tile[axis] = -(-tile[axis] // 2)
    return min(
        shape[0], block_length, frames * max(_VALUES_PER_CHUNK // (frames * math.prod(tile)), 1)
    ), *tile


class ShardWriter:
    """Of one array. Each shard holds whole frames.

    Attributes:
        chunks, shards: their shapes.
    """

    carried = ("_held", "_held_count", "_written", "_index", "_size")

    def __init__(
        self,
        draft: Draft,
        name: str,
        shape: tuple[int, ...],
        dtype: np.dtype,
        block_length: int,
        threads: int | None,
    ) -> None:
        self.chunks = chunks = chunk_shape(shape, block_length)
        rows, *tiles = (-(-size // step) for size, step in zip(shape, chunks, strict=True))
        rows = max(1, min(rows, _VALUES_PER_SHARD // math.prod([*tiles, *chunks])))
        self.shards = tuple(count * step for count, step in zip((rows, *tiles), chunks, strict=True))
        self._draft, self._name, self._frames = draft, name, shape[0]
        self._threads = min(threads or os.cpu_count() or 1, _MOST_THREADS)
        self._corners = list(itertools.product(*map(range, [0] * len(tiles), shape[1:], chunks[1:])))
        self._held = np.zeros((chunks[0], *shape[1:]), dtype.newbyteorder("<"))  # short of a whole chunk
        self._held_count = 0
        self._written = 0
        self._index = np.full((rows, len(self._corners), 2), ABSENT, "<u8")
        self._size = 0
        self._still: tuple[np.ndarray, list[np.ndarray]] | None = None

    def append(self, frames: np.ndarray) -> None:
        while len(frames):
            wanted = min(self.chunks[0], self._frames - self._written)
            assert wanted, "there are more frames than the array holds"
            part, frames = frames[: wanted - self._held_count], frames[wanted - self._held_count :]
            if len(part) < wanted:
                self._held[self._held_count : self._held_count + len(part)] = part
                self._held_count += len(part)
                if self._held_count < wanted:
                    return
                part, self._held_count = self._held[:wanted], 0
            self._write(part)

    def sync(self) -> None:
        """Before a checkpoint: keep the unfinished shard."""
        if self._size:
            self._draft.keep(self._key, finished=False)

    def resume(self) -> None:
        """After a checkpoint's state is restored."""
        if self._size:
            path = self._draft.fetch(self._key)
            if path.stat().st_size < self._size:
                raise IrfluxError("Its unfinished data are cut off. Start again, without `resume`.")
            os.truncate(path, self._size)

    @property
    def _key(self) -> str:
        return f"{self._name}/c/{self._written // self.shards[0]}" + "/0" * len(self.shards[1:])

    def _write(self, frames: np.ndarray) -> None:
        """One chunk's length of frames, or the last ones."""
        packed = self._packed(frames)
        key, row = self._key, self._written % self.shards[0] // self.chunks[0]
        sizes = np.array([len(chunk) for chunk in packed])
        self._index[row] = np.c_[self._size + sizes.cumsum() - sizes, sizes]
        self._written += len(frames)
        finished = row + 1 == len(self._index) or self._written == self._frames
        if finished:
            packed.append(checksummed(self._index.tobytes()))
        _append(self._draft.path(key), packed, new=not row)
        self._size += int(sizes.sum())
        if finished:
            self._draft.keep(key)
            self._index.fill(ABSENT)
            self._size = 0

    def _packed(self, frames: np.ndarray) -> list[np.ndarray]:
        """One frame that stands for many, as a settled error bar does, is encoded only once."""
        is_still = len(frames) == self.chunks[0] and not frames.strides[0]
        if is_still and self._still and np.array_equal(frames[0], self._still[0], equal_nan=True):
            return list(self._still[1])
        packed = [np.empty(0)] * len(self._corners)

        def task(start: int, stop: int) -> None:
            for number in range(start, stop):
                tile = (
                    slice(at, at + step)
                    for at, step in zip(self._corners[number], self.chunks[1:], strict=True)
                )
                packed[number] = encoded(frames[:, *tile].astype(self._held.dtype, copy=False), self.chunks)

        share_out(task, len(packed), self._threads, 1)
        self._still = (frames[0].copy(), list(packed)) if is_still else None
        return packed


def _append(path: Path, pieces: list[np.ndarray], new: bool) -> None:
    with path.open("wb" if new else "ab") as file:
        for piece in pieces:
            file.write(piece.data)
