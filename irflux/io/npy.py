"""NumPy's .npy files, read piece by piece so that memory stays flat."""

import functools
import math
from pathlib import Path
from tokenize import TokenError

import numpy as np
from numpy.lib import format as npy_format

from irflux.errors import IrfluxError
from irflux.io.recording import Layout, ReadOptions, Recording

SIGNATURE = npy_format.MAGIC_PREFIX

_BYTES_MAPPED = 1 << 25  # mapped pages count as resident, so only this much of a file is mapped at a time


def open_npy(path: Path, options: ReadOptions) -> Recording:
    with path.open("rb") as file:
        try:
            old = npy_format.read_magic(file) == (1, 0)
            read_header = npy_format.read_array_header_1_0 if old else npy_format.read_array_header_2_0
            shape, fortran, dtype = read_header(file)
        except (ValueError, TypeError, SyntaxError, TokenError) as error:
            raise IrfluxError(
                "The .npy header is damaged or cut off. Save or copy the file again."
            ) from error
        offset = file.tell()
    if dtype.kind not in "fiu":
        raise IrfluxError(f"The values are of type {dtype}. Save an array of real numbers.")
    layout = Layout(shape, options.axes)
    expected, found = math.prod(shape) * dtype.itemsize, path.stat().st_size - offset
    if found < expected:
        raise IrfluxError(
            f"The file is cut off: shape {shape} needs {expected:,} bytes, and it has {found:,}. "
            "Save or copy it again."
        )
    if found > expected:
        raise IrfluxError(
            f"There are {found - expected:,} bytes after the array of shape {shape}, as when frames are "
            "saved one after another. Save all the frames as one array."
        )

    def read(part: tuple[slice, ...]) -> np.ndarray:
        if fortran:
            return _read_part(path, offset, shape[::-1], dtype, part[::-1]).T
        return _read_part(path, offset, shape, dtype, part)

    return Recording("NumPy array", layout.shape, dtype, functools.partial(layout.blocks, read))


def _read_part(
    path: Path, offset: int, shape: tuple[int, ...], dtype: np.dtype, part: tuple[slice, ...]
) -> np.ndarray:
    """`array[part]`, for a C-ordered array that begins at `offset`."""
    row_bytes = math.prod(shape[1:]) * dtype.itemsize
    rows, *others = (range(size)[piece] for size, piece in zip(shape, part, strict=True))
    out = np.empty((len(rows), *map(len, others)), dtype)
    with path.open("rb") as file:
        if out.shape[1:] == shape[1:]:
            file.seek(offset + rows.start * row_bytes)
            if file.readinto(out.reshape(-1).view(np.uint8).data) < out.nbytes:
                raise IrfluxError("The file shrank while it was being read. Run again once it is whole.")
            return out
        step = max(1, _BYTES_MAPPED // row_bytes)
        for first in range(0, len(rows), step):
            piece = out[first : first + step]
            mapped = np.memmap(file, dtype, "r", offset + rows[first] * row_bytes, (len(piece), *shape[1:]))
            piece[...] = mapped[(slice(None), *part[1:])]
    return out
