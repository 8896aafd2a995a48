"""Read whole columns of a spreadsheet or a logger's file."""

import contextlib
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from irflux.errors import IrfluxError
from irflux.io.text.clock import clock_seconds
from irflux.io.text.headings import Heading, Headings
from irflux.io.text.lines import line_chunks, meaningful

MOST_VALUES = 200_000_000  # they are all held in memory
_MOST_BYTES = 32 * MOST_VALUES


def read_columns(
    path: Path, headings: Headings, wanted: Sequence[Heading], lenient: Sequence[Heading] = ()
) -> np.ndarray:
    """(rows, wanted). A clock's column comes as seconds from its first time.

    A cell that is not a finite number is refused, or in the `lenient` columns is NaN.
    """
    if path.stat().st_size > _MOST_BYTES:
        raise too_many_values()
    numeric = [column.index for column in wanted if column.kind != "clock"]
    clocks: dict[int, list[str]] = {column.index: [] for column in wanted if column.kind == "clock"}
    numbers: list[int] = []
    excused = {column.index for column in lenient}
    parts, last = [], ""
    for first, lines in line_chunks(path, headings.first_line - 1):
        if len(numbers) * len(wanted) > MOST_VALUES:
            raise too_many_values()
        numbered: Sequence[int] = range(first, first + len(lines))
        if (part := _quickly(lines, headings, numeric)) is None:
            if not (rows := list(meaningful(lines, first))):
                continue
            numbered, lines = [number for number, _ in rows], [line for _, line in rows]
            if (part := _quickly(lines, headings, numeric)) is None:
                part = np.array([_row(*row, headings, numeric, excused) for row in rows])
        parts.append(part)
        for index, cells in clocks.items():
            cells += ["".join(headings.dialect.cells(line)[index : index + 1]) for line in lines]
        numbers += numbered
        last = lines[-1]
    headings.dialect.check_last_line(numbers[-1], last, min(numeric, default=0) + 1)
    values = np.concatenate(parts)
    for place, column in enumerate(wanted):
        if column.kind == "clock":
            values = np.insert(values, place, clock_seconds(clocks[column.index], numbers), axis=1)
    return values


def too_many_values() -> IrfluxError:
    return IrfluxError(f"There are over {MOST_VALUES:,} values. Split the file, or save it as .npy for flux.")


def _quickly(lines: list[str], headings: Headings, numeric: list[int]) -> np.ndarray | None:
    """NumPy's parser, for rows that are all plain and alike. The rest are left to `_row`."""
    dialect, text = headings.dialect, "".join(lines)
    widths = {line.count(dialect.separator) if dialect.separator else len(line.split()) for line in lines}
    if "#" in text or len(widths) > 1 or not headings.fewest <= len(dialect.cells(lines[0])) <= headings.most:
        return None
    if dialect.decimal == ",":
        if dialect.separator == "," or "." in text:
            return None
        lines = text.replace(",", ".").split("\n", len(lines) - 1)
    with contextlib.suppress(ValueError):
        values = np.loadtxt(
            lines, delimiter=dialect.separator, usecols=numeric, comments=None, quotechar='"', ndmin=2
        )
        return values if len(values) == len(lines) and np.isfinite(values).all() else None
    return None


def _row(number: int, line: str, headings: Headings, numeric: list[int], excused: set[int]) -> list[float]:
    cells = headings.dialect.cells(line)
    if not headings.fewest <= len(cells) <= headings.most:
        raise IrfluxError(
            f"Line {number} has {len(cells)} values, but the other rows have {headings.fewest}. "
            "Complete or remove it; the file may be cut off."
        )
    values = []
    for index in numeric:
        cell = "".join(cells[index : index + 1])
        if (value := headings.dialect.number(cell)) is not None and abs(value) < np.inf:
            values.append(value)
        elif index in excused:
            values.append(np.nan)
        else:
            raise IrfluxError(
                f"Line {number}, column {index + 1} holds {cell.strip()[:40]!r}, which is not a number. "
                "Correct it, or see `skip_rows` and `decimal`."
            )
    return values
