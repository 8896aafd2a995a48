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


_FLUX = (
    o.CONFIG,
    o.unit("K|C|F|K/s"),
    o.GRID,
    o.WALL,
    o.SPAN,
    o.FLUX,
    o.NOISE,
    o.UNCERTAINTY,
    o.CAMERA,
    o.ENGINE,
    o.LAYOUT,
)


@app.command()
@o.with_flags(*_FLUX, o.RESUME, o.OUTPUT)
def flux(source: o.Source, out: o.Out, **flags: Any) -> None:
    """Compute the heat flux from a temperature video."""
    _run_job("flux", source, out, **flags)


@app.command()
@o.with_flags(o.CONFIG, o.VIEW, o.RESULT)
def view(
    store: Annotated[str | None, typer.Argument(metavar="[STORE.zarr]", help="The result to open.")] = None,
    **flags: Any,
) -> None:
    """Play, probe and make results, in a local web page."""
    from irflux.cli.results import run_view

    run_view(store, flags.pop("config"), flags)


@app.command()
@o.with_flags(o.CONFIG, o.REPORT, o.RESULT, o.OUTPUT)
def report(
    store: o.Store,
    out: Annotated[Path, typer.Argument(metavar="OUT.html", help="The page to write.")],
    **flags: Any,
) -> None:
    """Write a result's report, as one HTML file."""
    from irflux.cli.results import run_report

    run_report(store, out, flags.pop("config"), flags)


@app.command()
@o.with_flags(o.CONFIG, o.EXPORT, o.RESULT, o.OUTPUT)
def export(
    store: o.Store,
    out: Annotated[
        Path, typer.Argument(metavar="OUT", help="An .mp4 .gif .png .csv .nc .h5 .mat .pvd .vti or .vtk.")
    ],
    **flags: Any,
) -> None:
    """Write a result as a video, a picture, a table or arrays."""
    from irflux.cli.results import run_export

    run_export(store, out, flags.pop("config"), flags)


@app.command()
@o.with_flags(o.FARM, *_FLUX, o.CHECKPOINTS, {"quiet": o.OUTPUT["quiet"]})
def batch(videos: o.Videos, **flags: Any) -> None:
    """Compute the heat flux of many videos, on a Dask cluster."""
    from irflux.cli.batch import run_batch

    run_batch(videos, flags.pop("config"), flags)


@app.command()
@o.with_flags(
    o.CONFIG, o.unit("K|C|F"), o.GRID, o.WALL, o.SPAN, o.HTC, o.CAMERA, o.ENGINE, o.LAYOUT, o.OUTPUT
)
def htc(source: o.Source, out: o.Out, **flags: Any) -> None:
    """Fit the heat transfer coefficient and the recovery temperature."""
    _run_job("htc", source, out, **flags)


@app.command()
@o.with_flags(o.CONFIG, o.PLAN)
def plan(**flags: Any) -> None:
    """Tell before a test whether the 1-D formula will do."""
    from irflux.analysis.planning import plan
    from irflux.cli import analysis, output
    from irflux.settings.commands import PlanSettings
    from irflux.settings.run_file import load_settings

    settings = load_settings(PlanSettings, flags.pop("config"), flags)
    found = plan(settings.wall, settings.duration, wavelength=settings.wavelength, width=settings.spot_width)
    output.show_table(analysis.plan_rows(found))


@app.command()
@o.with_flags(
    o.CONFIG,
    o.unit("W/m2|kW/m2|MW/m2|W/cm2"),
    o.GRID,
    o.WALL,
    o.SIMULATE,
    o.SPAN,
    o.ENGINE,
    o.LAYOUT,
    o.RESUME,
    o.OUTPUT,
)
def simulate(source: o.Source, out: o.Out, **flags: Any) -> None:
    """Compute the surface temperature from a heat-flux video."""
    _run_job("simulate", source, out, **flags)


@app.command()
@o.with_flags(o.CONFIG, o.unit("K|C|F|counts"), o.GRID, o.RAW, o.SPAN, o.CAMERA, o.LAYOUT, o.RESUME, o.OUTPUT)
def ingest(source: o.Source, out: o.Out, **flags: Any) -> None:
    """Calibrate a recording into a store, with units and coordinates."""
    _run_job("ingest", source, out, **flags)


@app.command()
@o.with_flags(
    o.CONFIG,
    o.unit("K|C|F|K/s|V|mV"),
    o.COLUMNS,
    o.WALL,
    o.GAUGE,
    o.NOISE,
    {key: o.FLUX.get(key, flag) for key, flag in o.SPAN.items() if key != "roi"},
    o.ENGINE,
    o.TEXT,
    o.OUTPUT,
)
def gauge(source: o.Sheet, out: o.SheetOut, **flags: Any) -> None:
    """Compute the heat flux of point gauges, from a CSV file."""
    from irflux.cli import columns
    from irflux.jobs.gauge import gauge
    from irflux.settings.commands import GaugeSettings
    from irflux.settings.run_file import load_settings

    settings = load_settings(GaugeSettings, flags.pop("config"), flags)
    columns.show_gauges(gauge(source, out, settings), settings.quiet)


@app.command()
@o.with_flags(o.CONFIG, o.COLUMNS, o.PHOSPHOR, o.TEXT, o.OUTPUT)
def phosphor(source: o.Sheet, out: o.SheetOut, **flags: Any) -> None:
    """Fit phosphor decays for their lifetime and its rate of change."""
    from irflux.cli import columns
    from irflux.jobs.phosphor import phosphor
    from irflux.settings.commands import PhosphorSettings
    from irflux.settings.run_file import load_settings

    settings = load_settings(PhosphorSettings, flags.pop("config"), flags)
    columns.show_decays(phosphor(source, out, settings), out, settings.quiet)


@app.command()
@o.with_flags(o.CONFIG, o.LAYOUT)
def info(source: o.Source, **flags: Any) -> None:
    """Describe a recording or a store."""
    from irflux.cli import output
    from irflux.io.sources import open_recording
    from irflux.io.urls import locate
    from irflux.settings.commands import SourceSettings
    from irflux.settings.run_file import load_settings

    settings, place = load_settings(SourceSettings, flags.pop("config"), flags), locate(source)
    output.show_recording(open_recording(place, settings.read_options), place)


@app.command()
@o.with_flags(o.BACKEND, o.OVERWRITE)
def demo(
    folder: Annotated[
        Path | None, typer.Argument(metavar="[FOLDER]", help="Where to write. Default: a new irflux-demo.")
    ] = None,
    **flags: Any,
) -> None:
    """Simulate a Mach 6 turbulent wedge, and recover its heat flux."""
    from irflux.cli import output
    from irflux.demo import run_demo

    output.show_demo(run_demo(folder, backend=flags["backend"], overwrite=bool(flags["overwrite"])))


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


def _run_job(name: str, source: str, out: str, config: Path | None, **flags: Any) -> None:
    from irflux.cli.job import run_job

    run_job(name, source, out, config, flags)
