"""`irflux fit-wall`: fit the wall to a recording, and write a run file with it."""

import math
import warnings
from typing import Any

import numpy as np

from irflux.analysis.fits.wall.fit import WallFit
from irflux.analysis.fits.wall.unknowns import UNITS
from irflux.api.arguments import local_path
from irflux.api.walls import fit_wall
from irflux.cli import output
from irflux.errors import IrfluxError, IrfluxWarning, error_context
from irflux.io import sheets
from irflux.io.sources import open_recording
from irflux.io.urls import locate
from irflux.jobs import wall_files
from irflux.jobs.steps import backend_for, wall_for
from irflux.jobs.videos import open_video
from irflux.notices import Notice
from irflux.physics.walls import Wall
from irflux.runs.flux import FluxRun
from irflux.runs.options import FluxOptions
from irflux.runs.summary_text import Row
from irflux.settings.commands import FitWallSettings, FluxSettings
from irflux.settings.run_file import combine, from_file, from_flags, run_file_text
from irflux.settings.values import named_files, recorded
from irflux.video.video import Video

_MOST_VALUES = 1 << 28


def run_fit_wall(source: str, out: str, flags: dict[str, Any]) -> None:
    layers = [from_file(config := flags.pop("config")), from_flags(flags)]
    asked, settings = combine(FitWallSettings, layers), combine(FluxSettings, layers)
    place, run_file = locate(source), local_path(out)
    inputs = [place, config, *named_files(settings)]
    sheets.check_new_file(run_file, [".toml"], settings.overwrite, inputs)
    sheets.check_new_file(picture := run_file.with_suffix(".png"), [".png"], settings.overwrite, inputs)
    recording = open_recording(place, settings.read_options)
    with error_context(place):
        opened = open_video(recording, settings, ("temperature",))
        video, wall, timeline = opened.video, wall_for(opened, settings), opened.video.timeline
        _check_covered(video, settings)
        assert isinstance(wall, Wall) and asked.vary and timeline.fps
        first, last = timeline.frame_of(asked.fit_start) or 0, timeline.frame_of(asked.fit_stop)
        last = len(timeline) - 1 if last is None else min(last, len(timeline) - 1)
        if not 0 <= first < last:
            raise IrfluxError(
                f"The window is empty, or not in the run from {timeline.time_of(0):g} to "
                f"{timeline.times()[-1]:g} s. Correct `fit_start` and `fit_stop`."
            )
        if not first and not asked.flux:
            raise IrfluxError("No flux is known. Give `fit_start`, when the heating has ended; or `flux`.")
        kelvin, size = np.concatenate(list(video.blocks())), video.surface.pixel_size
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", IrfluxWarning)  # they are told below
            found = fit_wall(
                kelvin,
                wall,
                timeline.fps,
                None if settings.method == "1d" or not size else size if kelvin.ndim == 3 else size[1],
                vary=asked.vary,
                flux=asked.flux,
                window=(first / timeline.fps, last / timeline.fps),
            )
        pixel = int(np.ptp(kelvin, axis=0).argmax())
        (before, _), (after, notices) = (_history(video, at, settings, pixel) for at in (wall, found.wall))
    keys = recorded(wall_files.fitted_settings(settings, found), **opened.resolved)
    with sheets.new_file(run_file) as text, sheets.new_file(picture) as draft:
        comments = [f"The wall is fitted to {place}.", *map(str, found.notices)]
        text.write_text(run_file_text(keys, comments), encoding="utf-8")
        window, fluxes = (timeline.time_of(first), timeline.time_of(last)), {"given": before, "fitted": after}
        wall_files.draw(
            draft, timeline.times(), {f"{n} wall": q for n, q in fluxes.items()}, window, asked.flux
        )
    if not settings.quiet:
        output.show_table([("Wrote", f"{run_file} and {picture}"), *_rows(found)])
    output.conclude([*found.notices, *notices], settings.strict)


def _check_covered(video: Video, settings: FluxSettings) -> None:
    surface = video.surface
    faults = {
        "a `body`": settings.body,
        "a curved model": surface.is_curved,
        "a mask": surface.mask,
        "open edges": surface.is_open,
        "a wall that was not at rest": settings.baseline != "rest" or settings.heated_from is not None,
        "`remove_jumps`": settings.remove_jumps,
        "a `scheme`": settings.scheme != "impulse",
    }
    if found := [fault for fault, present in faults.items() if present]:
        raise IrfluxError(
            f"The fit does not cover {' or '.join(found)}. Leave that out, and choose a flat part with `roi`."
        )
    if math.prod(video.shape) > _MOST_VALUES:
        raise IrfluxError(f"The fit takes {_MOST_VALUES:,} values. Choose fewer, with `roi` or `stop`.")


def _history(video: Video, wall: Wall, settings: FluxSettings, pixel: int) -> tuple[np.ndarray, list[Notice]]:
    """One pixel's flux on that wall, and what the run's checks say."""
    run, parts = FluxRun(video, wall, FluxOptions(backend=backend_for(settings), method=settings.method)), []
    for block in run.reader.blocks():
        run.track(results := run.push(block))
        parts.append(results["heat_flux"].reshape(len(block), -1)[:, pixel].copy())
    return np.concatenate(parts), list(run.finish().notices)


def _rows(found: WallFit) -> list[Row]:
    rows = [
        (name, f"{value:.5g} +- {found.std[name]:.2g} {UNITS[name.partition(':')[0]]}")
        if math.isfinite(value)
        else (name, "not fixed by the data")
        for name, value in found.values.items()
    ]
    return [*rows, ("Misfit", f"{found.misfit:.2g} K rms, in the window")]
