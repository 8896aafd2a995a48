"""Read part of an array that lies plainly in a file, or that is unpacked into a temporary one."""

import math
import tempfile
import weakref
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from typing import Any, BinaryIO

import numpy as np

from irflux.errors import IrfluxError
from irflux.io.frames import damaged

Part = tuple[slice, ...]
Opener = Callable[[], AbstractContextManager[BinaryIO]]

_BYTES_MAPPED = 1 << 25  # mapped pages count as resident, so only this much of a file is mapped at a time


@dataclass(frozen=True)
class Stored:
    """An array in a file. `read(part)` gives `array[part]`, and `names` are those of its dimensions."""

    shape: tuple[int, ...]
    dtype: np.dtype
    read: Callable[[Part], np.ndarray]
    attributes: Mapping[str, Any] = field(default_factory=dict)
    names: tuple[str | None, ...] = ()
    chunks: tuple[int, ...] = ()

    def whole(self) -> np.ndarray:
        return self.read((slice(None),) * len(self.shape))

    def transposed(self) -> "Stored":
        return Stored(self.shape[::-1], self.dtype, lambda part: self.read(part[::-1]).T, self.attributes)


def plainly_stored(
    opener: Opener, offset: int, shape: tuple[int, ...], dtype: np.dtype, fortran: bool
) -> Stored:
    if fortran:
        return plainly_stored(opener, offset, shape[::-1], dtype, fortran=False).transposed()

    def read(part: Part) -> np.ndarray:
        row_bytes = math.prod(shape[1:]) * dtype.itemsize
        rows, *others = (range(size)[piece] for size, piece in zip(shape, part, strict=True))
        out = np.empty((len(rows), *map(len, others)), dtype)
        with opener() as file:
            if file.seek(0, 2) < offset + rows.stop * row_bytes:
                raise damaged("an array ends too soon")
            if out.shape[1:] == shape[1:]:
                file.seek(offset + rows.start * row_bytes)
                file.readinto(out.reshape(-1).view(np.uint8).data)  # type: ignore[attr-defined]
                return out
            step = max(1, _BYTES_MAPPED // row_bytes)
            for first in range(0, len(rows), step):
                piece = out[first : first + step]
                mapped = np.memmap(
                    file, dtype, "r", offset + rows[first] * row_bytes, (len(piece), *shape[1:])
                )
                piece[...] = mapped[(slice(None), *part[1:])]
        return out

    return Stored(shape, dtype, read)


class Unpacked:
    """An `Opener` for compressed data, which cannot be read in parts. It is unpacked when first needed.

    Args:
        size: the most bytes that `pieces` may give.
        keep: keep the file for the next part. That is not for single frames, of which there may be thousands.
    """

    def __init__(self, pieces: Callable[[], Iterator[bytes]], size: int, keep: bool) -> None:
        self._pieces = pieces
        self._size = size
        self._keep = keep
        self._file: Any = None

    def __call__(self) -> AbstractContextManager[BinaryIO]:
        if self._file:
            return nullcontext(self._file)
        file = tempfile.TemporaryFile()  # noqa: SIM115
        closer = weakref.finalize(self, file.close)
        for piece in self._pieces():
            if file.tell() + len(piece) > self._size:
                raise damaged("an array is longer than its header says")
            try:
                file.write(piece)
            except OSError as error:
                raise IrfluxError(
                    f"There is no room to unpack it in {tempfile.gettempdir()}. Set TMPDIR."
                ) from error
        if not self._keep:
            closer.detach()
            return file
        self._file = file
        return nullcontext(file)
