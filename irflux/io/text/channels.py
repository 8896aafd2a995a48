"""A text file with a column of times, and a column for each channel."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from irflux.errors import IrfluxError, unknown
from irflux.io.recording import ReadOptions, Recording, Stamps
from irflux.io.text.columns import read_columns
from irflux.io.text.headings import TIME_NAME, Heading, find_headings
from irflux.notices import Notice
from irflux.units import SECONDS, find_unit, symbol

NO_TIMES = "none"
_NO_READING = 1e30  # loggers write 9.9e37 for an open circuit
_ERROR_CODES = (-99999, -9999, -7999, -6999, -999)
_FEWEST_LOST = 3  # samples at the end
_OTHER_UNITS = re.compile(
    r"[hkm]?pa|m?bar|psi[ag]?|m?torr|atm|%(\s?rh)?|[km]?g/s|m/s2?|rpm|k?hz|ma|kn|mm|l/min", re.I
)
_UNCERTAINTY = re.compile(
    r"u|u\(.*\)|(.*[\W_])?(unc(ertainty)?|err(or)?|sigma|σ|st\.?d(ev)?|sd|±|\+/-)([\W_].*)?", re.I
)
_COUNTER = re.compile(r"(sample|scan|index|idx|row|frame|record|no|nr|n|#)s?\W*(no|nr|num(ber)?)?\W*", re.I)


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
    wanted = _with_last([_pick(columns, name) for name in names] if names else columns, columns, last)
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
    picked = _pick(columns, last)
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
) -> Channels:
    """Read the channels with those names or numbers from 1, or all of them.

    Args:
        last: one to read as well, and to put after the others.
        time_column: likewise, or "none". By default it is found by its heading, or is the first.
        has_rate: the sample rate is known, so times with no unit can be passed over.
    """
    found = find_headings(path, options)
    columns, notices = found.columns, []
    time = (
        None
        if time_column == NO_TIMES
        else _pick(columns, time_column)
        if time_column
        else _time_column(columns)
    )
    if time is None and not has_rate:
        raise IrfluxError("No column is headed as the time. Name one with `time_column`, or give `fps`.")
    if names:
        wanted = [_pick(columns, name) for name in names]
    else:
        headed = any(column.name for column in columns)
        others = [column for column in columns if column != time]
        wanted = [c for c in others if c.kind == "number" and not _is_bookkeeping(c, headed)]
        wanted = [c for c in wanted if not _is_another_quantity(c, wanted)] or wanted
        if left_out := [column.label[:30] for column in others if column not in wanted]:
            notices.append(
                Notice(
                    "left_out", f"These columns are not channels, and were left out: {', '.join(left_out)}."
                )
            )
    wanted = _with_last(wanted, columns, last)
    if not wanted:
        raise IrfluxError(
            'There is no channel beside the time. If the one column is a channel, add `time_column="none"`.'
        )
    scale = _time_scale(time, time_unit, has_rate) if time else None
    clock = [time] if time and scale else []
    values = read_columns(path, found, [*clock, *wanted], lenient=() if names else wanted)
    alive, readings = (
        (wanted, values[:, len(clock) :]) if names else _alive(wanted, values[:, len(clock) :], last, notices)
    )
    if not np.isfinite(readings).all():
        read_columns(path, found, alive)  # refuses the first such cell, by its line
    stamps = Stamps(values[:, 0] * scale, rounding_of(values[:, 0]) * scale, 0.0) if scale else None
    return Channels(alive, readings, stamps, notices)


def read_times(path: Path, options: ReadOptions, unit: str | None) -> tuple[np.ndarray, float]:
    """In seconds, from the column that is headed as the time or is the only one; and their rounding."""
    found = find_headings(path, options)
    usable = [c for c in found.columns if c.kind != "text" and not _COUNTER.fullmatch(c.name)]
    time = usable[0] if len(usable) == 1 else _time_column(usable) if any(c.name for c in usable) else None
    if time is None:
        raise IrfluxError("No column is headed as the time. Give one column, or head one as time (s).")
    values, scale = read_columns(path, found, [time])[:, 0], _time_scale(time, unit, has_rate=False) or 1.0
    return values * scale, rounding_of(values) * scale


def _pick(columns: list[Heading], name: str) -> Heading:
    matches = [c for c in columns if c.name.lower() == name.strip().lower()]
    matches = matches or [c for c in columns if str(c.index + 1) == name.strip()]
    if len(matches) > 1:
        raise IrfluxError(f"Several columns are headed {name!r}. Give the number of one, counted from 1.")
    if not matches:
        raise unknown("column", name, [column.label[:20] for column in columns[:16]])
    return matches[0]


def _time_column(columns: list[Heading]) -> Heading | None:
    usable = [column for column in columns if column.kind != "text"]
    if not any(column.name for column in usable):
        return usable[0]
    timed = [c for c in usable if c.kind == "number" and _is_time(c)]
    lettered = [c for c in usable[:2] if c.name.lower() == "t" and not find_unit(c.unit)]
    return next(iter(timed + [c for c in usable if c.kind == "clock"] + lettered), None)


def _is_time(column: Heading) -> bool:
    by_name = TIME_NAME.fullmatch(column.name) and not find_unit(column.unit)
    return bool(by_name or symbol(column.unit) in SECONDS or symbol(column.name) in ("s", "ms", "us"))


def _is_bookkeeping(column: Heading, headed: bool) -> bool:
    unnamed_index = headed and not column.name and column.index == 0
    return (
        unnamed_index
        or _is_time(column)
        or bool(_COUNTER.fullmatch(column.name) and not find_unit(column.unit))
    )


def _is_another_quantity(column: Heading, columns: list[Heading]) -> bool:
    """Such as a pressure, or the uncertainty of the column before it."""
    unit = find_unit(column.unit)
    follows_its_like = any(other.index < column.index and other.unit == column.unit for other in columns)
    is_uncertainty = (
        _UNCERTAINTY.fullmatch(column.name) and follows_its_like and unit and unit.quantity == "temperature"
    )
    return bool(is_uncertainty or _OTHER_UNITS.fullmatch(column.unit.strip()))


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
    raise IrfluxError(
        f"The times, in {time.label[:30]!r}, have no unit. Add `time_unit`: {', '.join(SECONDS)}."
    )


def rounding_of(times: np.ndarray) -> float:
    """The step to which the later times are rounded. It is tiny if they are even, but for a few gaps."""
    fine, steps = 8 * np.spacing(np.abs(times).max()), np.diff(times)
    if len(steps) and (least := steps.min()) > 0:
        multiples = np.rint(steps / least)
        if (multiples == 1).mean() > 0.75 and (np.abs(steps - multiples * least) <= multiples * fine).all():
            return float(fine)
    late = times[-100:]
    for unit in 10.0 ** -np.arange(13):
        if np.abs(late - unit * np.rint(late / unit)).max() <= fine:
            return float(unit)
    return float(fine)
