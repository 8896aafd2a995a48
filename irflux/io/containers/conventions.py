"""The conventions that xarray and NetCDF write into Zarr and HDF5: names, units, packing and coordinates."""

import base64
import functools
from collections.abc import Mapping

import numpy as np

from irflux.axis import Axis
from irflux.errors import IrfluxError
from irflux.io.containers.stored import Stored
from irflux.io.recording import Layout, Recording, Stamps
from irflux.limits import check_shape
from irflux.notices import Notice
from irflux.units import METRES, SECONDS, find_unit, symbol

_LETTERS = {
    **dict.fromkeys(("t", "time", "frame", "frames"), "t"),
    **dict.fromkeys(("y", "row", "rows", "height"), "y"),
    **dict.fromkeys(("x", "col", "column", "columns", "width"), "x"),
}
_JITTER = 0.05  # of a pixel: how far a coordinate may lie from an even grid


def described(format_: str, array: Stored, others: Mapping[str, Stored], axes: str | None) -> Recording:
    """The recording in `array`, with the coordinates that are among `others`."""
    layout = Layout(array.shape, axes or axis_letters(array.names))
    check_shape(layout.shape)
    stated = array.attributes.get("units", array.attributes.get("unit"))
    unit = find_unit(stated)
    coordinates, stamps = {}, None
    for index, (letter, size) in enumerate(zip(layout.axes, array.shape, strict=True)):
        name = (array.names[index] if array.names else None) or ("time" if letter == "t" else letter)
        if name in others and others[name].shape == (size,):
            if letter == "t":
                stamps = stamps_of(others[name])
            elif axis := axis_of(name, others[name]):
                coordinates[letter] = axis
    return Recording(
        format=format_,
        shape=layout.shape,
        dtype=_decode(array, np.empty(0, array.dtype)).dtype,
        blocks=functools.partial(layout.blocks, lambda part: _decode(array, array.read(part))),
        unit=unit,
        stamps=stamps,
        coordinates=coordinates,
        notices=(Notice("unknown_unit", f"The file's unit, {stated!r}, is not one that irflux knows."),)
        if stated and not unit
        else (),
    )


def axis_letters(names: tuple[str | None, ...]) -> str | None:
    """The axis order that the dimensions' names state."""
    if not any(names):
        return None
    letters = "".join(_LETTERS.get(str(name).lower(), "?") for name in names)
    if len(letters) == 2 and letters.count("t") == 1:  # whatever the other is called, it is the line
        return "tx" if letters[0] == "t" else "xt"
    if "".join(sorted(letters)) not in ("t", "xy", "txy"):
        raise IrfluxError(
            f'The dimensions are {names}. Say which is which with `axes`, such as `axes="tyx"`.'
        )
    return letters


def _decode(array: Stored, values: np.ndarray) -> np.ndarray:
    """Apply the marks for missing values, a scale and an offset."""
    attributes = array.attributes
    marks = [attributes.get("_FillValue"), attributes.get("missing_value")]
    marks = [np.frombuffer(base64.b64decode(m), "<f8")[0] if isinstance(m, str) else m for m in marks]
    marks = [mark for mark in marks if mark is not None and not np.isnan(mark).all()]
    packed = "scale_factor" in attributes or "add_offset" in attributes
    if not marks and not packed:
        return values
    decoded = values * np.float64(attributes.get("scale_factor", 1)) + attributes.get("add_offset", 0)
    for mark in marks:
        decoded[np.isin(values, np.asarray(mark).astype(values.dtype))] = np.nan
    return decoded if packed or values.dtype.kind != "f" else decoded.astype(values.dtype)


def _unit(coordinate: Stored) -> str:
    return symbol(str(coordinate.attributes.get("units", "")).split(" since ")[0])


def stamps_of(coordinate: Stored) -> Stamps | None:
    """The coordinate, if it has a unit of time."""
    if (factor := SECONDS.get(_unit(coordinate))) is None:
        return None
    values = _decode(coordinate, coordinate.whole())
    if not np.isfinite(values).all():
        raise IrfluxError("Some of its times are missing. Complete them, or remove those frames.")
    rounding = 1 if values.dtype.kind != "f" else np.spacing(np.abs(values).max(initial=0))
    return Stamps(values.astype(np.float64) * factor, float(rounding) * factor, origin=0.0)


def axis_of(name: str, coordinate: Stored) -> Axis | None:
    """The coordinate, if it has a known unit and a step. One that is not evenly spaced is refused."""
    unit = _unit(coordinate)
    if coordinate.shape[0] < 2:
        return None
    values = _decode(coordinate, coordinate.whole()).astype(np.float64) * METRES.get(unit, 1.0)
    with np.errstate(invalid="ignore"):
        step = (values[-1] - values[0]) / (len(values) - 1)
        even = np.abs(values - values[0] - step * np.arange(len(values))).max() < _JITTER * abs(step)
    if not even:
        raise IrfluxError(
            f"The coordinate {name} does not advance in even steps. Resample onto an even grid."
        )
    if unit not in METRES and unit != "pixel":
        return None
    return Axis(float(values[0]), float(f"{step:.14g}"), "pixel" if unit == "pixel" else "m")
