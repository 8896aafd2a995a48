"""Text exports of camera software: a header, then a matrix for each frame."""

import itertools
import re
import statistics
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from irflux.errors import IrfluxError
from irflux.io import frames
from irflux.io.recording import ReadOptions, Recording
from irflux.io.text import margins
from irflux.io.text.dialect import Dialect, sniff
from irflux.io.text.header import Header
from irflux.io.text.lines import FEWEST_TO_JUDGE, numbered_lines, sample_lines
from irflux.notices import Notice

_NEW_FRAME = re.compile(r"\W*(frame|image|time|rectime|data)", re.IGNORECASE)
_FRAME_LABEL = re.compile(
    r"\s*frame\s*\d+\s*", re.IGNORECASE
)  # FLIR Tools puts this before a frame's first row
_CUT = "Export or copy the file again."


@dataclass(frozen=True)
class _Matrix:
    """How the rows of pixels are spelled. Of their `width` cells, the first `margin` are not pixels.

    Attributes:
        numbering: the cells of the row that numbers the columns, which may come again above each frame.
        first_row: the number that the first row of each frame has, if the rows are numbered.
    """

    dialect: Dialect
    width: int
    margin: int
    numbering: list[str] | None = None
    first_row: float | None = None

    def begins_frame(self, cells: list[str]) -> bool:
        numbered = (
            self.first_row is not None and self.dialect.number(cells[self.margin - 1]) == self.first_row
        )
        return numbered or bool(_FRAME_LABEL.fullmatch(cells[0]))

    def is_row(self, cells: list[str]) -> bool:
        """Whether most of a full row's cells, or all of a short one's, are numbers. A few are tried."""
        if cells == self.numbering:
            return False
        probes = cells[self.margin :: max(1, len(cells) // 7)]
        numbers = sum(map(self.dialect.looks_numeric, probes))
        return 2 * numbers > len(probes) if 2 * len(cells) > self.width else 0 < numbers == len(probes)

    def values(self, number: int, line: str) -> np.ndarray:
        return self.dialect.values(number, self.dialect.cells(line), range(self.margin, self.width))


def open_text_frames(path: Path, options: ReadOptions) -> Recording:
    sample = sample_lines(path, options.skip_rows or 0)
    matrix, first_line, notices = _find_matrix(sample, options)
    header = Header()
    for _, line in itertools.takewhile(lambda numbered: numbered[0] < first_line, sample):
        header.read(line)

    def rows() -> Iterator[tuple[int, str]]:
        lines = numbered_lines(path, first_line - 1)
        return ((number, line) for number, line in lines if matrix.is_row(matrix.dialect.cells(line)))

    heights, whole = _survey(path, matrix, first_line, header)
    shape = header.height or heights[0], matrix.width - matrix.margin
    frames.check_claim(shape[0], header.width or shape[1], header.frames or 1)
    if header.width not in (None, shape[1]):
        raise frames.damaged(f"the header gives {header.width} columns, and the rows have {shape[1]}")
    if len(heights) > 1 and (set(heights[:-1]) != {shape[0]} or heights[-1] > shape[0]):
        raise frames.damaged(f"its frames have from {min(heights)} to {max(heights)} rows, not {shape[0]}")
    if not whole and len(heights) == 1 and not header.height:
        raise IrfluxError(f"The last row is not whole, so the file looks cut off. {_CUT}")
    count, spare = divmod(sum(heights), shape[0])
    if spare and len(heights) == 1 and count:
        raise frames.damaged(f"the header gives {shape[0]} rows, and there are {heights[0]}")
    if spare or not whole or count < (header.frames or 0):
        notices.append(frames.cut_off(count, header.frames))

    def read(start: int, stop: int) -> frames.Frames:
        source = itertools.islice(rows(), start * shape[0], None)
        for _ in range(start, stop):
            yield np.array([matrix.values(*row) for row in itertools.islice(source, shape[0])])

    dtype = np.dtype(np.float64)
    timed = len(header.seconds) in (count, len(heights), len(heights) + 1) and len(header.seconds) >= count
    return Recording(
        format="text",
        shape=(count, *shape),
        dtype=dtype,
        blocks=frames.in_blocks(read, shape, dtype),
        unit=header.unit,
        fps=header.fps,
        stamps=frames.stamps(frames.past_midnight(header.seconds[:count]), header.resolution)
        if timed
        else None,
        notices=tuple(notices),
    )


def _find_matrix(sample: list[tuple[int, str]], options: ReadOptions) -> tuple[_Matrix, int, list[Notice]]:
    """The spelling of the rows, the line of the first, and notices."""
    no_numbers = IrfluxError(
        "No rows of numbers were found. Give a text export with a matrix of pixels; or, for raw frames, give "
        "`frame_size` and `dtype`."
    )
    if not sample:
        raise no_numbers
    dialect = sniff([line for _, line in sample], options.decimal)
    rows = [(number, dialect.cells(line)) for number, line in sample]
    numeric = [
        (number, cells)
        for number, cells in rows
        if 2 * sum(map(dialect.looks_numeric, cells[-40:])) > len(cells[-40:])
    ]
    if not numeric:
        raise no_numbers
    # The width that most of the numbers are in: a header can have more lines than a small frame.
    width = max(
        {len(cells) for _, cells in numeric}, key=lambda w: w * sum(len(cells) == w for _, cells in numeric)
    )

    def is_header(row: tuple[int, list[str]]) -> bool:
        """Such as "382,288" or "Format 320 256"."""
        return len(row[1]) < width and (len(row[1]) <= 2 or not dialect.looks_numeric(row[1][0]))

    numeric = list(itertools.dropwhile(is_header, numeric))
    unlabelled = (
        itertools.takewhile(lambda c: not c.strip() or _FRAME_LABEL.fullmatch(c), row) for _, row in numeric
    )
    margin, notices = statistics.mode(len(list(cells)) for cells in unlabelled), []

    numbering = first_row = None
    top = [numeric[0][1], *(cells for _, cells in numeric[1:10] if cells != numeric[0][1])]
    top[0] = [""] * (len(top[0]) == width - 1) + top[0]  # R leaves the corner out
    if any(margins.is_numbering(margins.numbers_of(dialect, top, range(margin + n, width))) for n in (0, 1)):
        number, numbering = numeric[0]
        notices.append(Notice("left_out", f"Line {number} numbers the columns, and was left out."))
        numeric = [row for row in numeric if row[1] != numbering]
    left = margins.numbers_of(
        dialect, [cells for _, cells in numeric], range(margin, min(margin + 9, width))
    ).T
    if margins.is_numbering(left):
        notices.append(Notice("left_out", "The first column numbers the rows, and was left out."))
        margin, first_row = margin + 1, left[0, 0]
    return _Matrix(dialect, width, margin, numbering, first_row), numeric[0][0], notices


def _survey(path: Path, matrix: _Matrix, first_line: int, header: Header) -> tuple[list[int], bool]:
    """The number of whole rows in each frame, and whether the last row is one. Later headers are read too."""
    heights, paragraphs = [0], [0]
    previous, last_line, stray, fault, marked = first_line - 1, "", None, None, False
    for number, line in numbered_lines(path, first_line - 1):
        cells = matrix.dialect.cells(line)
        if fault:
            raise fault
        if not matrix.is_row(cells):
            header.read(line)
            marked, stray = (
                marked or cells == matrix.numbering or bool(_NEW_FRAME.match(line)),
                stray or number,
            )
            continue
        if heights[-1] and (marked or matrix.begins_frame(cells)):
            heights.append(0)
        elif stray:
            raise IrfluxError(
                f"Line {stray} is among the rows of pixels, but is not one. Correct or remove it."
            )
        if number > previous + 1:
            paragraphs.append(0)
        previous, last_line, stray, marked = number, line, None, False
        if len(cells) != matrix.width:
            fault = IrfluxError(
                f"Line {number} has {len(cells)} values, and the other rows {matrix.width}. {_CUT}"
            )
            continue
        heights[-1] += 1
        paragraphs[-1] += 1
    if not fault and matrix.dialect.looks_cut_off(last_line, matrix.margin):
        heights[-1] -= 1
        return heights, False
    # Empty lines part frames only if they do so evenly. Otherwise they are just empty rows.
    if (
        len(heights) == 1
        and not header.height
        and len(set(paragraphs)) == 1
        and paragraphs[0] >= FEWEST_TO_JUDGE
    ):
        heights = paragraphs
    return heights, not fault
