"""TIFF, with one frame on each page."""

import json
import logging
import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from irflux.errors import IrfluxError
from irflux.io import frames
from irflux.io.recording import ReadOptions, Recording

SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")


def open_tiff(path: Path, options: ReadOptions) -> Recording:
    size = path.stat().st_size
    with _opened(path) as (tiff, complaints):
        first = tiff.pages.first
        shape, dtype = (first.imagelength, first.imagewidth), np.dtype(first.dtype)
        claimed = _claimed_frames(tiff)
        frames.check_claim(*shape, claimed or 1)
        if first.samplesperpixel > 4 or first.imagedepth > 1 or first.photometric.name == "PALETTE":
            raise IrfluxError("The pages are volumes or use a palette. Export one grey page for each frame.")
        pages, whole = [], True
        try:
            for number, page in enumerate(tiff.pages):
                ends = map(sum, zip(page.dataoffsets, page.databytecounts, strict=True))
                if not (whole := max(ends) <= size):
                    break
                if not page.is_reduced:
                    if (page.shape, page.dtype) != (first.shape, first.dtype):
                        raise IrfluxError(
                            f"Page {number} is unlike the first. Export frames of one size and type."
                        )
                    pages.append(number)
        except IrfluxError:
            raise
        except Exception:  # tifffile raises errors of many kinds for a page that the end of the file cuts
            whole = False
        whole &= not any("page" in complaint.lower() or "IFD" in complaint for complaint in complaints)

        # ImageJ past 4 GB writes one directory only, and tifffile writes all but the first after the pixels.
        if claimed and len(pages) < claimed and first.is_final and first.samplesperpixel == 1:
            offsets = [tiff.pages[number].dataoffsets[0] - first.dataoffsets[0] for number in pages]
            if offsets == [n * first.nbytes for n in range(len(pages))]:
                count = min(claimed, (size - first.dataoffsets[0]) // first.nbytes)
                stored = dtype.newbyteorder(tiff.byteorder)
                blocks = frames.evenly_stored(path, first.dataoffsets[0], first.nbytes, shape, stored)
                notices = (frames.cut_off(count, claimed),) if count < claimed else ()
                return Recording("TIFF", (count, *shape), dtype, blocks, notices=notices)

    def read(start: int, stop: int) -> frames.Frames:
        with _opened(path) as (tiff, _):
            for page in map(tiff.pages.get, pages[start:stop]):
                if not all(page.databytecounts):
                    raise frames.damaged("a page has empty strips")
                image = page.asarray(maxworkers=1)
                yield frames.one_channel(
                    np.moveaxis(image, 0, -1) if page.axes[0] == "S" else image, options.channel
                )

    short = not whole or len(pages) < (claimed or 1)
    notices = (frames.cut_off(len(pages), claimed),) if short else ()
    return Recording(
        "TIFF", (len(pages), *shape), dtype, frames.in_blocks(read, shape, dtype), notices=notices
    )


def _claimed_frames(tiff: Any) -> int | None:
    """What ImageJ or tifffile says in the first page's description."""
    first = tiff.pages.first
    if tiff.is_imagej:
        counts = [int(tiff.imagej_metadata.get(key, 1)) for key in ("frames", "slices", "channels")]
        total = int(tiff.imagej_metadata.get("images", 1))
    elif (first.shaped_description or "").startswith("{"):
        counts = json.loads(first.shaped_description)["shape"][: -len(first.shape)]
        total = math.prod(counts)
    else:
        return None
    if sum(count > 1 for count in counts) > 1:
        raise IrfluxError("The stack has channels or slices besides time. Export a stack of frames alone.")
    return total if total > 1 else None


@contextmanager
def _opened(path: Path) -> Iterator[tuple[Any, list[str]]]:
    """The file, and what tifffile logs about it, which would otherwise go to the terminal."""
    import tifffile

    complaints: list[str] = []

    def keep(record: logging.LogRecord) -> bool:
        complaints.append(record.getMessage())
        return False

    logger = logging.getLogger("tifffile")
    logger.addFilter(keep)
    try:
        with tifffile.TiffFile(path) as tiff:
            yield tiff, complaints
    finally:
        logger.removeFilter(keep)
