"""Find the recording among a file's named arrays: one array, or one for each frame."""

import dataclasses
import re
from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from irflux.errors import IrfluxError, unknown
from irflux.io import frames
from irflux.io.containers.conventions import described, with_time_vector
from irflux.io.containers.coordinates import is_time_vector, time_vectors
from irflux.io.containers.packing import unpacked
from irflux.io.containers.stored import Stored
from irflux.io.numbering import gap_notices
from irflux.io.recording import ReadOptions, Recording
from irflux.notices import Notice
from irflux.units import find_unit

Series = dict[str, list[tuple[int, str]]]

_USUAL_NAMES = ("temperature", "counts", "heat_flux")
_MOST_LISTED = 12
_NUMBERED = re.compile(r"(.*?)(\d{1,18})([/.)}]\D*)?")
_FRAMES = re.compile(r"(.*(frames?|images?|img|picture|bild)|(.*/)?)[\W_]*([/.].*)?", re.IGNORECASE)
_RUNS = re.compile(r".*(run|exp(eriment)?|shot|test|case|trial|rep|meas(urement)?)s?[\W_]*([/.].*)?", re.I)
_FEWEST_FRAMES = 5  # whose names do not say what they are


def recording_from(
    format_: str, arrays: Mapping[str, Stored], options: ReadOptions, matlab: bool = False
) -> Recording:
    series = _series(arrays)
    name = _named(options.variable, arrays, series) if options.variable else _choose(arrays, series)
    if name not in arrays:
        if not options.variable:
            _check_are_frames(name, arrays, series[name])
        recording = _from_series(format_, arrays, series[name])
        chosen = f"The arrays {series[name][0][1]} to {series[name][-1][1]} were read, as one frame each."
        is_open = not _FRAMES.fullmatch(name)
    else:
        array = arrays[name]
        if matlab and len(array.shape) == 2 and 1 in array.shape and options.axes in (None, "t"):
            array = array.flattened()
        recording = described(format_, array, _beside(name, arrays), options, matlab)
        chosen = f"The array {name} was read, of shape {array.shape}."
        is_open = any(not _is_coordinate(other, arrays[other]) for other in arrays if other != name)
        is_open = (is_open and name not in _USUAL_NAMES) or (matlab and not name.isidentifier())
    if options.variable or not is_open:
        return recording
    notice = Notice("array_chosen", f"{chosen} `variable` names another.")
    return dataclasses.replace(recording, notices=(notice, *recording.notices))


def _beside(name: str, arrays: Mapping[str, Stored]) -> dict[str, Stored]:
    """The arrays that may be coordinates of this one. Of the time vectors, only the nearest are."""

    def shared(other: str) -> int:
        pairs = zip(re.split("[/.]", name), re.split("[/.]", other), strict=False)
        return next((n for n, (one, two) in enumerate(pairs) if one != two), 0)

    others = {other: array for other, array in arrays.items() if other != name}
    vectors = time_vectors(others, arrays[name].shape)
    most, folder = max(map(shared, vectors), default=0), name[: name.rfind("/") + 1]
    by_distance = sorted(others, key=lambda other: other.startswith(folder))
    return {
        other.removeprefix(folder): others[other]
        for other in by_distance
        if other not in vectors or shared(other) == most
    }


def _series(arrays: Mapping[str, Stored]) -> Series:
    """The numbers and names of images called such as Frame0, Frame1, by their name without the number."""
    found = defaultdict(list)
    for name, array in arrays.items():
        if len(array.shape) == 2 and min(array.shape) > 1 and (match := _NUMBERED.fullmatch(name)):
            stem = re.sub(r"\(\)|\{\}", "", match[1] + (match[3] or ""))
            found[stem].append((int(match[2]), name))
    return {stem: sorted(names) for stem, names in found.items() if len(names) > 1 or stem.lower() == "frame"}


def _is_coordinate(name: str, array: Stored) -> bool:
    return array.names == (name.rpartition("/")[2],) or is_time_vector(name, array)


