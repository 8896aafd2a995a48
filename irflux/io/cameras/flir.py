"""FLIR's FFF containers: alone (.fff, .img), end to end (.seq, .csq), or inside a radiometric JPEG."""

import array
import io
import struct
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np

from irflux.errors import IrfluxError
from irflux.io import frames
from irflux.io.containers import png
from irflux.io.recording import Camera, ReadOptions, Recording
from irflux.notices import Notice
from irflux.units import UNITS

SIGNATURE = b"FFF\0"

_IMAGE, _CAMERA = 1, 32
_MOST_ENTRIES = 1024
_IMAGE_HEADER = 32
_CAMERA_BYTES = 1126
_JPEG_LS = b"\xff\xd8\xff\xf7"
_PADDING = 4096  # zeros that may follow a container
_STRAY = 3  # bytes of any value that may follow one
_ANY = (0.0, 65535.0)  # counts
_CONSTANTS = {
    **{"emissivity": 32, "distance": 36, "reflected": 40, "air": 44, "window_temperature": 48},
    **{"window_transmission": 52, "humidity": 60, "r1": 88, "b": 92, "f": 96},
    **{"a1": 112, "a2": 116, "b1": 120, "b2": 124, "x": 128, "r2": 780},
}


class _Container(NamedTuple):
    shape: tuple[int, int]
    order: str  # of the image record
    payload: int
    payload_bytes: int
    coding: str
    camera: bytes
    ends: tuple[int, int]  # by the directory, and by the header


def open_fff(path: Path, options: ReadOptions) -> Recording:
    return _open(lambda: path.open("rb"), "FLIR FFF")


def open_jpeg(path: Path, options: ReadOptions) -> Recording:
    """The container is cut into APP1 segments, which come before the picture."""
    pieces, last = {}, 0
    with path.open("rb") as file:
        at = 2
        while (marker := frames.read_at(file, at, 4))[0] == 0xFF and marker[1] != 0xDA:
            if marker[1] == 0xFF:  # a fill byte
                at += 1
                continue
            length = int.from_bytes(marker[2:])
            if (
                marker[1] == 0xE1
                and (body := frames.read_at(file, at + 4, max(length - 2, 0)))[:5] == b"FLIR\0"
            ):
                pieces[body[6]], last = body[8:], body[7]
                if len(pieces) > last:
                    break
            at += 2 + length
    if not pieces:
        raise IrfluxError(
            "This JPEG has no FLIR radiometric data. Other makers, such as DJI, InfiRay and HIKMICRO, keep "
            "theirs in forms that irflux cannot read. From the maker's software, export the temperatures as "
            "CSV or TIFF."
        )
    if sorted(pieces) != list(range(last + 1)):
        raise frames.damaged("a piece of its radiometric data is missing")
    container = b"".join(pieces[number] for number in sorted(pieces))
    return _open(lambda: io.BytesIO(container), "FLIR radiometric JPEG")


def _open(opener: Callable[[], BinaryIO], name: str) -> Recording:
    starts, seconds, notices = array.array("q"), array.array("d"), []
    constants: list[tuple[int, dict[str, float]]] = []
    ranges: list[tuple[int, float, float]] = []
    with opener() as file:
        first, at = _container(file, 0), 0
        while at >= 0:
            try:
                container = _container(file, at)
            except EOFError:
                notices.append(frames.cut_off(len(starts)))
                break
            if container.camera:
                found = _constants(container.camera)
                if not constants or repr(found) != repr(constants[-1][1]):  # a NaN equals itself in print
                    constants.append((len(starts) if constants else 0, found))
                if (limits := _calibrated_counts(container.camera, found)) != (
                    ranges[-1][1:] if ranges else _ANY
                ):
                    ranges += [(0, *_ANY)] * bool(starts and not ranges) + [(len(starts), *limits)]
            seconds.append(_seconds(container.camera))
            starts.append(at)
            at = _next_start(file, container)
        swapped = first.coding == "png" and _is_swapped(_image(file, first))
    if first.coding == "jpeg-ls":
        notices.append(
            Notice(
                "lossy",
                "CSQ compression is lossy, and can add about 0.15 K of noise. Record SEQ where you can.",
            )
        )

    def read(start: int, stop: int) -> frames.Frames:
        with opener() as file:
            for at in starts[start:stop]:
                image = _image(file, _container(file, at))
                yield image.byteswap() if swapped else image

    if name == "FLIR FFF" and len(starts) > 1:
        name = "FLIR CSQ" if first.coding == "jpeg-ls" else "FLIR SEQ"
    dtype = np.dtype(np.uint16)
    return Recording(
        format=name,
        shape=(len(starts), *first.shape),
        dtype=dtype,
        blocks=frames.in_blocks(read, first.shape, dtype),
        unit=UNITS["counts"],
        fps=frames.rate(_field(first.camera, "H", 1124)) if first.camera else None,
        stamps=frames.stamps(seconds, 1e-3),
        camera=Camera(_details(first.camera), saturation=65535, flir=constants, ranges=ranges),
        notices=tuple(notices),
    )


