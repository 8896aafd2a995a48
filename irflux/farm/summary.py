"""The file that lists how each video fared."""

import csv
import dataclasses
import io
import json
from collections.abc import Sequence
from pathlib import Path

from irflux.errors import WRITE_REMEDY, IrfluxError, error_context
from irflux.farm.video import BatchRow
from irflux.io.sheets import as_text, new_file
from irflux.io.urls import Location

_COLUMNS = [field.name for field in dataclasses.fields(BatchRow)]
_BEGINNINGS = {".csv": b"\xef\xbb\xbfsource,output,status,", ".json": b'{\n "irflux_batch": '}


def check_summary(path: Location) -> None:
    """Only an earlier summary is replaced."""
    with error_context(path):
        if (beginning := _BEGINNINGS.get(Path(path.name).suffix.lower())) is None:
            raise IrfluxError("Its name does not end in .csv or .json. Choose one that does.")
        if path.exists() and not path.read_bytes().startswith(beginning):
            raise IrfluxError("It exists, and is not a batch's summary. Name another with --summary.")


def write_summary(path: Location, verdicts: Sequence[BatchRow]) -> None:
    rows = [dataclasses.asdict(verdict) for verdict in verdicts]
    if path.name.lower().endswith(".json"):
        text = json.dumps({"irflux_batch": 1, "videos": rows}, indent=1)
    else:
        sheet = io.StringIO()
        cells = ([as_text(v) if isinstance(v, str) else v for v in row.values()] for row in rows)
        csv.writer(sheet, lineterminator="\n").writerows([_COLUMNS, *cells])
        text = "\ufeff" + sheet.getvalue()
    content = text.encode(errors="backslashreplace")
    if isinstance(path, Path):
        with new_file(path) as draft:
            draft.write_bytes(content)
    else:
        with error_context(path, WRITE_REMEDY):
            path.write_bytes(content)
