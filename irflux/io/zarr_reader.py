"""Zarr 2 and 3 arrays and groups: irflux's own stores, and those of xarray and other programs."""

import base64
import functools
import json
import math
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import zarr

from irflux.errors import IrfluxError, unknown
from irflux.io.recording import Axis, Layout, ReadOptions, Recording, dimensions
from irflux.io.store import FORMAT_KEY, FORMAT_VERSION, UNFINISHED_MARK
from irflux.units import METRES, SECONDS, find_unit, symbol

_USUAL_VARIABLES = ("temperature", "counts", "heat_flux")
_LETTERS = {
    **dict.fromkeys(("t", "time", "frame", "frames"), "t"),
    **dict.fromkeys(("y", "row", "rows", "height"), "y"),
    **dict.fromkeys(("x", "col", "column", "columns", "width"), "x"),
}
_JITTER = 0.05  # of a step: how far a coordinate may lie from an even grid


def open_zarr(path: Path, options: ReadOptions) -> Recording:
    if (path / UNFINISHED_MARK).exists():
        raise IrfluxError("The run that was writing this store did not finish. Delete it, and run again.")
    if not any((path / name).exists() for name in ("zarr.json", ".zarray", ".zgroup")):
        raise IrfluxError("This folder is not a Zarr store. Give a store or a .npy file.")
    with _damage():
        return _open(path, options)


@contextmanager
def _damage() -> Iterator[None]:
    """Zarr and its codecs raise errors of every kind for a damaged store."""
    try:
        yield
    except (IrfluxError, PermissionError, MemoryError):
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:80].rstrip(".") or type(error).__name__
        raise IrfluxError(f"The store is damaged or cut off ({cause}). Write or copy it again.") from error


def _open(path: Path, options: ReadOptions) -> Recording:
    root = (
        zarr.open(path, mode="r", use_consolidated=False)
        if _is_group(path)
        else zarr.open_array(path, mode="r")
    )
    provenance: dict[str, Any] = dict(root.attrs) if FORMAT_KEY in root.attrs else {}
    if provenance and provenance[FORMAT_KEY] > FORMAT_VERSION:
        raise IrfluxError(
            f"The store has format {provenance[FORMAT_KEY]}, from a later irflux. Upgrade irflux."
        )
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Object at")  # stray files beside the arrays
        members = dict(root.arrays()) if isinstance(root, zarr.Group) else {}
    array = _choose(root, members, options.variable) if isinstance(root, zarr.Group) else root
    _check_plain_numbers(array)
    names = _dimension_names(array)
    layout = Layout(array.shape, options.axes or _axes(names))
    unit = find_unit(array.attrs.get("units", array.attrs.get("unit")))

    # Zarr leaves out chunks that hold only the fill value. Elsewhere than in a flux, that is never data.
    if provenance or not (unit and unit.quantity == "heat_flux"):
        _check_chunks(path / array.path, array)

    coordinates, notices = {}, []
    for letter, name in zip(layout.axes, names, strict=False):
        dimension = "time" if letter == "t" else letter
        if name in members and dimension in dimensions(layout.shape):
            axis = _coordinate(members[name], SECONDS if letter == "t" else METRES)
            if axis:
                coordinates[dimension] = axis
    if unit is None and "units" in array.attrs:
        notices.append(f"The store's unit, {array.attrs['units']!r}, is not one that irflux knows.")

    def read(part: tuple[slice, ...]) -> np.ndarray:
        with _damage():
            return _decode(array, np.asarray(array[part]))

    return Recording(
        format=f"irflux store, format {provenance[FORMAT_KEY]}" if provenance else "Zarr",
        shape=layout.shape,
        dtype=_decode(array, np.empty(0, array.dtype)).dtype,
        blocks=functools.partial(layout.blocks, read),
        unit=unit,
        coordinates=coordinates,
        provenance=provenance,
        notices=tuple(notices),
    )


def _is_group(path: Path) -> bool:
    metadata = path / "zarr.json"
    return (path / ".zgroup").exists() or (
        metadata.exists() and json.loads(metadata.read_bytes())["node_type"] == "group"
    )


def _choose(root: zarr.Group, members: Mapping[str, zarr.Array], variable: str | None) -> zarr.Array:
    if variable is not None:
        found = root.get(variable)
        if isinstance(found, zarr.Array):
            return found
        raise unknown("variable", variable, sorted(members))
    data = sorted(name for name, array in members.items() if _dimension_names(array) != (name,))
    candidates = [name for name in _USUAL_VARIABLES if name in data][:1] or data
    if len(candidates) != 1:
        raise IrfluxError(f"The store's arrays are: {', '.join(data) or 'none'}. Name one with --variable.")
    return members[candidates[0]]


