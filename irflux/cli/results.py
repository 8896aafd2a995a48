"""The commands that look at a store."""

import contextlib
import threading
import webbrowser
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from irflux.cli import output
from irflux.io.urls import locate
from irflux.notices import doubts_in
from irflux.progress import progress_bar
from irflux.results.fields import ResultFields
from irflux.settings.commands import ExportSettings, ReportSettings, ViewSettings
from irflux.settings.groups import ResultKeys
from irflux.settings.run_file import load_settings


def run_view(store: str | None, config: Path | None, flags: Mapping[str, Any]) -> None:
    from irflux.viewer.server import serve

    settings = load_settings(ViewSettings, config, flags)
    first = None if store is None else _opened(store, settings)

    output.show_notices(doubts_in(first.notices) if first else [])

    def ready(address: str) -> None:
        print(f"The viewer is at {address} (Ctrl-C stops it)", flush=True)
        if not settings.no_browser:  # one in the terminal would hold the server up
            threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()

    with contextlib.suppress(KeyboardInterrupt):
        serve(first, settings, ready)


def run_report(store: str, out: str, config: Path | None, flags: Mapping[str, Any]) -> None:
    from irflux.results.report import report

    settings = load_settings(ReportSettings, config, flags)
    result = _opened(store, settings)
    with progress_bar("report", settings.quiet) as progress:
        left_out = report(result, locate(out), settings, progress)
    if not settings.quiet:
        print(f"Wrote {locate(out)}")
    output.conclude([*left_out, *doubts_in(result.notices)], settings.strict)


def run_export(store: str, out: str, config: Path | None, flags: Mapping[str, Any]) -> None:
    from irflux.results.exports import export

    settings = load_settings(ExportSettings, config, flags)
    result = _opened(store, settings)
    with progress_bar("export", settings.quiet) as progress:
        extract = export(result, locate(out), settings, progress)
    if not settings.quiet:
        names, frames = ", ".join(field.name for field in extract.fields), extract.frames
        when = f"{len(frames):,} frames" if len(frames) > 1 else result.grid.moment(frames[0])
        print(f"Wrote {locate(out)}: {names}" + f"; {when}" * bool(when))
    output.conclude([*extract.notices, *doubts_in(result.notices)], settings.strict)


def _opened(store: str, settings: ResultKeys) -> ResultFields:
    return ResultFields(locate(store), settings.recording, settings.gas_temperature)
