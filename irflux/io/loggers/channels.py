"""Read the channels of a logger's file, or of an array, with their clock."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from irflux.errors import IrfluxError, MissingInputError
from irflux.io import frames
from irflux.io.loggers import tdms
from irflux.io.loggers.choice import gauges_among, is_counter, pick, time_column_of
from irflux.io.loggers.headers import headed_sheet
from irflux.io.loggers.lvm import is_lvm, lvm_sheet
from irflux.io.loggers.sheet import Sheet, text_sheet
from irflux.io.recording import ReadOptions, Recording, Stamps
from irflux.io.text.clock import rounding_of
from irflux.io.text.columns import read_columns
from irflux.io.text.headings import Heading, find_headings
from irflux.io.workbook import OLD_WORKBOOK, as_text_file, has_numbers
from irflux.notices import Notice
from irflux.units import SECONDS, Unit, symbol

NO_TIMES = "none"
_NO_READING = 1e30  # loggers write 9.9e37 for an open circuit
_ERROR_CODES = (-99999, -9999, -7999, -6999, -999)
_MOST_LISTED = 16
_FEWEST_LOST = 3  # samples at the end


@dataclass(frozen=True)
class Channels:
    """`values` is (samples, channels), as the file has them."""

    headings: list[Heading]
    values: np.ndarray
    stamps: Stamps | None
    notices: list[Notice]


def array_channels(
    recording: Recording, labels: Sequence[str] | None, names: Sequence[str] | None, last: str | None
) -> Channels:
    """Of an array of (samples,) or (samples, channels). `names` and `last` are as in `read_channels`."""
    count, *across = recording.shape
    if len(across) > 1 or not count:
        raise IrfluxError(f"The shape is {recording.shape}. Give (samples,) or (samples, channels).")
    values = next(recording.blocks(0, count, count)).reshape(count, -1).astype(np.float64)
    unit = recording.unit.name if recording.unit else ""
    columns = [Heading(n, "number", labels[n] if labels else "", unit) for n in range(values.shape[1])]
    wanted = _with_last([pick(columns, name) for name in names] if names else columns, columns, last)
    chosen = values[:, [column.index for column in wanted]]
    notices = list(recording.notices)
    if not names:
        wanted, chosen = _alive(wanted, chosen, last, notices)
    if not np.isfinite(chosen).all():
        sample, column = np.argwhere(~np.isfinite(chosen))[0]
        raise IrfluxError(
            f"Sample {sample} of {wanted[column].label[:30]!r} is not finite. Correct it, or leave it out "
            "with `channels`."
        )
    return Channels(wanted, chosen, recording.stamps, notices)


def _alive(
    wanted: list[Heading], values: np.ndarray, last: str | None, notices: list[Notice]
) -> tuple[list[Heading], np.ndarray]:
    """Without the channels that give no value from some sample on, unless all are like that."""
    missing = ~(np.abs(values) < _NO_READING) | np.isin(values, _ERROR_CODES)
    lost = np.logical_and.accumulate(missing[::-1]).sum(axis=0)
    dead = (lost >= min(_FEWEST_LOST, len(values))) & (np.arange(len(wanted)) < len(wanted) - bool(last))
    if not dead.any() or dead.sum() + bool(last) == len(wanted):
        return wanted, values
    names = (
        f"{wanted[n].label[:30]} (from sample {len(values) - lost[n]})" for n in np.flatnonzero(dead)[:16]
    )
    notices.append(
        Notice("dead_gauge", f"These channels give no values, and were left out: {', '.join(names)}.")
    )
    return [column for column, gone in zip(wanted, dead, strict=True) if not gone], values[:, ~dead]


def _with_last(wanted: list[Heading], columns: list[Heading], last: str | None) -> list[Heading]:
    if not last:
        return wanted
    picked = pick(columns, last)
    return [*(column for column in wanted if column != picked), picked]


def read_channels(
    path: Path,
    options: ReadOptions,
    *,
    names: Sequence[str] | None = None,
    last: str | None = None,
    time_column: str | None = None,
    time_unit: str | None = None,
    has_rate: bool = False,
    quantity: str | None = None,
    unit: Unit | None = None,
) -> Channels:
    """Read the channels with those names or numbers from 1, or all of them.

    Args:
        last: one to read as well, and to put after the others.
        time_column: likewise, or "none". By default the header times them; or it is found by its
            heading, or is the first.
        has_rate: the sample rate is known, so times with no unit can be passed over.
        quantity, unit: what the user expects of the channels, for `gauges_among`.
    """
    with _sheet(path, options) as sheet:
        columns, notices = sheet.columns, list[Notice]()
        header_clock = None if time_column else sheet.clock
        time = None
        if time_column != NO_TIMES and not header_clock:
            time = pick(columns, time_column) if time_column else time_column_of(columns)
        if not (time or header_clock or has_rate):
            raise MissingInputError(
                "No column is headed as the time. Name one with `time_column`, or give `fps`.", fps="1"
            )
        if names:
            wanted = [pick(columns, name) for name in names]
        else:
            wanted = _gauges([column for column in columns if column != time], quantity, unit, last, notices)
        wanted = _with_last(wanted, columns, last)
        scale = _time_scale(time, time_unit, has_rate) if time else None
        clock = [time] if time and scale else []
        values = sheet.read([*clock, *wanted], wanted if sheet.padded or not names else ())
        if sheet.padded and len(filled := np.flatnonzero(np.isfinite(values[:, len(clock) :]).any(axis=1))):
            values = values[filled[0] : filled[-1] + 1]
        readings = values[:, len(clock) :]
        alive, readings = (wanted, readings) if names else _alive(wanted, readings, last, notices)
        if not np.isfinite(readings).all():
            sheet.read(alive, ())  # refuses the first such cell, by its place
        times = header_clock(alive, len(values)) if header_clock else values[:, 0] if scale else None
    if times is None and not has_rate:
        raise MissingInputError("Its header does not state the sample rate. Add `fps`.", fps="1")
    if times is not None and not (np.abs(times) < _NO_READING).all():
        raise IrfluxError("Some of its times are missing. Complete them, or remove those rows.")
    factor = scale or 1.0
    stamps = None if times is None else Stamps(times * factor, rounding_of(times) * factor, 0.0)
    return Channels(alive, readings, stamps, [*sheet.notices, *notices])


def read_times(path: Path, options: ReadOptions, unit: str | None) -> tuple[np.ndarray, float]:
    """In seconds, from the column that is headed as the time or is the only one; and their rounding."""
    found = find_headings(path, options)
    usable = [c for c in found.columns if c.kind != "text" and not is_counter(c)]
    time = usable[0] if len(usable) == 1 else time_column_of(usable) if any(c.name for c in usable) else None
    if time is None:
        raise IrfluxError("No column is headed as the time. Give one column, or head one as time (s).")
    values, scale = read_columns(path, found, [time])[:, 0], _time_scale(time, unit, has_rate=False) or 1.0
    return values * scale, rounding_of(values) * scale


@contextmanager
def _sheet(path: Path, options: ReadOptions) -> Iterator[Sheet]:
    """By what the file holds. With `skip_rows`, a maker's header is not looked for."""
    with frames.library_errors(), as_text_file(path, has_numbers) as (text, notices):
        with text.open("rb") as file:
            start = file.read(8)
        if start.startswith(OLD_WORKBOOK):
            raise IrfluxError("This is an old Excel or Office file. Save it as .xlsx or CSV.")
        sheet = tdms.tdms_sheet(text) if start.startswith(tdms.SIGNATURE) else None
        if not sheet and options.skip_rows is None:
            sheet = lvm_sheet(text) if is_lvm(text) else headed_sheet(text, options)
        sheet = sheet or text_sheet(text, find_headings(text, options))
        sheet.notices.extend(notices)
        yield sheet


