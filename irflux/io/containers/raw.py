"""Frames with no header that irflux can read. The user gives their size and type."""

from pathlib import Path

import numpy as np

from irflux.errors import IrfluxError
from irflux.io import frames
from irflux.io.recording import ReadOptions, Recording

RAW_TYPES = {"uint8": "u1"} | {
    name + order: sign + np.dtype(name).str[1:]
    for name in ("uint16", "int16", "uint32", "int32", "float32", "float64")
    for order, sign in (("le", "<"), ("be", ">"))
}


def open_raw(path: Path, options: ReadOptions) -> Recording:
    if (shape := options.frame_size) is None or options.dtype is None:
        raise IrfluxError(
            'Raw frames need both their size and type, as in `frame_size="640x512"` `dtype="uint16le"`.'
        )
    dtype = np.dtype(RAW_TYPES[options.dtype])
    stride = options.frame_header_bytes + shape[0] * shape[1] * dtype.itemsize
    count, spare = divmod(path.stat().st_size - options.header_bytes, stride)
    check = "Check `frame_size`, `dtype` and the header sizes"
    if count < 1:
        raise IrfluxError(f"The file is smaller than one frame of {stride:,} bytes. {check}.")
    notice = frames.cut_off(
        count, more=f" {check}, because a mistake in those also leaves {spare:,} bytes over."
    )
    blocks = frames.evenly_stored(
        path, options.header_bytes + options.frame_header_bytes, stride, shape, dtype
    )
    return Recording(
        "raw", (count, *shape), dtype.newbyteorder("="), blocks, notices=(notice,) if spare else ()
    )
