"""An Excel workbook, as the text that its sheet would export. The readers of text then serve it too."""

import csv
import datetime
import tempfile
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from irflux.errors import IrfluxError, brief

_MOST_MEGABYTES = 500  # unpacked


def is_workbook(path: Path) -> bool:
    if not (path.is_file() and zipfile.is_zipfile(path)):
        return False
    try:
        with zipfile.ZipFile(path) as archive:
            return "xl/workbook.xml" in archive.namelist()
    except zipfile.BadZipFile:
        return False


@contextmanager
def as_text_file(path: Path) -> Iterator[Path]:
    """A temporary CSV file for a workbook; and any other file as it is."""
    if not is_workbook(path):
        yield path
        return
    with zipfile.ZipFile(path) as archive:
        if sum(member.file_size for member in archive.infolist()) > _MOST_MEGABYTES << 20:
            raise IrfluxError(f"The workbook unpacks to over {_MOST_MEGABYTES} MB. Save its sheet as CSV.")
    with tempfile.TemporaryDirectory(prefix="irflux-") as folder:
        try:
            with (text := Path(folder, "sheet.csv")).open("w", encoding="utf-8", newline="") as file:
                csv.writer(file, lineterminator="\n").writerows(_rows(path))
        except (IrfluxError, OSError, MemoryError):
            raise
        except Exception as error:  # a damaged file can make the library raise anything
            raise IrfluxError(f"The workbook is damaged ({brief(error)[:80]}). Save it again.") from error
        yield text


def _rows(path: Path) -> Iterator[list[object]]:
    from openpyxl import load_workbook

    with (
        warnings.catch_warnings(action="ignore"),
        path.open("rb") as one,
        path.open("rb") as other,
        closing(load_workbook(one, read_only=True, data_only=True)) as values,
        closing(load_workbook(other, read_only=True)) as formulas,
    ):
        sheets = [sheet for sheet in values.worksheets if any(map(any, sheet.iter_rows(values_only=True)))]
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