def _container(file: BinaryIO, start: int) -> _Container:
    header = frames.read_at(file, start, 64)
    order = next((o for o in "<>" if 100 <= struct.unpack_from(o + "I", header, 20)[0] < 200), None)
    if order is None or not header.startswith(SIGNATURE):
        raise frames.damaged(f"there is no frame at byte {start:,}")
    directory, count, length = struct.unpack_from(order + "II20xI", header, 24)
    if count > _MOST_ENTRIES:
        raise frames.damaged(f"a frame claims {count:,} records")
    listed = struct.iter_unpack(order + "H10xII12x", frames.read_at(file, start + directory, 32 * count))
    entries = [(kind, start + offset, size) for kind, offset, size in listed if kind]
    records = {kind: (offset, size) for kind, offset, size in reversed(entries)}
    if _IMAGE not in records:
        raise frames.damaged(f"the frame at byte {start:,} has no image")
    offset, size = records[_IMAGE]
    image = frames.read_at(file, offset, _IMAGE_HEADER + 2)
    width, height = _field(image, "H", 2), _field(image, "H", 4)
    frames.check_claim(height, width)

    payload, size = offset + _IMAGE_HEADER, size - _IMAGE_HEADER
    file.seek(payload)
    magic = file.read(8)
    coding = "png" if magic == png.SIGNATURE else "jpeg-ls" if magic.startswith(_JPEG_LS) else "plain"
    if coding == "plain":
        if size < 2 * width * height:
            raise frames.damaged(f"an image of {width} x {height} has only {size:,} bytes")
        size = 2 * width * height
    if (missing := payload + size - file.seek(0, 2)) > 0:  # a CSQ can lack the padding after its last image
        size -= missing
        if coding != "jpeg-ls" or b"\xff\xd9" not in frames.read_at(file, payload + size - 16, 16):
            raise EOFError("its first frame is not whole")
    offset, camera_bytes = records.get(_CAMERA, (0, 0))
    camera = frames.read_at(file, offset, min(camera_bytes, _CAMERA_BYTES)) if camera_bytes >= 784 else b""
    ends = max(offset + size for _, offset, size in entries), start + length
    padded = camera and camera.ljust(_CAMERA_BYTES, b"\0")
    return _Container((height, width), _order(image), payload, size, coding, padded, ends)


def _next_start(file: BinaryIO, container: _Container) -> int:
    """Where the next container begins, or -1. Pixels can spell the signature, so it is never searched for."""
    for end in container.ends:
        if end >= container.ends[0]:
            file.seek(end)
            following = file.read(_PADDING)
            for stray in range(_STRAY + 1):
                if (rest := following[stray:].lstrip(b"\0")).startswith(SIGNATURE):
                    return end + len(following) - len(rest)
    file.seek(container.ends[0])
    following = file.read(_PADDING)
    is_padding = not following[_STRAY:].strip(b"\0") and not following.startswith(SIGNATURE[:2])
    return -1 if is_padding and len(following) < _PADDING else container.ends[0]


def _image(file: BinaryIO, container: _Container) -> np.ndarray:
    data = frames.read_at(file, container.payload, container.payload_bytes)
    if container.coding == "plain":
        return np.frombuffer(data, container.order + "u2").reshape(container.shape)
    if container.coding == "png":
        image = png.decode(data)
    else:
        import imagecodecs

        frames.check_claim(*struct.unpack_from(">HH", data, 7))
        image = imagecodecs.jpegls_decode(data)
    if image.dtype != np.uint16:
        raise frames.damaged("its image is not 16-bit")
    return image


def _is_swapped(image: np.ndarray) -> bool:
    """Most cameras write PNG's two bytes the wrong way round. The right way gives the smoother image."""
    as_is, swapped = (np.abs(np.diff(i.astype(np.int32).ravel())).mean() for i in (image, image.byteswap()))
    return bool(swapped <= as_is)


def _order(record: bytes) -> str:
    if record[:2] not in (b"\2\0", b"\0\2"):
        raise frames.damaged("a record's byte order cannot be told")
    return "<" if record[0] else ">"


def _field(record: bytes, code: str, offset: int) -> int:
    return struct.unpack_from(_order(record) + code, record, offset)[0]


def _constants(camera: bytes) -> dict[str, float]:
    constants = {name: float(_field(camera, "f", offset)) for name, offset in _CONSTANTS.items()}
    if constants["humidity"] > 2:  # some cameras give a percentage
        constants["humidity"] /= 100
    return constants | {"o": float(_field(camera, "i", 776))}


def _calibrated_counts(camera: bytes, c: dict[str, float]) -> tuple[float, float]:
    """What the blackbodies at the two ends of the calibrated range would give."""
    kelvin = np.array([_field(camera, "f", 148), _field(camera, "f", 144)])
    with np.errstate(all="ignore"):
        low, high = c["r1"] / (c["r2"] * (np.exp(c["b"] / kelvin) - c["f"])) - c["o"]
    if not (0 < kelvin[0] < kelvin[1] and -np.inf < low < high < np.inf):
        return _ANY
    return float(np.floor(low)), float(np.ceil(high))


def _seconds(camera: bytes) -> float:
    return _field(camera, "I", 900) + (_field(camera, "I", 904) & 0xFFFF) / 1e3 if camera else np.nan


def _details(camera: bytes) -> dict[str, str]:
    if not camera:
        return {}
    local = datetime.fromtimestamp(0, UTC) + timedelta(
        seconds=_seconds(camera), minutes=-_field(camera, "h", 908)
    )
    recorded = local.replace(tzinfo=None).isoformat(timespec="milliseconds")
    return {"model": frames.text_field(camera[212:244]), "recorded": recorded}
