"""Find the recording among a file's named arrays: one array, or one for each frame."""

import dataclasses
import re
from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from irflux.errors import IrfluxError, unknown
from irflux.io import frames
from irflux.io.containers.conventions import described
from irflux.io.containers.stored import Stored
from irflux.io.numbering import gap_notices
from irflux.io.recording import ReadOptions, Recording

_USUAL_NAMES = ("temperature", "counts", "heat_flux")
_MOST_LISTED = 12


def recording_from(
    format_: str, arrays: Mapping[str, Stored], options: ReadOptions, matlab: bool = False
) -> Recording:
    """MATLAB's users put time on any axis, so for them it has to be named."""
    series = _series(arrays)
    name = options.variable or _choose(arrays, series)
    if name in series and name not in arrays:
        return _from_series(format_, arrays, series[name])
    if name not in arrays:
        raise unknown("variable", name, _candidates(arrays, series)[:_MOST_LISTED])
    array = arrays[name]
    if matlab and len(array.shape) == 2 and 1 in array.shape and options.axes in (None, "t"):  # a vector
        array = _flattened(array)
    folder = name[: name.rfind("/") + 1]
    siblings = {other.removeprefix(folder): value for other, value in arrays.items() if other != name}
    if not matlab or options.axes or len(array.shape) == 1:
        return described(format_, array, siblings, options.axes)
    likely = "yxt" if len(array.shape) == 3 else "yx"
    question = f'{name} has shape {array.shape}. Say which axis is which, such as `axes="{likely}"`.'
    return dataclasses.replace(described(format_, array, siblings, likely), open_question=question)


def _series(arrays: Mapping[str, Stored]) -> dict[str, list[tuple[int, str]]]:
    """The numbers and names of images called such as Frame0, Frame1, by what comes before the number."""
    found = defaultdict(list)
    for name, array in arrays.items():
        if (
            len(array.shape) == 2
            and min(array.shape) > 1
            and (match := re.fullmatch(r"(.*?)(\d{1,18})", name))
        ):
            found[match[1]].append((int(match[2]), name))
    return {stem: sorted(names) for stem, names in found.items() if len(names) > 1 or stem.lower() == "frame"}


def _candidates(arrays: Mapping[str, Stored], series: Mapping[str, list[tuple[int, str]]]) -> list[str]:
    """Those with the most axes that are longer than one."""
    numbered = {name for names in series.values() for _, name in names}
    ranks = {name: sum(n > 1 for n in array.shape) for name, array in arrays.items() if name not in numbered}
    ranks = {name: rank for name, rank in ranks.items() if arrays[name].names != (name,)} | dict.fromkeys(
        series, 3
    )
    return sorted(name for name, rank in ranks.items() if rank == max(ranks.values()))


def _choose(arrays: Mapping[str, Stored], series: Mapping[str, list[tuple[int, str]]]) -> str:
    candidates = [name for name in _USUAL_NAMES if name in arrays][:1] or _candidates(arrays, series)
    if not candidates:
        raise IrfluxError("The file holds no plain array of real numbers. Save the frames as one.")
    if len(candidates) > 1:
        raise IrfluxError(
            f"The file's arrays are: {', '.join(candidates[:_MOST_LISTED])}. Name one with `variable`."
        )
    return candidates[0]


def _flattened(vector: Stored) -> Stored:
    along = vector.shape.index(max(vector.shape))
    return Stored(
        (max(vector.shape),),
        vector.dtype,
        lambda part: vector.read((part[0], slice(None))[:: -1 if along else 1]).ravel(),
    )


def _from_series(format_: str, arrays: Mapping[str, Stored], numbered: list[tuple[int, str]]) -> Recording:
    images = [arrays[name] for _, name in numbered]
    shape, dtype = images[0].shape, np.result_type(*{image.dtype for image in images})
    frames.check_claim(shape[0], shape[1], len(images))
    for (_, name), image in zip(numbered, images, strict=True):
        if image.shape != shape:
            raise IrfluxError(
                f"{name} has shape {image.shape}, and the first frame {shape}. Save frames of one size."
            )

    def read(start: int, stop: int) -> frames.Frames:
        for image in images[start:stop]:
            yield next(described(format_, image, {}, "yx").blocks(0, 1, 1))[0]

    # ResearchIR gives each frame seven numbers, which end in the hour, minute, second and millisecond.
    clocks = [arrays.get(f"{name}_DateTime") for _, name in numbered]
    times = [clock.whole().ravel()[3:] for clock in clocks if clock and np.prod(clock.shape) == 7]
    seconds = frames.past_midnight(np.array(times) @ [3600, 60, 1, 1e-3]) if len(times) == len(images) else ()
    first = described(format_, images[0], {}, "yx")
    dtype = np.result_type(dtype, first.dtype)
    return Recording(
        format=f"{format_}, a variable for each frame",
        shape=(len(images), *shape),
        dtype=dtype,
        blocks=frames.in_blocks(read, shape, dtype),
        unit=first.unit,
        stamps=frames.stamps(seconds, 1e-3),
        notices=gap_notices([number for number, _ in numbered], [name for _, name in numbered]),
    )
