"""Stream frames into the files of a sharded Zarr array.

Zarr's own writer gives the same values, but holds a whole shard in memory and is several times slower.
A shard is its chunks one after another, and then an index of their offsets and sizes. It only ever grows, so
an unfinished one is taken up again by cutting it to the length that a checkpoint noted.
"""

import itertools
import math
import os
from pathlib import Path

import google_crc32c
import numcodecs
import numpy as np
from zarr.codecs import BloscCodec, Crc32cCodec

from irflux.backends.threads import share_out
from irflux.errors import IrfluxError
from irflux.io.store.drafts import Draft

CODECS = (BloscCodec(cname="lz4", clevel=1, shuffle="shuffle"), Crc32cCodec())
_BLOSC = numcodecs.Blosc("lz4", 1, numcodecs.Blosc.SHUFFLE)
_MOST_THREADS = 4
_VALUES_PER_CHUNK = 1 << 17  # Zarr takes about as long to find a chunk as to decode this many
_FRAMES_PER_CHUNK = 64
_VALUES_PER_SHARD = 1 << 26
ABSENT = 2**64 - 1  # in an index: a chunk past the array's end


def chunk_shape(shape: tuple[int, ...], block_length: int) -> tuple[int, ...]:
    """Short in time, so that a frame is quick to read, and small in space, so that a history is."""
    frames, tile = min(shape[0], block_length, _FRAMES_PER_CHUNK), list(shape[1:])
    while tile and max(tile) > 1 and frames * math.prod(tile) > _VALUES_PER_CHUNK:
        tile[tile.index(max(tile))] = -(-max(tile) // 2)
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
        packed = [b""] * len(self._corners)

        def task(start: int, stop: int) -> None:
            packed[start:stop] = [self._encode(frames, corner) for corner in self._corners[start:stop]]

        share_out(task, len(packed), self._threads, 1)
        key, row = self._key, self._written % self.shards[0] // self.chunks[0]
        sizes = np.array([len(chunk) + 4 for chunk in packed])
        self._index[row] = np.c_[self._size + sizes.cumsum() - sizes, sizes]
        self._written += len(frames)
        finished = row + 1 == len(self._index) or self._written == self._frames
        if finished:
            packed.append(self._index.tobytes())
        _append(self._draft.path(key), packed, new=not row)
        self._size += int(sizes.sum())
        if finished:
            self._draft.keep(key)
            self._index.fill(ABSENT)
            self._size = 0

    def _encode(self, frames: np.ndarray, corner: tuple[int, ...]) -> bytes:
        part = frames[:, *(slice(at, at + step) for at, step in zip(corner, self.chunks[1:], strict=True))]
        if part.shape != self.chunks:  # a chunk at the array's edge is stored whole
            part = np.pad(
                part, [(0, step - size) for step, size in zip(self.chunks, part.shape, strict=True)]
            )
        return bytes(_BLOSC.encode(np.ascontiguousarray(part, self._held.dtype)))


def _append(path: Path, pieces: list[bytes], new: bool) -> None:
    with path.open("wb" if new else "ab") as file:
        for piece in pieces:
            file.write(piece)
            file.write(google_crc32c.value(piece).to_bytes(4, "little"))
