"""InfraTec IRB: a directory of blocks. Each image has its own table from pixels to kelvin."""

import struct
from collections.abc import Iterator
from datetime import datetime, timedelta
from pathlib import Path
from typing import BinaryIO

import numpy as np

from irflux.errors import IrfluxError
from irflux.io import frames
from irflux.io.recording import Camera, ReadOptions, Recording
from irflux.notices import Notice
from irflux.units import UNITS

SIGNATURE = b"\xffIRB\0"

_IMAGE, _LINK = 1, 4
_IMAGE_HEADER = 1728
_LINK_BYTES = 64
_MOST_ENTRIES = 1 << 20

Entry = tuple[int, int, int, int]  # type, frame number, offset, length


def open_irb(path: Path, options: ReadOptions) -> Recording:
    images, days, notices, first = [], [], [], b""
    with path.open("rb") as file:
        try:
            for offset, length in _images(file):
                header = frames.read_at(file, offset, _IMAGE_HEADER)
                first = first or header
                size = _pixel_bytes(header, length)
                frames.read_at(file, offset + _IMAGE_HEADER + size - 1, 1)
                images.append((offset, size))
                days.append(struct.unpack_from("<d", header, 1624)[0])
        except EOFError:
            notices.append(frames.cut_off(len(images)))
    if not images:
        raise frames.damaged("it lists no image")
    width, height, emissivity = struct.unpack_from("<HH16xf", first, 4)
    if len(images) > 1 or first[2]:
        notices.append(
            Notice(
                "reader_unchecked",
                "No real IRB sequence or compressed IRB has been checked. Compare a frame with IRBIS.",
            )
        )
    if emissivity != 1:
        notices.append(
            Notice(
                "emissivity_in_file",
                f"The emissivity is {emissivity:.3g}. Check against IRBIS that the values include it.",
            )
        )

    def read(start: int, stop: int) -> frames.Frames:
        with path.open("rb") as file:
            for offset, size in images[start:stop]:
                yield _kelvin(frames.read_at(file, offset, _IMAGE_HEADER + size))

    details = {"model": frames.text_field(first[1226:1238])}
    if 0 < days[0] < 1e5:
        details["recorded"] = (datetime(1899, 12, 30) + timedelta(days[0])).isoformat(timespec="seconds")
    seconds = 86400 * np.array([day if 0 < day < 1e5 else np.nan for day in days])
    whole_seconds = np.allclose(seconds, seconds.round(), rtol=0, atol=1e-4)
    dtype = np.dtype(np.float32)
    return Recording(
        format="InfraTec IRB",
        shape=(len(images), height, width),
        dtype=dtype,
        blocks=frames.in_blocks(read, (height, width), dtype),
        unit=UNITS["K"],
        stamps=frames.stamps(seconds, 1.0 if whole_seconds else 1e-3),
        camera=Camera(details, saturation=frames.ONLY_NAN),
        notices=tuple(notices),
    )


def _images(file: BinaryIO) -> Iterator[tuple[int, int]]:
    """The offset and length of each image block: those in the directory, and then those along the links."""
    directory = sorted(_directory(file, 0))
    listed = [(offset, length) for kind, _, offset, length in directory if kind == _IMAGE]
    yield from listed
    seen = {offset for offset, _ in listed}
    link, previous = min((offset for kind, _, offset, _ in directory if kind == _LINK), default=0), 0
    unlisted = frames.read_at(file, 5, 8) == b"oSaveIRB"
    while link > previous:
        entries = _entries(frames.read_at(file, link, _LINK_BYTES))
        found = [(offset, length) for kind, _, offset, length in entries if kind == _IMAGE and length]
        if unlisted and not previous:
            found.insert(0, (link + _LINK_BYTES, 0))
        for offset, length in found:
            if frames.read_at(file, offset, len(SIGNATURE)) == SIGNATURE:  # the frame has a header of its own
                inner = [entry[2:] for entry in _directory(file, offset) if entry[0] == _IMAGE]
                if not inner:
                    continue
                offset, length = inner[0][0] + offset * (inner[0][0] < offset), inner[0][1]
            if offset not in seen:
                seen.add(offset)
                yield offset, length
        link, previous = next((offset for kind, _, offset, _ in entries if kind == _LINK), 0), link


def _directory(file: BinaryIO, start: int) -> list[Entry]:
    offset, count = struct.unpack("<II", frames.read_at(file, start + 25, 8))
    if count > _MOST_ENTRIES:
        raise frames.damaged(f"its directory claims {count:,} entries")
    return _entries(frames.read_at(file, offset + start * (offset < start), 32 * count))


def _entries(data: bytes) -> list[Entry]:
    return list(struct.iter_unpack("<I4xIII12x", data))


def _pixel_bytes(header: bytes, length: int) -> int:
    depth, compression, width, height = struct.unpack_from("<4H", header)
    if depth != 2 or compression > 1:
        raise IrfluxError(
            f"This IRB has compression {compression} and {depth} bytes a pixel, which irflux cannot read. "
            "From IRBIS, save it uncompressed or export ASCII."
        )
    frames.check_claim(height, width)
    size = length - _IMAGE_HEADER if compression else 2 * width * height
    if not width * height < size <= 3 * width * height or 0 < length < _IMAGE_HEADER + size:
        raise frames.damaged(f"an image of {width} x {height} has {length:,} bytes")
    return size


def _kelvin(block: bytes) -> np.ndarray:
    _, compression, width, height = struct.unpack_from("<4H", block)
    data = np.frombuffer(block, np.uint8, offset=_IMAGE_HEADER)
    if compression:  # all the low bytes, then the high ones as pairs of a count and a value
        low, runs = np.split(data, [width * height])
        counts, values = runs[: len(runs) // 2 * 2].reshape(-1, 2).T
        if counts.sum() != len(low):
            raise frames.damaged("its compressed pixels do not fill the image")
        high = np.repeat(values, counts)
    else:
        low, high = data.reshape(-1, 2).T
    with np.errstate(invalid="ignore"):  # the table's first entries can be junk
        table = np.r_[np.frombuffer(block, "<f4", 256, 60), np.nan]  # past its last entry is saturation
        return (table[high] + low / 256 * np.diff(table)[high]).reshape(height, width)
