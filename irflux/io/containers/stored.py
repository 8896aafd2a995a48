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

MOST_ARRAYS = 1_000_000  # in a file
MOST_DEPTH = 16  # of structs and cells within each other
_MOST_CHUNKS = 1 << 28
_BYTES_MAPPED = 1 << 25  # mapped pages count as resident, so only this much of a file is mapped at a time


@dataclass(frozen=True)
class Stored:
    """An array in a file. `read(part)` gives `array[part]`, and `names` are those of its dimensions.

    Attributes:
        fill: what is read where nothing was written, in a format that allows that.
        written_chunks: gives a flag for each of the `chunks`.
    """

    shape: tuple[int, ...]
    dtype: np.dtype
    read: Callable[[Part], np.ndarray]
    attributes: Mapping[str, Any] = field(default_factory=dict)
    names: tuple[str | None, ...] = ()
    chunks: tuple[int, ...] = ()
    fill: Any = None
    written_chunks: Callable[[], np.ndarray] | None = None

    @property
    def stated_unit(self) -> Any:
        return next(
            (self.attributes[k] for k in ("units", "unit", "Units", "Unit") if k in self.attributes), None
        )

    def whole(self) -> np.ndarray:
        return self.read((slice(None),) * len(self.shape))

    def transposed(self) -> "Stored":
        return self._with_axes(tuple(reversed(range(len(self.shape)))))

    def squeezed(self) -> "Stored":
        """With three axes, if the others have a length of one. The last of those go first."""
        ones = [axis for axis, size in enumerate(self.shape) if size == 1]
        dropped = ones[max(len(ones) + 3 - len(self.shape), 0) :]
        return self._with_axes(tuple(axis for axis in range(len(self.shape)) if axis not in dropped))

    def flattened(self) -> "Stored":
        """Of an array that has one axis longer than one."""
        return self._with_axes((self.shape.index(max(self.shape)),))

    def _with_axes(self, axes: tuple[int, ...]) -> "Stored":
        every, written = range(len(self.shape)), self.written_chunks

        def arranged(values: np.ndarray) -> np.ndarray:
            return np.moveaxis(values, axes, range(len(axes))).squeeze(tuple(every[len(axes) :]))

        def read(part: Part) -> np.ndarray:
            return arranged(
                self.read(tuple(part[axes.index(n)] if n in axes else slice(None) for n in every))
            )

        shape, names, chunks = (
            own and tuple(own[n] for n in axes) for own in (self.shape, self.names, self.chunks)
        )
        grid = written and (lambda: arranged(written()))
        return Stored(shape, self.dtype, read, self.attributes, names, chunks, self.fill, grid)  # type: ignore[arg-type]


def chunk_grid(shape: tuple[int, ...], chunks: tuple[int, ...]) -> np.ndarray:
    """A flag for each chunk, with none set."""
    counts = [-(-size // chunk) for size, chunk in zip(shape, chunks, strict=True)]
    if math.prod(counts) > _MOST_CHUNKS:
        raise IrfluxError(f"It has over {_MOST_CHUNKS:,} chunks. Save it with larger ones.")
    return np.zeros(counts, bool)


def too_many_arrays() -> IrfluxError:
    return IrfluxError(f"It holds over {MOST_ARRAYS:,} arrays. Save the frames as one.")


def plainly_stored(
    opener: Opener,
    offset: int,
    shape: tuple[int, ...],
    dtype: np.dtype,
    fortran: bool,
    stride: int | None = None,
) -> Stored:
    """`stride` is the bytes from one index of the first axis to the next, if other data lie between them."""
    if fortran:
        return plainly_stored(opener, offset, shape[::-1], dtype, fortran=False).transposed()
    row_bytes = math.prod(shape[1:]) * dtype.itemsize
    pitch = stride or row_bytes
    strides = (pitch, *(math.prod(shape[n + 1 :]) * dtype.itemsize for n in range(1, len(shape))))

    def read(part: Part) -> np.ndarray:
        rows, *others = (range(size)[piece] for size, piece in zip(shape, part, strict=True))
        with opener() as file:
            if rows and file.seek(0, 2) < offset + rows[-1] * pitch + row_bytes:
                raise damaged("an array ends too soon")
            out = np.empty((len(rows), *map(len, others)), dtype)
            if out.shape[1:] == shape[1:] and pitch == row_bytes:
                file.seek(offset + rows.start * pitch)
                file.readinto(out.reshape(-1).view(np.uint8).data)  # type: ignore[attr-defined]
                return out
            step = max(1, _BYTES_MAPPED // pitch)
            for first in range(0, len(rows), step):
                piece = out[first : first + step]
                size = (len(piece) - 1) * pitch + row_bytes
                mapped = np.memmap(file, np.uint8, "r", offset + rows[first] * pitch, size)
                piece[...] = np.ndarray((len(piece), *shape[1:]), dtype, mapped, 0, strides)[:, *part[1:]]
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
