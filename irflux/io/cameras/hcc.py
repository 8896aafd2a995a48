"""Telops HCC: each frame is a header two rows long, then 16-bit pixels."""

import struct
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from irflux.errors import IrfluxError
from irflux.io import frames
from irflux.io.recording import Camera, ReadOptions, Recording
from irflux.notices import Notice
from irflux.units import UNITS

_HEADER_BYTES = 108  # that every header has
# Frames that differ in these bytes are different measurements.
_SETTINGS = {"wheel position": 128, "calibration block": 31, "neutral filter": 130, "exposure": 131}
_BAD_PIXEL = 65534
_MODES = {0: "raw", 255: "raw", 1: "uniformity-corrected", 2: "temperature", 3: "radiance", 4: "irradiance"}


def is_hcc(start: bytes) -> bool:
    return start[:2] == b"TC" and len(start) > 3 and start[3] < 32 and start[3] not in b"\t\n\r"


def open_hcc(path: Path, options: ReadOptions) -> Recording:
    with path.open("rb") as file:
        first = frames.read_at(file, 0, _HEADER_BYTES)
        minor, major, header_bytes = struct.unpack_from("<BBH", first, 2)
        exposure, mode, width, height, millihertz = struct.unpack_from("<IB3xHH8xI", first, 24)
        if major < 12 or mode not in _MODES:
            raise IrfluxError(
                f"This HCC has header version {major}.{minor} and mode {mode}, which irflux cannot read. "
                "Save it again with a current Reveal IR, or export TIFF."
            )
        frames.check_claim(height, width)
        if header_bytes < _HEADER_BYTES or header_bytes % (2 * width):
            raise frames.damaged(f"a header of {header_bytes} bytes is not whole rows of {width} pixels")
        stride = header_bytes + 2 * width * height
        count, notices = frames.whole_frames(file.seek(0, 2), stride, None)
        (epoch,) = struct.unpack_from("<I", first, 100)
        seconds, scaled = np.empty(count), mode == 2
        settings = np.empty((count, len(_SETTINGS)), np.uint8)
        for n in range(count):
            header = frames.read_at(file, n * stride, min(header_bytes, 256)).ljust(256, b"\0")
            settings[n] = [header[at] for at in _SETTINGS.values()]
            if (header[:2], header[28], header[32:36]) != (b"TC", mode, first[32:36]):
                raise frames.damaged(f"the header of frame {n} is unlike the first")
            whole, ticks = struct.unpack_from("<II", header, 100)
            seconds[n] = whole - epoch + ticks * 1e-7
            scaled |= any(header[12:17])
    numbers, question = _chosen(settings, options.channel, notices)
    seconds = seconds[numbers]

    def read(start: int, stop: int) -> frames.Frames:
        with path.open("rb") as file:
            for n in numbers[start:stop].tolist():
                data = frames.read_at(file, n * stride, stride)
                pixels = np.frombuffer(data, "<u2", offset=header_bytes).reshape(height, width)
                offset, exponent = struct.unpack_from("<fb", data, 12)
                yield (
                    np.where(pixels < _BAD_PIXEL, pixels * 2.0**exponent + offset, np.nan)
                    if scaled
                    else pixels
                )

    if mode == 2:
        notices.append(
            Notice(
                "reader_unchecked",
                "No real HCC file in temperature mode has been checked. Compare a value with Reveal IR.",
            )
        )
    details = {
        "mode": _MODES[mode],
        "recorded": datetime.fromtimestamp(epoch, UTC).isoformat(),
        "exposure": f"{exposure * 1e-8:.4g} s",
    }
    dtype = np.dtype(np.float32 if scaled else np.uint16)
    return Recording(
        format="Telops HCC",
        shape=(len(numbers), height, width),
        dtype=dtype,
        blocks=frames.in_blocks(read, (height, width), dtype),
        unit=UNITS["K" if mode == 2 else "counts"],
        fps=frames.rate(millihertz / 1e3 / (np.median(np.diff(numbers)) if len(numbers) > 1 else 1)),
        stamps=frames.stamps(seconds, 2e-7),
        camera=Camera(details, saturation=frames.ONLY_NAN if scaled else _BAD_PIXEL),
        notices=tuple(notices),
        open_question=question,
    )


def _chosen(
    settings: np.ndarray, channel: str | None, notices: list[Notice]
) -> tuple[np.ndarray, str | None]:
    """The numbers of the frames with one filter and exposure, and a question if none is chosen."""
    kinds, kind_of = np.unique(settings, axis=0, return_inverse=True)
    if len(kinds) == 1:
        return np.arange(len(settings)), None
    varying = [(name, n) for n, name in enumerate(_SETTINGS) if np.ptp(kinds[:, n])]
    names = [", ".join(f"{name} {kind[n]}" for name, n in varying[:2]) for kind in kinds]
    index = frames.channel_index(channel, names) if channel else 0
    numbers = np.flatnonzero(kind_of.ravel() == index)
    if not channel:
        listed = frames.listed_channels(names)
        return (
            numbers,
            f"Its frames have different filters or exposures: {listed}. Choose one with `channel`.",
        )
    notices.append(Notice("channel_chosen", f"The {len(numbers):,} frames with {names[index]} were read."))
    return numbers, None
