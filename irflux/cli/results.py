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
from irflux.settings.run_file import combine, from_file, from_flags, load_settings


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

    layers = [from_file(config), from_flags(flags)]
    settings = combine(ReportSettings, layers)
    result = _opened(store, settings)
    with progress_bar("report", settings.quiet) as progress:
        left_out = report(result, locate(out), settings, layers, progress)
    if not settings.quiet:
        print(f"Wrote {locate(out)}")
    output.conclude([*left_out, *doubts_in(result.notices)], settings.strict)


def run_export(store: str, out: str, config: Path | None, flags: Mapping[str, Any]) -> None:
    from irflux.results.exports import export

    layers = [from_file(config), from_flags(flags)]
    settings = combine(ExportSettings, layers)
    result = _opened(store, settings)
    with progress_bar("export", settings.quiet) as progress:
        written, notices = export(result, locate(out), settings, layers, progress)
    if not settings.quiet:
        print(f"Wrote {written}")
    output.conclude([*notices, *doubts_in(result.notices)], settings.strict)


def _opened(store: str, settings: ResultKeys) -> ResultFields:
    return ResultFields(locate(store), settings.recording, settings.gas_temperature)