def _candidates(arrays: Mapping[str, Stored], series: Series) -> list[str]:
    """Those with the most axes that are longer than one."""
    numbered = {name for names in series.values() for _, name in names}
    ranks = {
        name: sum(n > 1 for n in array.shape)
        for name, array in arrays.items()
        if name not in numbered and not _is_coordinate(name, array)
    } | dict.fromkeys(series, 3)
    most = max(ranks.values(), default=0)
    return sorted(name for name, rank in ranks.items() if rank == most)


def _named(variable: str, arrays: Mapping[str, Stored], series: Series) -> str:
    """However its path is spelled: run.T is run/T."""

    def parts(name: str) -> list[str]:
        return re.findall(r"[^/.(){}]+", name)

    names = [*arrays, *series]
    if found := [variable] if variable in names else [n for n in names if parts(n) == parts(variable)]:
        return found[0]
    raise unknown("variable", variable, _candidates(arrays, series)[:_MOST_LISTED])


def _choose(arrays: Mapping[str, Stored], series: Series) -> str:
    candidates = _candidates(arrays, series)
    usual = [
        name
        for name in _USUAL_NAMES
        if name in candidates or (name in arrays and "time" in arrays[name].names)
    ]
    if not (candidates := usual[:1] or candidates):
        raise IrfluxError("The file holds no plain array of real numbers. Save the frames as one.")
    if len(candidates) > 1:
        raise IrfluxError(
            f"The file's arrays are: {', '.join(candidates[:_MOST_LISTED])}. Name one with `variable`."
        )
    return candidates[0]


def _check_are_frames(stem: str, arrays: Mapping[str, Stored], numbered: list[tuple[int, str]]) -> None:
    """Numbered arrays may as well be runs, each with its own axis of time."""
    first = numbered[0][1]
    if not _RUNS.fullmatch(stem) and (_FRAMES.fullmatch(stem) or time_vectors(arrays, (len(numbered),))):
        return
    if _RUNS.fullmatch(stem) or len(numbered) < _FEWEST_FRAMES or time_vectors(arrays, arrays[first].shape):
        raise IrfluxError(
            f"The arrays {first} to {numbered[-1][1]} may be runs, or frames. Read one run with "
            f'`variable="{first}"`, or all as frames with `variable="{stem}"`.'
        )


def _from_series(format_: str, arrays: Mapping[str, Stored], numbered: list[tuple[int, str]]) -> Recording:
    images = [arrays[name] for _, name in numbered]
    shape = images[0].shape
    frames.check_claim(shape[0], shape[1], len(images))
    for (_, name), image in zip(numbered, images, strict=True):
        if image.shape != shape:
            raise IrfluxError(
                f"{name} has shape {image.shape}, and the first frame {shape}. Save frames of one size."
            )
    notices = gap_notices([number for number, _ in numbered], [name for _, name in numbered])

    def is_written(image: Stored) -> bool:
        return image.written_chunks is None or bool(image.written_chunks().all())

    while images and not is_written(images[-1]):
        images.pop()
    if len(images) < len(numbered):
        notices += (frames.cut_off(len(images), len(numbered), " The rest were never written."),)

    def read(start: int, stop: int) -> frames.Frames:
        for (_, name), image in zip(numbered[start:stop], images[start:stop], strict=True):
            if not is_written(image):
                raise frames.damaged(f"{name} was never written")
            yield unpacked(image.attributes, image.whole())

    # ResearchIR gives each frame seven numbers, which end in the hour, minute, second and millisecond.
    clocks = [arrays.get(f"{name}_DateTime") for _, name in numbered[: len(images)]]
    times = [clock.whole().ravel()[3:] for clock in clocks if clock and np.prod(clock.shape) == 7]
    seconds = frames.past_midnight(np.array(times) @ [3600, 60, 1, 1e-3]) if len(times) == len(images) else ()
    dtype = np.result_type(*{unpacked(image.attributes, np.empty(0, image.dtype)).dtype for image in images})
    recording = Recording(
        format=f"{format_}, a variable for each frame",
        shape=(len(images), *shape),
        dtype=dtype,
        blocks=frames.in_blocks(read, shape, dtype),
        unit=find_unit(images[0].stated_unit),
        stamps=frames.stamps(seconds, 1e-3),
        notices=notices,
    )
    vectors = {} if recording.stamps else time_vectors(arrays, (len(numbered),))
    return with_time_vector(recording, *vectors.popitem()) if len(vectors) == 1 else recording
