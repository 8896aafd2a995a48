"""A wall's value that is one number, or a map with a number for each pixel."""

import math
from typing import Any

import numpy as np

from irflux.errors import IrfluxError, positive

NumberOrMap = Any  # a float, or a read-only array of float64. The methods only ever see the floats


def positive_map(name: str, value: object, unit: str) -> NumberOrMap:
    """A map may be NaN where there is no wall."""
    if not isinstance(value, list | tuple) and not np.ndim(value):  # type: ignore[arg-type]
        return positive(name, value.item() if isinstance(value, np.ndarray) else value, unit)
    try:
        values = np.array(value)
    except ValueError:
        values = np.array(())
    known = values[~np.isnan(values)] if values.dtype.kind in "fiu" and values.ndim < 3 else np.array(())
    if not known.size or not 0 < known.min() <= known.max() < math.inf:
        raise IrfluxError(
            f"The map of {name} cannot be used. Give a positive, finite number for each pixel, in {unit}."
        )
    values = values.astype(np.float64)
    values.flags.writeable = False
    return values


def is_map(value: object) -> bool:
    return isinstance(value, np.ndarray)


def extremes(value: NumberOrMap) -> tuple[float, float]:
    return float(np.nanmin(value)), float(np.nanmax(value))


def comparable(value: NumberOrMap | None) -> object:
    return (value.shape, value.tobytes()) if isinstance(value, np.ndarray) else value
