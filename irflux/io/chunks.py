"""Write whole chunks of a store's arrays. Zarr's own writer gives the same values, in four times as long."""

import itertools
import os
from pathlib import Path

import google_crc32c
import numcodecs
import numpy as np
from zarr.codecs import BloscCodec, Crc32cCodec

from irflux.backends.threads import share_out

CODECS = (BloscCodec(cname="lz4", clevel=1, shuffle="shuffle"), Crc32cCodec())
_BLOSC = numcodecs.Blosc("lz4", 1, numcodecs.Blosc.SHUFFLE)
_MOST_THREADS = 4


def write_chunks(
    folder: Path, chunks: tuple[int, ...], dtype: np.dtype, first: int, frames: np.ndarray
) -> None:
    """Write `frames` into the array with `CODECS` in `folder`, from frame `first`, where a chunk begins."""
    corners = list(
        itertools.product(*(range(0, size, step) for size, step in zip(frames.shape, chunks, strict=True)))
    )

    def task(start: int, stop: int) -> None:
        for corner in corners[start:stop]:
            part = frames[tuple(slice(at, at + step) for at, step in zip(corner, chunks, strict=True))]
            if part.shape != chunks:  # a chunk at the array's edge is stored whole
                part = np.pad(part, [(0, step - size) for step, size in zip(chunks, part.shape, strict=True)])
            packed = _BLOSC.encode(np.ascontiguousarray(part, dtype.newbyteorder("<")))
            places = (first + corner[0], *corner[1:])
            path = folder.joinpath("c", *(str(at // step) for at, step in zip(places, chunks, strict=True)))
            path.parent.mkdir(parents=True, exist_ok=True)
            with path.open("wb") as file:
                file.write(packed)
                file.write(google_crc32c.value(packed).to_bytes(4, "little"))

    if corners:
        share_out(task, len(corners), min(os.cpu_count() or 1, _MOST_THREADS), 1)
