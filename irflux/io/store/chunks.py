"""A chunk's bytes: Blosc with LZ4, and then a checksum."""

import struct

import google_crc32c
import numcodecs
import numpy as np

_BLOSC = numcodecs.Blosc("lz4", 1, numcodecs.Blosc.SHUFFLE)
_AS_IT_IS = struct.Struct("<4B3I")  # Blosc's header, as it writes it for data that it could not compress
_VERSIONS, _COPIED = (2, 1), 0x33
_TRIED_SHARE = 32  # of a chunk's frames
_FEWEST_TRIED = 2048  # values
_LEAST_SAVING = 0.3


def encoded(part: np.ndarray, chunks: tuple[int, ...]) -> np.ndarray:
    """Noisy values hardly compress, and trying takes as long as the flux does. So a sample is tried first."""
    dtype = part.dtype.newbyteorder("<")
    if part.shape != chunks:  # a chunk at the array's edge is stored whole
        part = np.pad(part, [(0, step - size) for step, size in zip(chunks, part.shape, strict=True)])
    elif part.size >= 4 * _FEWEST_TRIED:
        tried = np.ascontiguousarray(part[len(part) // 2 :][: max(len(part) // _TRIED_SHARE, 2)], dtype)
        tried = tried.ravel()[: max(part.size // _TRIED_SHARE, _FEWEST_TRIED)]
        if part.strides[0] and len(_BLOSC.encode(tried)) > (1 - _LEAST_SAVING) * tried.nbytes:
            size = _AS_IT_IS.size + part.nbytes
            chunk = np.empty(size + 4, np.uint8)
            _AS_IT_IS.pack_into(
                chunk.data, 0, *_VERSIONS, _COPIED, dtype.itemsize, part.nbytes, part.nbytes, size
            )
            chunk[_AS_IT_IS.size : size].view(dtype).reshape(chunks)[...] = part
            chunk[size:].view("<u4")[0] = google_crc32c.value(chunk[:size])
            return chunk
    return checksummed(bytes(_BLOSC.encode(np.ascontiguousarray(part, dtype))))


def checksummed(piece: bytes) -> np.ndarray:
    return np.frombuffer(piece + google_crc32c.value(piece).to_bytes(4, "little"), np.uint8)
