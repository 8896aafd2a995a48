"""An array or an xarray DataArray in the caller's hands, as a source. A lazy one is read block by block."""

import dataclasses
import json
import math
import sys
from typing import Any

import numpy as np
import xxhash

from irflux.backends.placement import device_of, to_host
from irflux.errors import IrfluxError
from irflux.io.containers.conventions import axis_letters, described
from irflux.io.containers.coordinates import are_exact, stamps_of
from irflux.io.containers.packing import VALID_RANGE
from irflux.io.containers.stored import Part, Stored
from irflux.io.recording import Layout, ReadOptions, Recording, Stamps

_MOST_CACHED = 1 << 25  # values, of the chunks of a lazy array that the last block was read from
_VALUES_PER_HASH = 1 << 22


class ArraySource:
    """It has what the jobs use of a path: `str`, `name` and `resolve`."""

    name = "array"

    def __init__(self, array: Any) -> None:
        if not hasattr(array, "shape") or not hasattr(array, "dtype"):
            array = _as_array(array)
        if np.dtype(array.dtype).kind not in "fiu":
            raise IrfluxError(f"The values are of type {array.dtype}. Give real numbers.")
        self.array = array
        self._cached: tuple[object, np.ndarray] | None = None

    def __str__(self) -> str:
        return self.name

    def resolve(self) -> "ArraySource":
        return self

    @property
    def is_lazy(self) -> bool:
        if is_labelled(self.array):
            return not self.array.variable._in_memory
        return not isinstance(self.array, np.ndarray) and device_of(self.array) is None

    def open(self, options: ReadOptions) -> Recording:
        array, labelled = self.array, is_labelled(self.array)
        names, attributes = (tuple(map(str, array.dims)), array.attrs) if labelled else ((), {})
        if np.dtype(array.dtype).kind == "f":  # xarray unpacks values, and leaves their packed range behind
            attributes = {key: value for key, value in attributes.items() if key not in VALID_RANGE}
        axes = Layout(array.shape, options.axes or axis_letters(names)).axes
        stored = Stored(
            array.shape,
            np.dtype(array.dtype),
            lambda part: self._read(part, axes.find("t")),
            attributes,
            names,
        )
        found = {name: coordinate_of(array, name) for name in names}
        numbers = {name: values for name, values in found.items() if values and values.dtype.kind in "fiu"}
        recording = described("DataArray" if labelled else "array", stored, numbers, ReadOptions(axes))
        if labelled and "t" in axes:
            stamps = stamps_along(array, names[axes.index("t")])
            recording = dataclasses.replace(recording, stamps=stamps, time_vector=None)
        if labelled and "mask" in array.coords:
            space = [names[axes.index(letter)] for letter in "yx" if letter in axes]
            recording = dataclasses.replace(recording, mask=array["mask"].transpose(*space).to_numpy() != 0)
        return dataclasses.replace(
            recording, si_by_default=not attributes.get("units", attributes.get("unit"))
        )

    def labels_across(self) -> list[str] | None:
        """The names of the channels, where the axis that is not time has a coordinate of text."""
        labels = self.array.coords.values() if is_labelled(self.array) else ()
        texts = (x for x in labels if x.name in self.array.dims and x.dtype.kind in "OUT")
        return next(([*map(str, coordinate.to_numpy())] for coordinate in texts), None)

    def digest(self, options: ReadOptions) -> str:
        """Of all the values, and of what the labels say. This reads a lazy array through."""
        recording, hashed = self.open(options), xxhash.xxh3_128()
        stated = [recording.shape, str(recording.dtype), repr(recording.unit), repr(recording.coordinates)]
        hashed.update(json.dumps(stated).encode())
        for labels in (recording.stamps.times if recording.stamps else None, recording.mask):
            hashed.update(b"" if labels is None else labels.tobytes())
        length = max(_VALUES_PER_HASH // math.prod(recording.shape[1:]), 1)
        for block in recording.blocks(0, recording.shape[0], length):
            hashed.update(np.ascontiguousarray(block).data)
        return hashed.hexdigest()

    def _read(self, part: Part, time_axis: int) -> np.ndarray:
        """A copy, as later stages work in place. Dask computes whole chunks, so the last ones are kept."""
        chunks = getattr(self.array, "chunks", None)
        if time_axis < 0 or not chunks or not isinstance(chunks[time_axis], tuple):
            return self._load(part)
        edges, frames = (
            np.cumsum([0, *chunks[time_axis]]),
            range(self.array.shape[time_axis])[part[time_axis]],
        )
        first, stop = edges[edges <= frames.start].max(), edges[edges >= frames.stop].min()
        if (stop - first) * math.prod(self.array.shape) > _MOST_CACHED * edges[-1]:
            return self._load(part)

        def along(start: int, end: int) -> Part:
            return (*part[:time_axis], slice(start, end), *part[time_axis + 1 :])

        cached = self._cached
        if cached is None or cached[0] != along(first, stop):
            cached = self._cached = along(first, stop), self._load(along(first, stop))
        return cached[1][along(frames.start - first, frames.stop - first)].copy()

    def _load(self, part: Part) -> np.ndarray:
        values = self.array.variable[part].data if is_labelled(self.array) else self.array[part]
        if np.ma.is_masked(values):
            raise IrfluxError("Some values are masked. Fill them in, and give their pixels as `mask`.")
        return np.array(np.asarray(to_host(values)))


def is_labelled(value: object) -> bool:
    """Whether it is a DataArray. Whoever has one has imported xarray, so this does not."""
    return isinstance(value, getattr(sys.modules.get("xarray"), "DataArray", ()))


def coordinate_of(array: Any, name: str) -> Stored | None:
    """A DataArray's coordinate, if it holds numbers, dates or durations."""
    if name not in array.coords or (values := array[name].to_numpy()).dtype.kind not in "fiumM":
        return None
    return Stored(values.shape, values.dtype, values.__getitem__, array[name].attrs)


def stamps_along(array: Any, name: str) -> Stamps | None:
    """A DataArray's coordinate, if it has a unit of time, or holds dates or durations."""
    if (coordinate := coordinate_of(array, name)) is None or coordinate.dtype.kind not in "mM":
        return stamps_of(coordinate) if coordinate else None
    ticks, second = coordinate.whole() - coordinate.whole()[0], np.timedelta64(1, "s")
    if np.isnat(ticks).any():
        raise IrfluxError("Some of the times are missing. Complete them, or remove those frames.")
    tick = float(np.ones(1, ticks.dtype)[0] / second)
    return Stamps(ticks / second, min(tick, 1e-9) if are_exact(ticks) else tick)


def _as_array(values: object) -> np.ndarray:
    wanted = "Give a path, a URL, a DataArray, or an array of (t,), (t, x) or (t, y, x)."
    if not isinstance(values, list | tuple):
        raise IrfluxError(f"The source is a {type(values).__name__}. {wanted}")
    try:
        return np.asarray(values)
    except ValueError as error:
        raise IrfluxError(f"The frames differ in shape. {wanted}") from error
