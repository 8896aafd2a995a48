"""Where a caller's array lives. CuPy is not imported for this: whoever has one of its arrays has done so."""

import contextlib
import sys

import numpy as np

from irflux.backends.base import Array


def device_of(array: object) -> int | None:
    """The number of the card that holds a CuPy array, and None for anything else."""
    cupy = sys.modules.get("cupy")
    return int(array.device.id) if cupy and isinstance(array, cupy.ndarray) else None


def to_host(array: Array) -> np.ndarray:
    return array if device_of(array) is None else array.get()


def within(array: Array, low: float, high: float) -> bool:
    """Whether low ≤ array ≤ high everywhere, which a NaN is not. It is worked out where the array is."""
    with contextlib.nullcontext() if device_of(array) is None else array.device:
        return not array.size or (low <= float(array.min()) and float(array.max()) <= high)


def placed_like(model: Array, values: np.ndarray) -> Array:
    """`values`, moved to the card if `model` is on one."""
    if device_of(model) is None:
        return values
    with model.device:
        return sys.modules["cupy"].asarray(values)


def copy_into(array: Array, values: np.ndarray) -> None:
    """Fill an array that no kernel is using, wherever it is."""
    if device_of(array) is None:
        array[...] = values
        return
    cupy = sys.modules["cupy"]
    with array.device:
        cupy.copyto(array, cupy.asarray(values))
        cupy.cuda.get_current_stream().synchronize()


def joined(first: Array, second: Array) -> Array:
    """The frames of two arrays that are in the same place."""
    if device_of(first) is None:
        return np.concatenate([first, second])
    with first.device:
        return sys.modules["cupy"].concatenate([first, second])
