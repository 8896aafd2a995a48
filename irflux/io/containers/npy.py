"""NumPy's .npy and .npz files, read piece by piece so that memory stays flat. Nothing is unpickled."""

import functools
import math
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import IO

import numpy as np
from numpy.lib import format as npy_format

from irflux.errors import IrfluxError
from irflux.io import frames
from irflux.io.containers.stored import Stored, Unpacked, plainly_stored
from irflux.io.containers.variables import recording_from
from irflux.io.recording import Layout, ReadOptions, Recording

SIGNATURE = npy_format.MAGIC_PREFIX
ZIP_SIGNATURE = b"PK\3\4"


def open_npy(path: Path, options: ReadOptions) -> Recording:
    with path.open("rb") as file:
        shape, fortran, dtype = _header(file)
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
    stored = plainly_stored(lambda: path.open("rb"), offset, shape, dtype, fortran)
    looks_time_last = not options.axes and len(shape) == 3 and shape[2] > 4 * max(shape[:2])
    notices = (frames.axes_assumed(shape),) if looks_time_last else ()
    blocks = functools.partial(layout.blocks, stored.read)
    return Recording("NumPy array", layout.shape, dtype, blocks, notices=notices)


def open_npz(path: Path, options: ReadOptions) -> Recording:
    archive = zipfile.ZipFile(path)  # open for as long as the recording is in use

    def pieces(name: str) -> Iterator[bytes]:
        with archive.open(name) as member:
            yield from iter(lambda: member.read(1 << 20), b"")

    arrays: dict[str, Stored] = {}
    members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
    for member in members:
        with archive.open(member) as file:
            shape, fortran, dtype = _header(file)
            offset = file.tell()
        if dtype.kind in "fiu":
            size = offset + math.prod(shape) * dtype.itemsize
            opener = Unpacked(functools.partial(pieces, member.filename), size, keep=len(members) < 32)
            arrays[member.filename.removesuffix(".npy")] = plainly_stored(
                opener, offset, shape, dtype, fortran
            )
    if any(name.lower().endswith("/ir.data") for name in archive.namelist()):
        raise IrfluxError(
            "This is a Fluke IS2 file, whose temperatures irflux cannot read. From SmartView, export them "
            "as text."
        )
    if not members:
        raise IrfluxError(
            "This is a zip archive or a spreadsheet, not an .npz. Unpack it, or save it as CSV."
        )
    return recording_from("NumPy archive", arrays, options)


def _header(file: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype]:
    try:
        old = npy_format.read_magic(file) == (1, 0)
        shape, fortran, dtype = (
            npy_format.read_array_header_1_0 if old else npy_format.read_array_header_2_0
        )(file)
    except Exception as error:  # the header is parsed as a Python literal, which can fail in many ways
        raise IrfluxError("The .npy header is damaged or cut off. Save or copy the file again.") from error
    return shape, fortran, np.dtype(np.uint8) if dtype.kind == "b" else dtype  # masks are saved as booleans
