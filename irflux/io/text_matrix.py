"""A text matrix whose rows are the frames of a line profile."""

import array
import itertools
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from irflux.errors import IrfluxError
from irflux.io.recording import ReadOptions, Recording
from irflux.io.text_table import FEWEST_TO_JUDGE, Table, find_table

_LONGEST_STEP = 2.5  # usual steps. Rounding a time in print can at most double a step


def open_text_matrix(path: Path, options: ReadOptions) -> Recording:
    if options.axes not in (None, "tx"):
        raise IrfluxError(f"--rows-are-frames means axes tx, but --axes is {options.axes}. Leave --axes out.")
    table = find_table(path, options)
    frames, last, times = 0, (0, ""), array.array("d")
    for last in table.rows():
        frames += 1
        if table.time_column is not None:
            times.extend(table.values(*last, range(table.time_column, table.time_column + 1)))
    _check_ending(table, *last)
    notices = (*table.notices, *_check_times(table, np.array(times)))

    def blocks(start: int, stop: int, length: int) -> Iterator[np.ndarray]:
        rows = itertools.islice(table.rows(), start, stop)
        for first in range(start, stop, length):
            block = np.empty((min(length, stop - first), len(table.columns)))
            for frame in block:
                if (row := next(rows, None)) is None:
                    raise IrfluxError("The file shrank while it was being read. Run again once it is whole.")
                frame[:] = table.values(*row, table.columns)
            yield block

    return Recording(
        "text matrix", (frames, len(table.columns)), np.dtype(np.float64), blocks, notices=notices
    )


def _check_times(table: Table, times: np.ndarray) -> list[str]:
    """Refuse times with a gap or a step back, and give a notice for those that are merely uneven."""
    if len(times) < 2:
        return []
    steps = np.diff(np.where(np.isfinite(times), times, np.nan))
    usual = np.median(steps[steps > 0]) if (steps > 0).any() else np.nan
    good = (steps >= 0) & (steps <= _LONGEST_STEP * usual)
    if not good.all():
        number, _ = next(itertools.islice(table.rows(), int(good.argmin()) + 1, None))
        raise IrfluxError(f"The times do not advance evenly at line {number}. Resample onto an even grid.")
    if np.ptp(steps) > usual / 2:
        return [
            f"The times step by {steps.min():.4g} to {steps.max():.4g}, but the frames were taken as even."
        ]
    return []


def _check_ending(table: Table, number: int, line: str) -> None:
    """Refuse a last row that is short, or that stops in the middle of its last number."""
    table.values(number, line, table.columns)
    *others, last = (cell.strip() for cell in table.dialect.cells(line)[table.columns.start :])
    if line.endswith("\n") or len(others) < FEWEST_TO_JUDGE - 1:
        return
    for measure in (len, lambda cell: len(cell.partition(table.dialect.decimal)[2])):
        sizes = {measure(cell) for cell in others}
        if len(sizes) == 1 and measure(last) < min(sizes):
            raise IrfluxError(
                f"Line {number} ends in {last!r}, which looks cut off. Save or copy the file again, "
                "or end it with a line break if it is whole."
            )