def _check_plain_numbers(array: zarr.Array) -> None:
    """Zarr 2 lets any array name the pickle codec, and reading it would then run the store's own code."""
    metadata = array.metadata.to_dict()
    codecs = repr([metadata.get(key) for key in ("compressor", "filters", "codecs")])
    if "pickle" in codecs.lower() or array.dtype.kind not in "fiu":
        raise IrfluxError(f"The array {array.name} does not hold plain real numbers. Save it as such.")


def _check_chunks(folder: Path, array: zarr.Array) -> None:
    grid = [
        math.ceil(size / chunk) for size, chunk in zip(array.shape, array.shards or array.chunks, strict=True)
    ]
    for flat in range(math.prod(grid)):
        key = array.metadata.encode_chunk_key(tuple(int(i) for i in np.unravel_index(flat, grid)))
        if not (folder / key).exists():
            raise IrfluxError(
                f"The store is cut off or partly written: chunk {key} of {array.name} is missing. Copy it "
                "again. If the chunk is rightly all fill value, write it with write_empty_chunks=True."
            )


def _dimension_names(array: zarr.Array) -> tuple[str | None, ...]:
    names: Any = getattr(array.metadata, "dimension_names", None) or array.attrs.get("_ARRAY_DIMENSIONS", ())
    return tuple(names)


def _axes(names: tuple[str | None, ...]) -> str | None:
    """The axis order that the dimensions' names state."""
    if not any(names):
        return None
    letters = "".join(_LETTERS.get(str(name).lower(), "?") for name in names)
    if len(letters) == 2 and letters.count("t") == 1:  # whatever the other is called, it is the line
        return "tx" if letters[0] == "t" else "xt"
    if "".join(sorted(letters)) not in ("t", "xy", "txy"):
        raise IrfluxError(f"The dimensions are {names}. Say which is which with --axes, such as --axes tyx.")
    return letters


def _decode(array: zarr.Array, values: np.ndarray) -> np.ndarray:
    """Apply the CF conventions that xarray writes: marks for missing values, a scale and an offset."""
    attributes: dict[str, Any] = dict(array.attrs)
    marks = [attributes.get("_FillValue"), attributes.get("missing_value")]
    if "_ARRAY_DIMENSIONS" in attributes:  # in Zarr 2, xarray keeps its mark as the array's fill value
        marks.append(array.fill_value)
    marks = [np.frombuffer(base64.b64decode(m), "<f8")[0] if isinstance(m, str) else m for m in marks]
    marks = [mark for mark in marks if mark is not None and not np.isnan(mark).all()]
    packed = "scale_factor" in attributes or "add_offset" in attributes
    if not marks and not packed:
        return values
    decoded = values * np.float64(attributes.get("scale_factor", 1)) + attributes.get("add_offset", 0)
    for mark in marks:
        decoded[np.isin(values, np.asarray(mark).astype(values.dtype))] = np.nan
    return decoded if packed or values.dtype.kind != "f" else decoded.astype(values.dtype)


def _coordinate(array: zarr.Array, factors: Mapping[str, float]) -> Axis | None:
    """The coordinate, if it has a known unit and a step. One that is not evenly spaced is refused."""
    unit = symbol(str(array.attrs.get("units", "")).split(" since ")[0])
    if array.ndim != 1 or array.size < 2 or array.dtype.kind not in "fiu":
        return None
    _check_plain_numbers(array)
    values = _decode(array, np.asarray(array[:])).astype(np.float64) * factors.get(unit, 1.0)
    step = (values[-1] - values[0]) / (len(values) - 1)
    with np.errstate(invalid="ignore"):
        even = np.abs(values - values[0] - step * np.arange(len(values))).max() < _JITTER * abs(step)
    if not even or (factors is SECONDS and step < 0):
        raise IrfluxError(
            f"The coordinate {array.basename} does not advance in even steps. Resample onto an even grid."
        )
    if unit not in factors and (unit != "pixel" or factors is SECONDS):
        return None
    si = "pixel" if unit == "pixel" else "s" if factors is SECONDS else "m"
    return Axis(float(values[0]), float(f"{step:.14g}"), si)
