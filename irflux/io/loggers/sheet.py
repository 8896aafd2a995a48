"""What each logger's reader gives back."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from irflux.errors import IrfluxError
from irflux.io.text.columns import read_columns
from irflux.io.text.headings import Heading, Headings
from irflux.notices import Notice

Clock = Callable[[Sequence[Heading], int], np.ndarray | None]


@dataclass(frozen=True)
class Sheet:
    """Attributes:
    read: `read(wanted, lenient)` gives (samples, wanted), as `read_columns` does.
    clock: for a file whose header times it. `clock(wanted, samples)` gives their seconds, if they are known.
    padded: whether the rows at either end may have times and no values.
    notices: reading may add to them.
    """

    columns: list[Heading]
    read: Callable[[Sequence[Heading], Sequence[Heading]], np.ndarray]
    clock: Clock | None = None
    padded: bool = False
    notices: list[Notice] = field(default_factory=list)


def text_sheet(path: Path, headings: Headings, clock: Clock | None = None, padded: bool = False) -> Sheet:
    return Sheet(headings.columns, functools.partial(read_columns, path, headings), clock, padded)


def even_clock(start: float | None, step: float | None) -> Clock:
    if start is None or step is None or not (abs(start) < 1e18 and 1e-18 < step < 1e18):
        raise IrfluxError("The start or the interval in its header is missing or not a time. Correct it.")
    return lambda _, samples: start + step * np.arange(samples)


def stacked(
    wanted: Sequence[Heading], lenient: Sequence[Heading], columns: Sequence[np.ndarray]
) -> np.ndarray:
    """`Sheet.read`, for columns that are at hand."""
    for heading, column in zip(wanted, columns, strict=True):
        if len(column) != len(columns[0]):
            raise other_clock(wanted[0], heading)
        if heading not in lenient and not np.isfinite(column).all():
            raise IrfluxError(
                f"Sample {np.isfinite(column).argmin()} of {heading.label[:30]!r} is not a number. Correct "
                "it, or leave it out with `channels`."
            )
    if not len(columns[0]):
        raise IrfluxError("It holds no samples. Record or copy it again.")
    return np.stack(columns, axis=1)


def other_clock(one: Heading, other: Heading) -> IrfluxError:
    return IrfluxError(
        f"{one.label[:30]!r} and {other.label[:30]!r} were not sampled at the same times. Choose some that "
        "were, with `channels`."
    )
