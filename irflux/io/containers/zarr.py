"""Zarr 2 and 3 arrays and groups: irflux's own stores, and those of xarray and other programs."""

import dataclasses
import functools
import json
import math
import warnings
from typing import Any

import numpy as np
import zarr

from irflux.errors import IrfluxError
from irflux.io.containers.conventions import described
from irflux.io.containers.stored import Part, Stored
from irflux.io.containers.variables import recording_from
from irflux.io.recording import Camera, ReadOptions, Recording
from irflux.io.store.layout import FORMAT_KEY, FORMAT_VERSION, UNFINISHED, listed_arrays
from irflux.io.urls import Location, Url, filled_files
from irflux.units import find_unit


def is_zarr(folder: Location) -> bool:
    return folder.name.endswith(f".{UNFINISHED}") or any(
        (folder / name).exists() for name in ("zarr.json", ".zarray", ".zgroup", UNFINISHED)
    )


def open_group(path: Location) -> tuple[dict[str, Stored], dict[str, Any]]:
    """A group's arrays of numbers, and its attributes if it is an irflux store."""
    if path.name.endswith(f".{UNFINISHED}") or (path / UNFINISHED).exists():
        raise IrfluxError("The run that was writing this store did not finish. Repeat it with `resume=True`.")
    root = zarr.open_group(_store(path), mode="r", use_consolidated=False)
    provenance: dict[str, Any] = dict(root.attrs) if FORMAT_KEY in root.attrs else {}
    if provenance and provenance[FORMAT_KEY] > FORMAT_VERSION:
        raise IrfluxError(
            f"The store has format {provenance[FORMAT_KEY]}, from a later irflux. Upgrade irflux."
        )
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Object at")  # stray files beside the arrays
        members = [(name, a) for name, a in root.members(max_depth=None) if isinstance(a, zarr.Array)]
    if provenance and (lost := listed_arrays(path).keys() - dict(members).keys()):
        raise IrfluxError(f"The store is cut off: its array {min(lost)} is missing. Copy it again.")
    return {
        name: _stored(path, a, bool(provenance)) for name, a in members if a.dtype.kind in "fiu"
    }, provenance


def open_zarr(path: Location, options: ReadOptions) -> Recording:
    if _is_array(path):
        array = zarr.open_array(_store(path), mode="r")
        return described("Zarr", _stored(path, array, ours=False), {}, options.axes)
    arrays, provenance = open_group(path)
    if not provenance:
        return recording_from("Zarr", arrays, options)
    if provenance.get("command") == "htc" and options.variable is None:
        shape, dtype = (0, *arrays["h"].shape), arrays["h"].dtype  # maps, and no frames
        name = f"irflux store of maps, format {provenance[FORMAT_KEY]}"
        return Recording(name, shape, dtype, lambda *_: iter(()), provenance=provenance)
    recording = recording_from(f"irflux store, format {provenance[FORMAT_KEY]}", arrays, options)
    return dataclasses.replace(
        recording,
        camera=Camera(**provenance.pop("camera", {})),
        mask=arrays["mask"].whole() != 0 if "mask" in arrays else None,
        provenance=provenance,
    )


def _store(path: Location) -> Any:
    return path.zarr_store() if isinstance(path, Url) else path


def _is_array(path: Location) -> bool:
    metadata = path / "zarr.json"
    return (path / ".zarray").exists() or (
        metadata.exists() and json.loads(metadata.read_bytes())["node_type"] == "array"
    )


def _stored(path: Location, array: zarr.Array, ours: bool) -> Stored:
    attributes: dict[str, Any] = dict(array.attrs)
    if "_ARRAY_DIMENSIONS" in attributes:  # in Zarr 2, xarray keeps its mark as the array's fill value
        attributes.setdefault("_FillValue", array.fill_value)
    names: Any = getattr(array.metadata, "dimension_names", None) or attributes.get("_ARRAY_DIMENSIONS", ())

    @functools.cache
    def check() -> None:
        _check_plain_numbers(array)
        # Zarr leaves out chunks that hold only the fill value. That is data only in a flux or a coordinate.
        unit = find_unit(attributes.get("units"))
        if ours or not ((unit and unit.quantity == "heat_flux") or tuple(names) == (array.basename,)):
            _check_chunks(path / array.path if array.path else path, array)

    def read(part: Part) -> np.ndarray:
        check()
        return np.asarray(array[part])

    return Stored(array.shape, array.dtype, read, attributes, tuple(names), array.chunks)


def _check_plain_numbers(array: zarr.Array) -> None:
    """Zarr 2 lets any array name the pickle codec, and reading it would then run the store's own code."""
    metadata = array.metadata.to_dict()
    codecs = repr([metadata.get(key) for key in ("compressor", "filters", "codecs")])
    if "pickle" in codecs.lower() or array.dtype.kind not in "fiu":
        raise IrfluxError(f"The array {array.name} does not hold plain real numbers. Save it as such.")


def _check_chunks(folder: Location, array: zarr.Array) -> None:
    present = filled_files(folder)
    grid = [
        math.ceil(size / chunk) for size, chunk in zip(array.shape, array.shards or array.chunks, strict=True)
    ]
    for flat in range(math.prod(grid)):
        key = array.metadata.encode_chunk_key(tuple(int(i) for i in np.unravel_index(flat, grid)))
        if key not in present:
            raise IrfluxError(
                f"The store is cut off or partly written: chunk {key} of {array.name} is missing or empty. "
                "Copy it again. If the chunk is rightly all fill value, write it with "
                "write_empty_chunks=True."
            )
