"""FLIR Public Format: a header, then one frame of temperatures in kelvin."""

import contextlib
import struct
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from irflux.errors import IrfluxError
from irflux.io import frames
from irflux.io.recording import Camera, ReadOptions, Recording
from irflux.units import UNITS

SIGNATURE = b"FPF Public Image Format"

_HEADER_BYTES = 612  # as far as it is read
_TYPES = {2: "<f4", 3: "<f8"}


def open_fpf(path: Path, options: ReadOptions) -> Recording:
    with path.open("rb") as file:
        header, end = frames.read_at(file, 0, _HEADER_BYTES), file.seek(0, 2)
    offset, quantity, code, width, height = struct.unpack_from("<I4H", header, 36)
    if quantity != 0 or code not in _TYPES:
        raise IrfluxError(
            "This FPF holds a signal, a difference or whole numbers, and not plain temperatures. Export it "
            "as temperatures in floating point."
        )
    frames.check_claim(height, width)
    dtype = np.dtype(_TYPES[code])
    if not _HEADER_BYTES <= offset <= end - height * width * dtype.itemsize:
        raise frames.damaged("its frame is not whole")
    coldest, hottest = struct.unpack_from("<2f", header, 216)
    emissivity, distance, reflected = struct.unpack_from("<3f", header, 480)
    details = {
        "model": frames.text_field(header[120:152]),
        "scene": f"emissivity {emissivity:.3g}, reflected {reflected:.5g} K, distance {distance:.3g} m",
    }
    seconds = np.nan
    with contextlib.suppress(ValueError, OverflowError):  # a clock that was never set
        year, month, day, hour, minute, second, millisecond = struct.unpack_from("<7I", header, 584)
        recorded = datetime(year, month, day, hour, minute, second, 1000 * millisecond)
        seconds = recorded.replace(tzinfo=UTC).timestamp()
        details["recorded"] = recorded.isoformat(timespec="milliseconds")
    return Recording(
        format="FLIR FPF",
        shape=(1, height, width),
        dtype=dtype,
        blocks=frames.evenly_stored(path, offset, 0, (height, width), dtype),
        unit=UNITS["K"],
        stamps=frames.stamps([seconds], 1e-3),
        camera=Camera(details, ranges=_ranges(coldest, hottest, emissivity, reflected)),
    )


def _ranges(
    coldest: float, hottest: float, emissivity: float, reflected: float
) -> list[tuple[int, float, float]]:
    """The range is for a blackbody, and the pixels allow for the emissivity. This assumes 10 µm."""
    if not (50 < coldest < hottest < 1e4 and 0 < emissivity <= 1 and 50 < reflected < 1e4):
        return []
    low, high, mirrored = 1 / np.expm1(1439 / np.array([coldest, hottest, reflected]))
    own = np.maximum((np.array([low, high]) - (1 - emissivity) * mirrored) / emissivity, 1e-12)
    coldest, hottest = (1439 / np.log1p(1 / own)).tolist()
    return [(0, coldest, hottest)]
