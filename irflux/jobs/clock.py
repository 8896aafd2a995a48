"""Times for frames whose files have none."""

import dataclasses
from pathlib import Path

from irflux.errors import IrfluxError, error_context
from irflux.io.recording import ReadOptions, Recording, Stamps
from irflux.io.text.channels import read_times
from irflux.settings.groups import TimesKeys


def with_given_times(recording: Recording, settings: TimesKeys) -> Recording:
    """Those from the names of a folder's files are the reader's to find."""
    if settings.times is None:
        return recording
    if not isinstance(settings.times, Path):
        if not (recording.stamps and recording.stamps.given):
            raise IrfluxError(
                '`times="names"` needs a folder or a glob of frames. Give one, or a file of times.'
            )
        return recording
    with error_context(settings.times):
        seconds, rounding = read_times(settings.times, ReadOptions(), settings.time_unit)
        if len(seconds) != recording.shape[0]:
            raise IrfluxError(
                f"It has {len(seconds):,} times. Give one for each of the {recording.shape[0]:,} frames."
            )
    return dataclasses.replace(recording, stamps=Stamps(seconds, rounding, 0.0, given=True), fps=None)
