"""Frames that are put in order by the numbers in their names."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from irflux.errors import IrfluxError, MissingInputError
from irflux.notices import Notice
from irflux.units import SECONDS, symbol

_TIME = re.compile(r"((?:(?<![^\W_])-)?\d+(?:[.,]\d+)?)(?:[ _]?(min|[mµun]?s)(?![a-z]))?", re.IGNORECASE)


def gap_notices(numbers: Sequence[int], names: Sequence[str]) -> tuple[Notice, ...]:
    """A notice, if the numbers do not rise by one usual step. A return to a lower one starts a new part."""
    steps = np.diff(np.array(numbers, float))
    rising = steps[steps > 0]
    gaps = np.flatnonzero(steps > rising.min(initial=np.inf))
    if not len(gaps):
        return ()
    more = f", and {len(gaps) - 1} more" if len(gaps) > 1 else ""
    return (
        Notice(
            "gap_in_names",
            f"There is a gap in the numbers between {names[gaps[0]]} and {names[gaps[0] + 1]}{more}. "
            "Unless the frames have time stamps, they were taken to follow each other evenly. If the "
            'numbers are times, add `times="names"`.',
        ),
    )


def timed_files(files: Sequence[Path], unit: str | None) -> tuple[list[Path], np.ndarray]:
    """The files in the order of the one number in which their names differ, and that number in seconds."""
    found = [_TIME.findall(path.stem) for path in files]
    alike = len({(_TIME.sub("*", path.stem).lower(), path.suffix.lower()) for path in files}) == 1
    varying = [column for column in zip(*found, strict=False) if len(set(column)) > 1]
    if not alike or len(varying) != 1:
        raise IrfluxError(
            "The names do not differ in just one number. Pick the frames with a glob, or give `times` a file."
        )
    units = [symbol(stated.lower()) or unit for _, stated in varying[0]]
    if None in units:
        raise MissingInputError(
            f"The names' times have no unit. Add `time_unit`: {', '.join(SECONDS)}.", time_unit="s"
        )
    seconds = np.array(
        [float(n.replace(",", ".")) * SECONDS[u or ""] for (n, _), u in zip(varying[0], units, strict=True)]
    )
    if len(np.unique(seconds)) < len(files):
        raise IrfluxError("Two files have the same time. Remove one, or use a glob that picks the others.")
    return [files[n] for n in seconds.argsort()], np.sort(seconds)
