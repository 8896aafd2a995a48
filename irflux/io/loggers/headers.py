"""The headers of CSV files from Campbell loggers, and from Keysight, Tektronix and Rigol oscilloscopes."""

import re
from collections.abc import Sequence
from pathlib import Path

from irflux.errors import IrfluxError
from irflux.io.loggers.sheet import Clock, Sheet, even_clock, text_sheet
from irflux.io.recording import ReadOptions
from irflux.io.text.headings import MOST_COLUMNS, Heading, Headings, dialect_of, split_heading
from irflux.io.text.lines import sample_lines
from irflux.units import SECONDS, symbol

_MARKS = re.compile(r"toa5|x-axis|increment|tinc|record length|(vertical |y)units", re.IGNORECASE)
_HEADER_LINES = 60
_STATED = re.compile(r"\s*(t0|tinc)\s*=\s*([-+\d.,e]+)\s*s?\s*", re.IGNORECASE)
_NOT_SAMPLES = ("std", "tot", "tmx", "tmn", "hst")  # what a Campbell logger made of them


def headed_sheet(path: Path, options: ReadOptions) -> Sheet | None:
    """None for a file that has none of these headers."""
    sample = sample_lines(path, 0)
    if not any(_MARKS.search(line) for _, line in sample[:_HEADER_LINES]):
        return None
    top = _Top(path, sample, options)
    for number in range(min(len(top.rows) - 1, _HEADER_LINES)):
        for layout in (top.campbell, top.two_rows, top.stated_in_headings, top.beside_values):
            if sheet := layout(number):
                return sheet
    return top.listed_above()


