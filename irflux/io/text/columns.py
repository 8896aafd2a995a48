"""Read whole columns of a spreadsheet or a logger's file."""

import contextlib
import itertools
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from irflux.errors import IrfluxError
from irflux.io.text.clock import clock_seconds
from irflux.io.text.headings import Heading, Headings
from irflux.io.text.lines import numbered_lines

MOST_VALUES = 200_000_000  # they are all held in memory
_MOST_BYTES = 32 * MOST_VALUES
_VALUES_AT_ONCE = 1 << 18


def read_columns(path: Path, headings: Headings, wanted: Sequence[Heading]) -> np.ndarray:
    """(rows, wanted), all finite. A clock's column comes as seconds from its first time."""
    too_much = IrfluxError(
        f"There are over {MOST_VALUES:,} values. Split the file, or save it as .npy for flux."
    )
    if path.stat().st_size > _MOST_BYTES:
        raise too_much
    numeric = [column.index for column in wanted if column.kind != "clock"]
    clocks: dict[int, list[str]] = {column.index: [] for column in wanted if column.kind == "clock"}
    lines = numbered_lines(path, headings.first_line - 1)
    parts, numbers, last = [], [], ""
    while chunk := list(itertools.islice(lines, _VALUES_AT_ONCE // headings.most)):
        if len(numbers) * len(wanted) > MOST_VALUES:
            raise too_much
        quick = _quickly([line for _, line in chunk], headings, numeric)
        parts.append(np.array([_row(*row, headings, numeric) for row in chunk]) if quick is None else quick)
        for index, cells in clocks.items():
            cells += ["".join(headings.dialect.cells(line)[index : index + 1]) for _, line in chunk]
        numbers += [number for number, _ in chunk]
        last = chunk[-1][1]
    if headings.dialect.looks_cut_off(last, min(numeric, default=0) + 1):
        raise IrfluxError(
            f"Line {numbers[-1]} ends in a number that looks cut off. Save or copy the file again, "
            "or end it with a line break if it is whole."
        )
    values = np.concatenate(parts)
    for place, column in enumerate(wanted):
        if column.kind == "clock":
            values = np.insert(values, place, clock_seconds(clocks[column.index], numbers), axis=1)
    return values


def _quickly(lines: list[str], headings: Headings, numeric: list[int]) -> np.ndarray | None:
    """NumPy's parser, for rows that are all plain and alike. The rest are left to `_row`, and its messages."""
    separator, text = headings.dialect.separator, "".join(lines)
    if '"' in text or len({line.count(separator) if separator else len(line.split()) for line in lines}) > 1:
        return None
    if not headings.fewest <= len(headings.dialect.cells(lines[0])) <= headings.most:
        return None
    if headings.dialect.decimal == ",":
        if separator == "," or "." in text:
            return None
        lines = text.replace(",", ".").split("\n")
    with contextlib.suppress(ValueError):
        values = np.loadtxt(lines, delimiter=separator, usecols=numeric, comments=None, ndmin=2)
        return values if np.isfinite(values).all() else None
    return None


def _row(number: int, line: str, headings: Headings, numeric: list[int]) -> list[float]:
    cells = headings.dialect.cells(line)
    if not headings.fewest <= len(cells) <= headings.most:
        raise IrfluxError(
            f"Line {number} has {len(cells)} values, but the other rows have {headings.fewest}. "
            "Complete or remove it; the file may be cut off."
        )
    values = []
    for index in numeric:
        cell = "".join(cells[index : index + 1])
        if (value := headings.dialect.number(cell)) is None or not abs(value) < np.inf:
            raise IrfluxError(
                f"Line {number}, column {index + 1} holds {cell.strip()[:40]!r}, which is not a number. "
                "Correct it, or see --skip-rows and --decimal."
            )
        values.append(value)
    return values
