"""Choose a reader by what a file holds, never by its name."""

from pathlib import Path

from irflux.errors import IrfluxError, about
from irflux.io import npy
from irflux.io.recording import ReadOptions, Recording
from irflux.io.text_matrix import open_text_matrix
from irflux.io.zarr_reader import open_zarr


def open_recording(path: Path, options: ReadOptions) -> Recording:
    with about(path):
        if path.is_dir():
            return open_zarr(path, options)
        if path.exists() and not path.is_file():
            raise IrfluxError("This is a pipe or a device. Save the frames to a file first.")
        with path.open("rb") as file:
            start = file.read(len(npy.SIGNATURE))
        if not start:
            raise IrfluxError("The file is empty. Save or copy it again.")
        if npy.SIGNATURE.startswith(start):
            return npy.open_npy(path, options)
        if options.rows_are_frames:
            return open_text_matrix(path, options)
        raise IrfluxError(
            "This is neither a .npy file nor a Zarr store. If it is a text matrix with one frame of a line "
            "profile in each row, add --rows-are-frames."
        )