class _Top:
    """The first rows. Each layout is tried with the number of the row at which its header would begin."""

    def __init__(self, path: Path, sample: list[tuple[int, str]], options: ReadOptions) -> None:
        self._path, self._lines = path, [number for number, _ in sample]
        lines = [line for _, line in sample]
        self._dialect = dialect_of(lines[len(lines) // 2 :] if len(lines) > 40 else lines, options.decimal)
        self.rows = [
            [cell.strip() for cell in self._dialect.cells(line)][:MOST_COLUMNS] or [""] for line in lines
        ]
        self._keys = [[" ".join(cell.lower().split()).rstrip(": ") for cell in row] for row in self.rows]

    def campbell(self, at: int) -> Sheet | None:
        """TOA5: the station, then a row each of names, units and kinds of processing."""
        if self._keys[at][0] != "toa5" or len(self.rows) < at + 2:
            return None
        # The last two rows may be empty, and empty rows are not among ours.
        first = next(
            (n for n in range(at + 2, len(self.rows)) if re.match(r"[-+]?\d", self.rows[n][0])), None
        )
        if first is None:
            raise IrfluxError("It holds no samples. Collect the table again.")
        names, units, kinds, *_ = *self.rows[at + 1 : first], [""], [""]
        columns = []
        for n, name in enumerate(names):
            unit = _cell(units, n)
            is_sample = _cell(kinds, n).lower() not in _NOT_SAMPLES and unit.upper() != "RN"
            kind = (
                "clock"
                if unit.upper() == "TS" or name.upper() == "TIMESTAMP"
                else "number"
                if is_sample
                else "text"
            )
            columns.append(Heading(n, kind, name, unit))
        return self._sheet(columns, first)

    def two_rows(self, at: int) -> Sheet | None:
        """Names above units: Keysight's "x-axis,1,2", and Rigol's "X,CH1,Start,Increment"."""
        keys, names, units = self._keys[at], self.rows[at], self.rows[at + 1]
        if keys[0] == "x-axis":
            columns = [Heading(n, "number", name, _cell(units, n)) for n, name in enumerate(names)]
            return self._sheet(columns, at + 2, padded=True)
        if keys[-2:] != ["start", "increment"] or len(self.rows) < at + 3:
            return None
        start, step = (self._dialect.number(_cell(units, len(keys) - n)) for n in (2, 1))
        columns = [Heading(n, "number", name, _cell(units, n)) for n, name in enumerate(names[:-2])]
        if keys[0] == "x":
            del columns[0]  # it counts the samples
            start = (
                None
                if start is None
                else start + (step or 0) * (self._dialect.number(self.rows[at + 2][0]) or 0)
            )
        return self._sheet(columns, at + 2, even_clock(start, step))

    def stated_in_headings(self, at: int) -> Sheet | None:
        """Rigol's "CH1V,t0 = -2e-4s, tInc = 1e-5s", which may have a column of times as well."""
        found = [_STATED.fullmatch(cell) for cell in self.rows[at]]
        stated = {match[1].lower(): self._dialect.number(match[2]) for match in found if match}
        if "tinc" not in stated:
            return None
        columns = [
            Heading(n, "number", *split_heading(cell)) for n, cell in enumerate(self.rows[at]) if not found[n]
        ]
        is_timed = any(symbol(column.unit) in SECONDS for column in columns)
        return self._sheet(
            columns, at + 1, None if is_timed else even_clock(stated.get("t0"), stated["tinc"])
        )

    def beside_values(self, at: int) -> Sheet | None:
        """Tektronix's older form. A channel's columns are a key, its value, a gap, times and values."""
        starts = [n for n, key in enumerate(self._keys[at]) if key == "record length"]
        starts = sorted(
            {*starts, *(n for n, key in enumerate(self._keys[at + 1]) if starts and key == "sample interval")}
        )
        if not starts or any(self._dialect.number(_cell(self.rows[at], n + 4)) is None for n in starts):
            return None
        if any(self._dialect.number(_cell(self.rows[at], n + 2)) is not None for n in starts):
            return None
        columns = [Heading(starts[0] + 3, "number", "time", "s")]
        for number, start in enumerate(starts, 1):
            stated = {
                _cell(keys, start): _cell(row, start + 1)
                for keys, row in zip(self._keys, self.rows, strict=True)
            }
            _check_is_time(stated.get("horizontal units", "s"))
            name = stated.get("source") or f"CH{number}"
            columns.append(Heading(start + 4, "number", name, stated.get("vertical units", "")))
        return self._sheet(columns, at)

    def listed_above(self) -> Sheet | None:
        """Rows of keys and values, as Tektronix's newer form and Keysight's Infiniium have them."""
        above = self._keys[:_HEADER_LINES]
        at = next((n for n, keys in enumerate(above) if keys[0] in ("vertical units", "yunits")), None)
        first = next((n for n in range(at or 0, len(self.rows)) if self._is_data(self.rows[n])), None)
        if at is None or first is None:
            return None
        stated = {
            keys[0]: [cell for cell, key in zip(row, keys, strict=True) if cell and key != keys[0]]
            for keys, row in zip(self._keys[:first], self.rows, strict=False)
        }
        units, time_unit = (
            stated[above[at][0]],
            _cell(stated.get("horizontal units") or stated.get("xunits", ["s"]), 0),
        )
        _check_is_time(time_unit)
        filled, headings = [n for n, cell in enumerate(self.rows[first]) if cell], self.rows[first - 1]
        is_headed = (
            self._keys[first - 1][0].startswith("time")
            and len(headings) > filled[-1]
            and ":" not in "".join(headings)
        )
        if is_headed:
            times = [n for n in filled if headings[n].lower().startswith("time")]
        else:
            times = filled[: len(filled) > len(units)]
        channels = [n for n in filled if n not in times]
        labels = next((row[1:] for row in self.rows[:first] if not row[0]), [])
        columns = [Heading(n, "number", "time", time_unit) for n in times[:1]]
        for number, n in enumerate(channels):
            name = split_heading(headings[n])[0] if is_headed else _cell(labels, number) or f"CH{number + 1}"
            columns.append(Heading(n, "number", name, units[0] if len(units) == 1 else _cell(units, number)))
        if times:
            return self._sheet(columns, first)
        start, step = (self._dialect.number(_cell(stated.get(key, []), 0)) for key in ("xorg", "xinc"))
        step = step or self._dialect.number(_cell(stated.get("sample interval", []), 0))
        factor = SECONDS[symbol(time_unit)]
        return self._sheet(columns, first, even_clock((start or 0) * factor, step and step * factor))

    def _is_data(self, row: list[str]) -> bool:
        return bool(row[0]) and all(self._dialect.number(cell) is not None for cell in row if cell)

    def _sheet(
        self, columns: list[Heading], first: int, clock: Clock | None = None, padded: bool = False
    ) -> Sheet:
        if first >= len(self.rows) or not columns:
            raise IrfluxError("It holds no samples. Save or copy it again.")
        width = max(column.index for column in columns) + 1
        most = max(width, *map(len, self.rows[first:]))
        headings = Headings(columns, self._dialect, self._lines[first], 1 if padded else width, most)
        return text_sheet(self._path, headings, clock, padded)


def _cell(row: Sequence[str], index: int) -> str:
    return row[index] if 0 <= index < len(row) else ""


def _check_is_time(unit: str) -> None:
    if symbol(unit) not in SECONDS:
        raise IrfluxError(
            f"Its horizontal axis is in {unit[:20]!r}, and not a time. Save the waveform itself."
        )