def _gauges(
    columns: list[Heading], quantity: str | None, unit: Unit | None, last: str | None, notices: list[Notice]
) -> list[Heading]:
    wanted = gauges_among(columns, quantity, unit)
    kept = {*wanted, *([pick(columns, last)] if last else [])}
    left_out = [
        f"{c.label[:30]} ({c.unit[:12]})" if c.unit else c.label[:30] for c in columns if c not in kept
    ]
    listed = ", ".join(left_out[:_MOST_LISTED]) + ", ..." * (len(left_out) > _MOST_LISTED)
    if not wanted and left_out:
        raise IrfluxError(
            f"No column is a gauge's channel: {listed[:200]}. If one is, name it with `channels`."
        )
    if not wanted:
        raise IrfluxError(
            'There is no channel beside the time. If the one column is a channel, add `time_column="none"`.'
        )
    if left_out:
        notices.append(Notice("left_out", f"These columns are not channels, and were left out: {listed}."))
    return wanted


def _time_scale(time: Heading, given: str | None, has_rate: bool) -> float | None:
    if time.kind == "clock":
        return 1.0
    stated = symbol(time.unit or time.name)
    if stated in SECONDS and given not in (None, stated):
        raise IrfluxError(
            f"The file gives its times in {stated}, but `time_unit` is {given}. Leave that out."
        )
    if stated in SECONDS or given:
        return SECONDS[given or stated]
    if has_rate:
        return None
    raise MissingInputError(
        f"The times, in {time.label[:30]!r}, have no unit. Add `time_unit`: {', '.join(SECONDS)}.",
        time_unit="s",
    )
