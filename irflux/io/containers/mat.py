"""MATLAB's files. Version 7.3 is HDF5. Versions 5 to 7 are read here, as SciPy would load a whole array."""

import dataclasses
import functools
import math
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from irflux.io import frames
from irflux.io.containers.hdf5 import open_hdf5
from irflux.io.containers.stored import Opener, Stored, Unpacked, plainly_stored
from irflux.io.containers.variables import recording_from
from irflux.io.recording import ReadOptions, Recording

SIGNATURE = b"MATLAB "

_MATRIX, _COMPRESSED = 14, 15
_COMPLEX = 0x800
_CLASSES = dict(zip(range(6, 16), ("f8", "f4", "i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8"), strict=True))
_STORED_AS = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_HEADER_BYTES = 512  # more than a numeric array's flags, shape and name take
_PIECE = 1 << 20


def open_mat(path: Path, options: ReadOptions) -> Recording:
    arrays: dict[str, Stored] = {}
    with path.open("rb") as file:
        header, end = frames.read_at(file, 0, 128), file.seek(0, 2)
        order = "<" if header[126:] == b"IM" else ">"
        if struct.unpack_from(order + "H", header, 124)[0] == 0x200:
            return open_hdf5(path, options, matlab=True)
        at = 128
        while at + 8 <= end:
            kind, size = struct.unpack(order + "II", frames.read_at(file, at, 8))
            if kind not in (_MATRIX, _COMPRESSED):
                raise frames.damaged(f"there is no variable at byte {at:,}")
            if at + 8 + size > end:
                break
            start = frames.read_at(file, at, min(8 + size, 4096))
            if kind == _COMPRESSED:
                start = zlib.decompressobj().decompress(start[8:], _HEADER_BYTES)
            arrays |= _array(path, start, order, at, size if kind == _COMPRESSED else None, len(arrays))
            at += 8 + size
    if at == end:
        return recording_from("MAT 5", arrays, options, matlab=True)
    if not any(name[-1].isdigit() for name in arrays):
        raise frames.damaged("a variable ends too soon")
    recording = recording_from("MAT 5", arrays, options, matlab=True)
    return dataclasses.replace(recording, notices=(*recording.notices, frames.cut_off(recording.shape[0])))


def _array(
    path: Path, start: bytes, order: str, at: int, packed: int | None, number: int
) -> dict[str, Stored]:
    """The variable that begins with these bytes, if it is an array of real numbers."""

    def element(offset: int) -> tuple[int, int, int, int]:
        """Its type, the offset and length of its data, and the offset of the next."""
        kind, size = struct.unpack_from(order + "II", start, offset)
        if kind >> 16:  # a small element, which has its data in its tag
            return kind & 0xFFFF, offset + 4, kind >> 16, offset + 8
        return kind, offset + 8, size, offset + 8 + -(-size // 8) * 8

    flags = struct.unpack_from(order + "I", start, 16)[0] if len(start) > 24 else 0
    if flags & _COMPLEX or flags & 0xFF not in _CLASSES:
        return {}
    _, offset, size, following = element(24)
    shape = struct.unpack_from(f"{order}{size // 4}i", start, offset)
    _, offset, size, following = element(following)
    name = frames.text_field(start[offset : offset + size])
    kind, offset, size, _ = element(following)
    dtype, stored_as = np.dtype(_CLASSES[flags & 0xFF]), np.dtype(order + _STORED_AS[kind])
    if size != math.prod(shape) * stored_as.itemsize or min(shape) < 0:
        raise frames.damaged(f"{name} of shape {shape} has {size:,} bytes")
    if not name or not size:
        return {}
    opener: Opener = lambda: path.open("rb")  # noqa: E731
    if packed:
        opener = Unpacked(
            functools.partial(_inflate, path, at + 8, packed), offset + size + 8, keep=number < 32
        )
    raw = plainly_stored(opener, offset + (0 if packed else at), shape, stored_as, fortran=True)
    return {name: Stored(shape, dtype, lambda part: raw.read(part).astype(dtype, copy=False))}


def _inflate(path: Path, offset: int, size: int) -> Iterator[bytes]:
    inflater = zlib.decompressobj()
    with path.open("rb") as file:
        for at in range(offset, offset + size, _PIECE):
            data = frames.read_at(file, at, min(_PIECE, offset + size - at))
            while data and not inflater.eof:
                yield inflater.decompress(data, _PIECE)
                data = inflater.unconsumed_tail
    yield inflater.flush()
    if not inflater.eof:
        raise frames.damaged("a compressed variable has no end")
