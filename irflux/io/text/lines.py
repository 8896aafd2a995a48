"""The lines of a text file that say something."""

import io
import itertools
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from irflux.errors import IrfluxError
from irflux.io.text.encoding import open_text

FEWEST_TO_JUDGE = 4  # values in a row or column, before their pattern says anything

_LONGEST_LINE = 1 << 22
_CHUNK_CHARACTERS = 1 << 20
_SAMPLE_LINES = 300
_SAMPLE_CHARACTERS = 1 << 18


def sample_lines(path: Path, skip: int) -> list[tuple[int, str]]:
    """The first of `numbered_lines`, by which to judge the layout."""
    sample, size = [], 0
    for number, line in itertools.islice(numbered_lines(path, skip), _SAMPLE_LINES):
        sample.append((number, line))
        if (size := size + len(line)) > _SAMPLE_CHARACTERS and len(sample) > 50:
            break
    return sample


def numbered_lines(path: Path, skip: int) -> Iterator[tuple[int, str]]:
    """The numbered lines after the first `skip`, without empty rows and comments."""
    with open_text(path) as file:
        lines = iter(lambda: file.readline(_LONGEST_LINE), "")
        yield from (row for row in meaningful(lines, 1) if row[0] > skip)


def line_chunks(path: Path, skip: int) -> Iterator[tuple[int, list[str]]]:
    """All the lines after the first `skip`, many at a time, with the number of the first of them."""
    with open_text(path) as file:
        number = 1 + sum(1 for _ in itertools.islice(file, skip))
        while text := file.read(_CHUNK_CHARACTERS) + file.readline(_LONGEST_LINE):
            lines = io.StringIO(text).readlines()
            yield number, lines
            number += len(lines)


def meaningful(lines: Iterable[str], first_number: int) -> Iterator[tuple[int, str]]:
    """Number the lines, and leave out empty rows and comments."""
    for number, line in enumerate(lines, first_number):
        if "\0" in line or len(line) >= _LONGEST_LINE:
            raise IrfluxError(
                f"Line {number} is binary, or over {_LONGEST_LINE:,} characters. Give a text file."
            )
        content = line.lstrip(' \t\n,;|"\u00a0\ufeff\x1a')
        if content and not (content[0] == "#" and re.match("#(?![A-Z/0]+[!?]|N/A|#)", content)):
            yield number, line
