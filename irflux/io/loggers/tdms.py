"""National Instruments' TDMS, through npTDMS."""

import logging
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from irflux.errors import IrfluxError
from irflux.io.loggers.sheet import Sheet, even_clock, other_clock, stacked
from irflux.io.text.columns import MOST_VALUES, too_many_values
from irflux.io.text.headings import Heading, split_heading
from irflux.notices import Notice

SIGNATURE = b"TDSm"

_KINDS = {**dict.fromkeys("fiu", "number"), "M": "clock"}


def tdms_sheet(path: Path) -> Sheet:
    with _opened(path) as file:
        channels = [channel for group in file.groups() for channel in group.channels() if len(channel)]
        is_cut_off = file.file_status.incomplete_final_segment
    if not channels:
        raise IrfluxError("It holds no samples. Record or copy it again.")
    uses = Counter(channel.name for channel in channels)
    columns = [_heading(n, channel, uses[channel.name] > 1) for n, channel in enumerate(channels)]
    notices = [Notice("cut_off", "The record is cut off. Its whole samples were read.")] * is_cut_off

    def read(wanted: Sequence[Heading], lenient: Sequence[Heading]) -> np.ndarray:
        chosen = [channels[column.index] for column in wanted]
        if sum(map(len, chosen)) > MOST_VALUES:
            raise too_many_values()
        if len({channel.group_name for channel in chosen}) > 1 and not all(map(_interval, chosen)):
            raise other_clock(wanted[0], wanted[-1])
        with _opened(path) as file:
            arrays = [_numbers(file[channel.group_name][channel.name][:]) for channel in chosen]
        count = min(map(len, arrays)) if is_cut_off else None
        return stacked(wanted, lenient, [values[:count] for values in arrays])

    def clock(wanted: Sequence[Heading], samples: int) -> np.ndarray | None:
        first, *others = (channels[column.index] for column in wanted)
        for column, channel in zip(wanted[1:], others, strict=True):
            if _interval(channel) != _interval(first) or _start(channel) != _start(first):
                raise other_clock(wanted[0], column)
        return even_clock(_start(first)[0], step)(wanted, samples) if (step := _interval(first)) else None

    return Sheet(columns, read, clock if any(map(_interval, channels)) else None, notices=notices)


def _heading(index: int, channel: Any, shares_name: bool) -> Heading:
    path, (name, unit) = f"{channel.group_name}/{channel.name}", split_heading(channel.name)
    stated = channel.properties.get("unit_string") or channel.properties.get("NI_UnitDescription")
    kind = _KINDS.get(channel.dtype.kind, "text")
    return Heading(index, kind, path if shares_name else name, str(stated or unit), (path, channel.name))


def _interval(channel: Any) -> float | None:
    """LabVIEW writes an interval of 1 for single values, whose rate it does not know."""
    step, stated = channel.properties.get("wf_increment"), channel.properties
    is_time = str(stated.get("wf_xunit_string") or "s").lower() in ("s", "sec", "seconds")
    return float(step) if step and is_time and not step == stated.get("wf_samples") == 1 else None


def _start(channel: Any) -> tuple[float, str]:
    return float(channel.properties.get("wf_start_offset", 0)), str(channel.properties.get("wf_start_time"))[
        :19
    ]


def _numbers(values: np.ndarray) -> np.ndarray:
    if values.dtype.kind not in _KINDS:
        raise IrfluxError("One of the channels holds no numbers. Choose others with `channels`.")
    return (
        (values - values[0]) / np.timedelta64(1, "s")
        if values.dtype.kind == "M"
        else values.astype(np.float64)
    )


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    try:
        import nptdms
    except ImportError as error:
        raise IrfluxError("A TDMS file needs npTDMS. Install irflux with the extra tdms.") from error
    nptdms.log.log_manager.set_level(logging.ERROR)  # it would print its warnings
    with path.open("rb") as stream, nptdms.TdmsFile.open(stream) as file:
        yield file
