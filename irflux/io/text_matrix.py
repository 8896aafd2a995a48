"""A text matrix whose rows are the frames of a line profile."""

import itertools
import re
import statistics
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from irflux.errors import IrfluxError
from irflux.io.dialect import Dialect, sniff
from irflux.io.recording import ReadOptions, Recording
from irflux.io.text import open_text

_LONGEST_LINE = 1 << 22
_SAMPLE_LINES = 300
_SAMPLE_CHARACTERS = 1 << 18
_FEWEST_TO_JUDGE = 4  # values in a row or column, before their pattern says anything
_INDEX_LABEL = re.compile(
    r"\W*(t|time\w*|zeit|temps|frames?|index|idx|n[or]?|samples?)?(\W.*)?", re.IGNORECASE
)


@dataclass(frozen=True)
class _Table:
    dialect: Dialect
    first_line: int
    first_column: int
    columns: int

    def rows(self, path: Path) -> Iterator[tuple[int, str]]:
        return _lines(path, self.first_line - 1)

    def values(self, number: int, line: str) -> list[float | None]:
        cells = self.dialect.cells(line)[self.first_column :]
        if len(cells) != self.columns:
            raise IrfluxError(
                f"Line {number} has {len(cells)} values, but the other rows have {self.columns}. "
                "Complete or remove it; the file may be cut off."
            )
        values = [self.dialect.number(cell) for cell in cells]
        if None in values:
            column = values.index(None)
            raise IrfluxError(
                f"Line {number}, column {self.first_column + column + 1} holds "
                f"{cells[column].strip()[:40]!r}, which is not a number. "
                "Correct it, or see --skip-rows and --decimal."
            )
        return values


def open_text_matrix(path: Path, options: ReadOptions) -> Recording:
    if options.axes not in (None, "tx"):
        raise IrfluxError(f"--rows-are-frames means axes tx, but --axes is {options.axes}. Leave --axes out.")
    table, notices = _find_table(path, options)
    frames, last = 0, (0, "")
    for last in table.rows(path):  # noqa: B007
        frames += 1
    _check_ending(table, *last)

    def blocks(start: int, stop: int, length: int) -> Iterator[np.ndarray]:
        rows = itertools.islice(table.rows(path), start, stop)
        for first in range(start, stop, length):
            block = np.empty((min(length, stop - first), table.columns))
            for frame in block:
                if (row := next(rows, None)) is None:
                    raise IrfluxError("The file shrank while it was being read. Run again once it is whole.")
                frame[:] = table.values(*row)
            yield block

    return Recording("text matrix", (frames, table.columns), np.dtype(np.float64), blocks, notices=notices)


def _lines(path: Path, skip: int) -> Iterator[tuple[int, str]]:
    """The numbered lines after the first `skip`, without empty rows and comments."""
    with open_text(path) as file:
        for number, line in enumerate(iter(lambda: file.readline(_LONGEST_LINE), ""), 1):
            if "\0" in line or len(line) == _LONGEST_LINE:
                raise IrfluxError(
                    f"Line {number} is binary, or over {_LONGEST_LINE:,} characters. Give a text matrix."
                )
            content = line.lstrip(' \t\n,;|"\u00a0\ufeff\x1a')
            if number > skip and content and not re.match("#(?![A-Z/0]+[!?]|N/A|#)", content):
                yield number, line


def _find_table(path: Path, options: ReadOptions) -> tuple[_Table, tuple[str, ...]]:
    """Find the dialect, and where the numbers begin below any titles and beside any column of times."""
    sample, size = [], 0
    for number, line in itertools.islice(_lines(path, options.skip_rows or 0), _SAMPLE_LINES):
        sample.append((number, line))
        if (size := size + len(line)) > _SAMPLE_CHARACTERS and line.count("\n") and len(sample) > 50:
            break
    no_numbers = IrfluxError("No rows of numbers were found. Give a text matrix with one frame in each row.")
    if not sample:
        raise no_numbers
    dialect = sniff([line for _, line in sample], options.decimal)
    rows = [dialect.cells(line) for _, line in sample]
    counts = [sum(dialect.number(cell) is not None for cell in row) for row in rows]
    if not any(counts):
        raise no_numbers
    usual = statistics.mode(count for count in counts if count)
    first = next((i for i, row in enumerate(rows) if 2 * counts[i] > max(usual, _filled(row))), None)
    if first is None:
        raise no_numbers
    margin = min(
        next(i for i, cell in enumerate(row) if cell.strip()) for row in rows[first:] if _filled(row)
    )
    width = statistics.mode(len(row) for row in rows[first:])

    def column(index: int, start: int) -> list[float | None]:
        return [dialect.number(row[index]) for row in rows[start:] if len(row) > index]

    notices = []
    corner = rows[first][margin]
    if (
        dialect.number(corner) is None
        and _INDEX_LABEL.fullmatch(corner)
        and _rises(column(margin, first + 1))
    ):
        first += 1  # a header such as "time, 0.60, 0.61"
    labels = [row[margin] for row in rows[:first] if len(row) == width > margin + 1]
    if any(_INDEX_LABEL.fullmatch(label) for label in labels[:1] + labels[-1:]) and _rises(
        column(margin, first)
    ):
        margin += 1
        notices.append("The first column holds times or frame numbers, and was left out.")
    elif _even(column(margin, first)) and width > margin + 1 and not _even(column(margin + 1, first)):
        notices.append("The first column rises evenly. If it holds times or frame numbers, add --roi 1:")
    if first:
        notices.append(f"The numbers begin on line {sample[first][0]}; the lines above were left out.")

    top = [[dialect.number(cell) for cell in row[margin:]] for row in rows[first : first + 2]]
    if options.skip_rows is None and len(top) == 2 and _even(top[0]) and not _even(top[1]):
        number = sample[first][0]
        raise IrfluxError(
            f"Line {number} rises evenly, like a header of positions. Add --skip-rows {number} to leave it "
            f"out, or --skip-rows {number - 1} if it is a frame."
        )
    return _Table(dialect, sample[first][0], margin, width - margin), tuple(notices)


def _filled(row: list[str]) -> int:
    return sum(bool(cell.strip()) for cell in row)


def _steps(values: list[float | None]) -> np.ndarray:
    with np.errstate(invalid="ignore", over="ignore"):
        return np.diff(np.array(values, np.float64))


def _rises(values: list[float | None]) -> bool:
    return len(values) > 1 and bool((_steps(values) > 0).all())


def _even(values: list[float | None]) -> bool:
    if len(values) < _FEWEST_TO_JUDGE or not _rises(values):
        return False
    steps = _steps(values)
    return bool(steps.max() < 1.02 * steps.min())


def _check_ending(table: _Table, number: int, line: str) -> None:
    """Refuse a last row that is short, or that stops in the middle of its last number."""
    table.values(number, line)
    *others, last = (cell.strip() for cell in table.dialect.cells(line)[table.first_column :])
    if line.endswith("\n") or len(others) < _FEWEST_TO_JUDGE - 1:
        return
    for measure in (len, lambda cell: len(cell.partition(table.dialect.decimal)[2])):
        sizes = {measure(cell) for cell in others}
        if len(sizes) == 1 and measure(last) < min(sizes):
            raise IrfluxError(
                f"Line {number} ends in {last!r}, which looks cut off. Save or copy the file again, "
                "or end it with a line break if it is whole."
            )
