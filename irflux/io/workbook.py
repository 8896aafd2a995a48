"""An Excel workbook, as the text that its sheet would export. The readers of text then serve it too."""

import csv
import datetime
import tempfile
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from irflux.errors import IrfluxError, brief
from irflux.notices import Notice

OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"
Rows = list[tuple[object, ...]]

_MOST_MEGABYTES = 500  # unpacked
_JUDGED_ROWS, _FEWEST_ROWS = 100, 8


def is_workbook(path: Path) -> bool:
    if not (path.is_file() and zipfile.is_zipfile(path)):
        return False
    try:
        with zipfile.ZipFile(path) as archive:
            return "xl/workbook.xml" in archive.namelist()
    except zipfile.BadZipFile:
        return False


@contextmanager
def as_text_file(path: Path, is_wanted: Callable[[Rows], bool]) -> Iterator[tuple[Path, list[Notice]]]:
    """A temporary CSV file for a workbook, and any other file as it is.

    Args:
        is_wanted: picks among several sheets, by their first rows. A notice names its choice.
    """
    notices: list[Notice] = []
    if not is_workbook(path):
        yield path, notices
        return
    with zipfile.ZipFile(path) as archive:
        if sum(member.file_size for member in archive.infolist()) > _MOST_MEGABYTES << 20:
            raise IrfluxError(f"The workbook unpacks to over {_MOST_MEGABYTES} MB. Save its sheet as CSV.")
    with tempfile.TemporaryDirectory(prefix="irflux-") as folder:
        try:
            with (text := Path(folder, "sheet.csv")).open("w", encoding="utf-8", newline="") as file:
                csv.writer(file, lineterminator="\n").writerows(_rows(path, is_wanted, notices))
        except (IrfluxError, OSError, MemoryError):
            raise
        except Exception as error:  # a damaged file can make the library raise anything
            raise IrfluxError(f"The workbook is damaged ({brief(error)[:80]}). Save it again.") from error
        yield text, notices


def has_numbers(rows: Rows) -> bool:
    return sum(any(isinstance(cell, int | float) for cell in row) for row in rows) >= _FEWEST_ROWS


def _rows(path: Path, is_wanted: Callable[[Rows], bool], notices: list[Notice]) -> Iterator[list[object]]:
    from openpyxl import load_workbook

    with (
        warnings.catch_warnings(action="ignore"),
        path.open("rb") as one,
        path.open("rb") as other,
        closing(load_workbook(one, read_only=True, data_only=True)) as values,
        closing(load_workbook(other, read_only=True)) as formulas,
    ):
        sheets = [sheet for sheet in values.worksheets if any(map(any, sheet.iter_rows(values_only=True)))]
        wanted = [s for s in sheets if is_wanted(list(s.iter_rows(max_row=_JUDGED_ROWS, values_only=True)))]
        if len(sheets) > 1 and len(wanted) == 1:
            sheets = wanted
            notices.append(
                Notice("left_out", f"The sheet {wanted[0].title!r} was read, and the others were left out.")
            )
        if len(sheets) != 1:
            names = ", ".join(sheet.title[:20] for sheet in sheets[:6]) or "none"
            raise IrfluxError(
                f"The workbook's sheets with data are: {names}. Save the one to read by itself."
            )
        written = formulas[sheets[0].title]
        for number, (row, cells) in enumerate(
            zip(sheets[0].iter_rows(values_only=True), written.iter_rows(), strict=True), 1
        ):
            if any(value is None and cell.data_type == "f" for value, cell in zip(row, cells, strict=False)):
                raise IrfluxError(
                    f"Row {number} has a formula with no value. Open the workbook, and save it again."
                )
            yield [value.total_seconds() if isinstance(value, datetime.timedelta) else value for value in row]
