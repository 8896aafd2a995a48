"""Run one of the jobs that write a store, and say how it went."""

import contextlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from irflux.cli import output
from irflux.errors import IrfluxError, is_transient
from irflux.io.store.drafts import checkpoint_of
from irflux.io.urls import locate
from irflux.jobs.registry import JOBS
from irflux.jobs.request import Request
from irflux.settings.commands import StreamSettings
from irflux.settings.run_file import load_settings


def run_job(name: str, source: str, out: str, config: Path | None, flags: Mapping[str, Any]) -> None:
    kind, job = JOBS[name]
    settings = load_settings(kind, config, flags)
    with output.progress_bar(name, hidden=settings.quiet) as progress:
        request = Request(name, locate(source), locate(out), settings, progress)
        if isinstance(settings, StreamSettings) and settings.resume:
            request.clear_the_way()
            if not request.reason_to_run():
                output.show_notices(
                    [f"{request.out} is whole and up to date, so there is nothing to resume."]
                )
                return
        try:
            outcome = job(request)
        except BaseException as error:
            with contextlib.suppress(OSError):
                if (is_transient(error) or not isinstance(error, IrfluxError)) and checkpoint_of(request.out):
                    output.show_notices(["There is a checkpoint. Add --resume to continue from it."])
            raise
    if not settings.quiet:
        output.show_outcome(outcome, request.out)
    output.show_notices(outcome.notices)
