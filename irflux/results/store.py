"""The arrays of an irflux store, opened but not read."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from irflux.errors import IrfluxError
from irflux.io.containers.stored import Stored
from irflux.io.containers.zarr import is_zarr, open_group
from irflux.io.sources import reading
from irflux.io.store.layout import stored_attributes
from irflux.io.urls import Location
from irflux.results.field import LABELS, Field, Window
from irflux.results.grid import Grid, Ruler


@dataclass(frozen=True)
class Store:
    attributes: dict[str, Any]
    grid: Grid
    fields: dict[str, Field]


def open_store(path: Location) -> Store:
    with reading(path):
        if not path.exists():
            raise IrfluxError("There is no such store. Check the path.")
        if not path.is_dir() or not is_zarr(path):
            raise _not_ours()
        try:
            arrays, attributes = open_group(path)
        except IrfluxError:
            raise
        except ValueError:
            if stored_attributes(path):
                raise
            raise _not_ours() from None
        names = [name for name in LABELS if name in arrays]
        if not attributes or not names:
            raise _not_ours()
        main = arrays[names[0]]
        sizes = dict(zip(main.names, main.shape, strict=True))
        fps = attributes.get("settings", {}).get("fps", 1)
        rulers = (_ruler(name, arrays.get(name), sizes.get(name, 1), attributes) for name in "yx")
        times = arrays["time"].whole() if "time" in arrays else np.arange(sizes.get("time", 1)) / fps
        grid = Grid(tuple(map(str, main.names)), times, *rulers)
        return Store(attributes, grid, {name: _field(path, name, arrays[name], grid) for name in names})


def _not_ours() -> IrfluxError:
    return IrfluxError("This is not an irflux store. Give one that irflux flux, htc or ingest wrote.")


def _ruler(name: str, array: Stored | None, size: int, attributes: dict[str, Any]) -> Ruler:
    if array is None:
        return Ruler(name, np.arange(float(size)), 1.0, metric=False)
    values, metric = array.whole(), array.attributes.get("units") == "m"
    if size > 1:
        return Ruler(name, values, float(values[-1] - values[0]) / (size - 1), metric)
    stated = attributes.get("settings", {}).get("pixel_size", ["1m"] * 2)["yx".index(name)]
    return Ruler(name, values, float(stated.removesuffix("m")) if metric else 1.0, metric)


def _field(path: Location, name: str, array: Stored, grid: Grid) -> Field:
    def read(start: int, stop: int, window: Window) -> np.ndarray:
        parts = {"time": slice(start, stop), "y": window.rows, "x": window.columns}
        with reading(path):
            values = array.read(tuple(parts[axis] for axis in grid.dimensions))
        return values.reshape(-1, *window.shape).astype(np.result_type(values.dtype, np.float32), copy=False)

    return Field(name, grid.shape, read, array.chunks[0] if grid.timed else 1)
