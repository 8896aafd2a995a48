"""The commands."""

from pathlib import Path
from typing import Annotated, Any

import typer

from irflux._version import __version__
from irflux.cli import options as o

app = typer.Typer(
    help="Turn infrared videos of a surface's temperature into videos of the heat flux into it.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"irflux {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", help="Print the version.", callback=_print_version, is_eager=True)
    ] = False,
) -> None:
    pass


@app.command()
def flux(
    source: o.Source,
    out: o.Out,
    config: o.Config = None,
    unit: o.Unit = None,
    fps: o.Fps = None,
    pixel_size: o.PixelSize = None,
    material: o.Material = None,
    thickness: o.Thickness = None,
    layer: o.Layer = None,
    back_h: o.BackH = None,
    surface_h: o.SurfaceH = None,
    start: o.FluxStart = None,
    stop: o.Stop = None,
    roi: o.Roi = None,
    method: o.Method = None,
    scheme: o.Scheme = None,
    parts: o.Parts = None,
    backend: o.Backend = None,
    threads: o.Threads = None,
    device: o.Device = None,
    axes: o.Axes = None,
    variable: o.Variable = None,
    rows_are_frames: o.RowsAreFrames = None,
    skip_rows: o.SkipRows = None,
    decimal: o.DecimalSign = None,
    overwrite: o.Overwrite = None,
    quiet: o.Quiet = None,
) -> None:
    """Compute the heat flux from a temperature video."""
    _run_job("flux", **locals())


@app.command()
def simulate(
    source: o.Source,
    out: o.Out,
    config: o.Config = None,
    unit: o.FluxUnit = None,
    fps: o.Fps = None,
    pixel_size: o.PixelSize = None,
    material: o.Material = None,
    thickness: o.Thickness = None,
    layer: o.Layer = None,
    back_h: o.BackH = None,
    surface_h: o.SurfaceH = None,
    initial: o.Initial = None,
    noise: o.Noise = None,
    seed: o.Seed = None,
    start: o.Start = None,
    stop: o.Stop = None,
    roi: o.Roi = None,
    method: o.Method = None,
    scheme: o.Scheme = None,
    backend: o.Backend = None,
    threads: o.Threads = None,
    device: o.Device = None,
    axes: o.Axes = None,
    variable: o.Variable = None,
    rows_are_frames: o.RowsAreFrames = None,
    skip_rows: o.SkipRows = None,
    decimal: o.DecimalSign = None,
    overwrite: o.Overwrite = None,
    quiet: o.Quiet = None,
) -> None:
    """Compute the surface temperature from a heat-flux video."""
    _run_job("simulate", **locals())


@app.command()
def ingest(
    source: o.Source,
    out: o.Out,
    config: o.Config = None,
    unit: o.IngestUnit = None,
    fps: o.Fps = None,
    pixel_size: o.PixelSize = None,
    start: o.Start = None,
    stop: o.Stop = None,
    roi: o.Roi = None,
    axes: o.Axes = None,
    variable: o.Variable = None,
    rows_are_frames: o.RowsAreFrames = None,
    skip_rows: o.SkipRows = None,
    decimal: o.DecimalSign = None,
    overwrite: o.Overwrite = None,
    quiet: o.Quiet = None,
) -> None:
    """Copy a recording into a store, with units and coordinates."""
    _run_job("ingest", **locals())


@app.command()
def info(
    source: o.Source,
    config: o.Config = None,
    axes: o.Axes = None,
    variable: o.Variable = None,
    rows_are_frames: o.RowsAreFrames = None,
    skip_rows: o.SkipRows = None,
    decimal: o.DecimalSign = None,
) -> None:
    """Describe a recording or a store."""
    _describe(**locals())


@app.command()
def demo(
    folder: Annotated[
        Path | None, typer.Argument(metavar="[FOLDER]", help="Where to write. Default: a new irflux-demo.")
    ] = None,
    backend: o.Backend = None,
    overwrite: o.Overwrite = None,
) -> None:
    """Simulate a Mach 6 turbulent wedge, and recover its heat flux."""
    from irflux.cli import output
    from irflux.demo import run_demo

    output.show_demo(run_demo(folder, backend=backend, overwrite=bool(overwrite)))


@app.command()
def selftest(
    backend: Annotated[
        str | None,
        typer.Option(metavar="cpu|cuda", help="Test only this one, and fail if it cannot be used."),
    ] = None,
    device: Annotated[
        int | None, typer.Option(metavar="N", min=0, help="The card to test. Default: 0.")
    ] = None,
) -> None:
    """Check every kernel and method against the NumPy mirror."""
    from irflux.cli.selftest import run_selftest

    run_selftest(backend and backend.lower(), device)


def _run_job(name: str, source: Path, out: Path, config: Path | None, **flags: Any) -> None:
    from irflux.cli import output
    from irflux.pipeline import jobs
    from irflux.pipeline.run_file import load_settings

    kind, job = jobs.JOBS[name]
    settings = load_settings(kind, config, flags)
    with output.progress_bar(name, hidden=settings.quiet) as progress:
        outcome = job(source, out, settings, progress)
    if not settings.quiet:
        output.show_outcome(outcome, out)
    output.show_notices(outcome.notices)


def _describe(source: Path, config: Path | None, **flags: Any) -> None:
    from irflux.cli import output
    from irflux.io.sources import open_recording
    from irflux.pipeline.run_file import load_settings
    from irflux.pipeline.settings import SourceSettings

    recording = open_recording(source, load_settings(SourceSettings, config, flags).read_options)
    output.show_recording(recording, source)
    output.show_notices(recording.notices)
