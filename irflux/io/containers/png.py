"""PNG images, as frames or as masks."""

import struct
from pathlib import Path

import numpy as np

from irflux.io import frames
from irflux.io.recording import ReadOptions, Recording

SIGNATURE = b"\x89PNG\r\n\x1a\n"


def open_png(path: Path, options: ReadOptions) -> Recording:
    with path.open("rb") as file:
        header = frames.read_at(file, 0, 25)
    shape, dtype = _shape(header), np.dtype(np.uint16 if header[24] == 16 else np.uint8)

    def read(start: int, stop: int) -> frames.Frames:
        yield frames.one_channel(decode(path.read_bytes()), options.channel)

    return Recording("PNG", (1, *shape), dtype, frames.in_blocks(read, shape, dtype))


def decode(data: bytes) -> np.ndarray:
    import imagecodecs

    _shape(data)
    if b"IEND" not in data[-4096:]:
        raise frames.damaged("its PNG image has no end")
    with frames.complaints_of("imagecodecs") as complaints:
        image = imagecodecs.png_decode(data)
    if any("IDAT" in complaint for complaint in complaints):
        raise frames.damaged("its PNG image fails its checksum")
    return image


def _shape(header: bytes) -> tuple[int, int]:
    width, height = struct.unpack_from(">II", header, 16)
    frames.check_claim(height, width)
    return height, width
