"""HDF5, and the formats built on it: NetCDF 4 and MAT 7.3."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from irflux.io.containers.stored import Part, Stored
from irflux.io.containers.variables import recording_from
from irflux.io.frames import damaged
from irflux.io.recording import ReadOptions, Recording

SIGNATURE = b"\x89HDF\r\n\x1a\n"

_ATTRIBUTES = ("units", "unit", "scale_factor", "add_offset", "_FillValue", "missing_value")


def open_hdf5(path: Path, options: ReadOptions, matlab: bool = False) -> Recording:
    import h5py

    file = h5py.File(path, "r")  # open for as long as the recording is in use
    arrays: dict[str, Stored] = {}

    def visit(name: str, item: Any) -> None:
        # Datasets that point into other files are not followed.
        if not isinstance(item, h5py.Dataset) or item.is_virtual or item.external or name.startswith("#"):
            return
        if item.dtype.kind in "fiub" and item.shape and _plain(item.attrs.get("MATLAB_class")) != "char":
            stored = _stored(file, name, item)
            arrays[name] = stored.transposed() if matlab else stored

    file.visititems(visit)
    return recording_from("MAT 7.3" if matlab else "HDF5", arrays, options, matlab)


def _stored(file: Any, name: str, item: Any) -> Stored:
    dtype = np.dtype(np.uint8) if item.dtype.kind == "b" else item.dtype
    checked = False

    def read(part: Part) -> np.ndarray:
        nonlocal checked
        dataset = file[name]
        if not checked and not _is_all_written(dataset):
            raise damaged(f"parts of {name} were never written")
        checked = True
        return dataset[part].astype(dtype, copy=False)

    attributes = {key: _plain(item.attrs[key]) for key in _ATTRIBUTES if key in item.attrs}
    names = tuple(dim.label or (dim[0].name.rpartition("/")[2] if len(dim) else None) for dim in item.dims)
    return Stored(item.shape, dtype, read, attributes, names)


def _is_all_written(dataset: Any) -> bool:
    """HDF5 would give a fill value, by default zero, for the rest."""
    if not dataset.chunks:
        return bool(dataset.id.get_storage_size() or not dataset.size)
    grid = (math.ceil(size / chunk) for size, chunk in zip(dataset.shape, dataset.chunks, strict=True))
    return bool(dataset.id.get_num_chunks() >= math.prod(grid))


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    return value.decode(errors="replace") if isinstance(value, bytes) else value
