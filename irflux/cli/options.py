"""The flags. They pass their text on unread, so that a flag and a run file's key are checked alike."""

import inspect
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

Command = Callable[..., None]


def _value(metavar: str, text: str, kind: Any = str) -> Any:
    return Annotated[kind | None, typer.Option(metavar=metavar, help=text, show_default=False)]


def _switch(text: str) -> Any:
    return Annotated[bool | None, typer.Option(help=text, show_default=False)]


def with_flags(*groups: Mapping[str, Any]) -> Callable[[Command], Command]:
    """Give a command these flags in place of its **flags. Those that are not given arrive as None."""

    def decorate(command: Command) -> Command:
        own = [p for p in inspect.signature(command).parameters.values() if p.kind != p.VAR_KEYWORD]
        merged = {name: annotation for group in groups for name, annotation in group.items()}
        added = [
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)
            for name, annotation in merged.items()
        ]
        command.__signature__ = inspect.Signature([*own, *added])  # type: ignore[attr-defined]
        command.__annotations__ = {parameter.name: parameter.annotation for parameter in (*own, *added)}
        return command

    return decorate


def unit(choices: str) -> dict[str, Any]:
    return {"unit": _value(choices, "Unit of the values, unless the file states it.")}


Source = Annotated[
    str,
    typer.Argument(
        metavar="SOURCE", help="A camera's file, an array, a store, a folder, a quoted glob or a URL."
    ),
]
Out = Annotated[str, typer.Argument(metavar="OUT.zarr", help="The store to write, as a path or a URL.")]
Videos = Annotated[
    list[str],
    typer.Argument(metavar="VIDEOS...", help="Sources, quoted globs of them, or a CSV or TOML manifest."),
]
Sheet = Annotated[
    Path, typer.Argument(metavar="IN.csv", help="A column of times, and a column for each channel.")
]
Store = Annotated[str, typer.Argument(metavar="STORE.zarr", help="A result, as a path or a URL.")]
SheetOut = Annotated[Path, typer.Argument(metavar="OUT.csv", help="The table to write.")]

CONFIG = {"config": _value("RUN.toml", "A run file with any of these options. Flags win over it.", Path)}
GRID = {
    "fps": _value("NUMBER", "Frames per second, unless the file has time stamps or states it."),
    "pixel_size": _value("LENGTH", "Size of a pixel on the surface: 1mm, or dy,dx as 1mm,2mm."),
}
WALL = {
    "material": _value("MATERIAL", "A name such as peek, or k=0.27,rho=1300,c=1100 in SI."),
    "thickness": _value("LENGTH", "Thickness of that material. Without it, a half space."),
    "layer": _value(
        "MATERIAL[:LENGTH]", "One layer, such as mylar:120um. Repeat it from the surface in.", list[str]
    ),
    "back_h": _value("NUMBER", "W/m2/K behind a finite wall. Default: 0, insulated."),
    "surface_h": _value("NUMBER", "Conductance of a surface film, W/m2/K."),
    "back_temperature": _value("FILE", "A CSV of the back's temperature against time, with units."),
    "body": _value("KIND[,KEY=VALUE]", "sphere, cylinder, box, curved or thin-skin, as sphere,radius=2mm."),
}
SPAN = {
    "start": _value("FRAME|TIME|auto", "The first frame to take, as 120 or 2.4s. auto finds the heating."),
    "stop": _value("FRAME|TIME", "The first frame to leave out."),
    "roi": _value("Y0:Y1,X0:X1", "Region of interest in pixels; X0:X1 for a line profile."),
    "max_gap": _value("N", "The most dropped frames in a row to fill in. Default: 5."),
    "ignore_stamps": _switch("Take the frames as evenly spaced, whatever their time stamps say."),
}
FLUX = {
    "start": _value(
        "FRAME|TIME|auto",
        "The last frame before heating, as 120 or 2.4s. Earlier ones give the initial state.",
    ),
    "parts": _switch("Also store the 1-D flux and the lateral term."),
    "initial": _value("TEMPERATURE", "The initial one, where the values are not temperatures."),
}
NOISE = {
    "noise": _value("KELVIN|auto", "The noise's standard deviation. It gives the flux error bars."),
    "smooth": _value("auto|TIME,LENGTH", "Gaussian widths, such as 40ms,1mm or 40ms,2px. auto picks them."),
    "future_steps": _value("N", "Beck's regularisation over N frames, in place of smoothing in time."),
}
UNCERTAINTY = {
    "uncertainty": _value("k=5%,...", "Standard uncertainties of k, rho, c, thickness and emissivity."),
    "monte_carlo": _value("RUNS", "Take the error bars from this many noisy runs, as fem needs."),
    "seed": _value("N", "Seed of those runs. Default: 0."),
    "real_thickness": _value("LENGTH", "Of a wall modelled as a half space, to check that model."),
}
HTC = {
    "start": FLUX["start"],
    "gas_temperature": _value("TEMPERATURE|FILE", "Such as 450K, or a CSV against time. Default: fit it."),
    "fit": _value("flux|erfc|history", "Regress the flux (the default), or match the temperature in 1-D."),
    "fit_start": _value("FRAME|TIME", "The first frame to fit. Default: the fourth after the start."),
    "fit_stop": _value("FRAME|TIME", "The first frame to leave out of the fit."),
    "gas_density": _value("NUMBER", "kg/m3, for the Stanton number."),
    "gas_velocity": _value("NUMBER", "m/s, for the Stanton number."),
    "gas_cp": _value("NUMBER", "J/kg/K, for the Stanton number."),
    "gas_conductivity": _value("NUMBER", "W/m/K, for the Nusselt number."),
    "reference_length": _value("LENGTH", "For the Nusselt number."),
}
PLAN = {
    **{key: WALL[key] for key in ("material", "thickness", "layer", "back_h", "surface_h")},
    "duration": _value("TIME", "Of the test, such as 12s."),
    "wavelength": _value("LENGTH", "Of the finest streaks or waves in the flux."),
    "spot_width": _value("LENGTH", "Or of the smallest hot spot, at half its height."),
}
COLUMNS = {
    "channels": _value("NAME,NAME", "The columns to take, by heading or by number from 1. Default: all."),
    "time_column": _value("NAME|none", "The column of times, if its heading does not say so."),
    "time_unit": _value("s|ms|us|ns|min", "Of the times, unless the file states it."),
}
GAUGE = {
    "fps": _value("NUMBER", "Samples per second, unless the file has times."),
    "initial": FLUX["initial"],
    "back_channel": _value("NAME", "The column that holds the back's temperature."),
    "sensitivity": _value("V/K", "Of thin films: one number, or one for each channel, with commas between."),
    "tcr": _value("1/K", "In place of that: their temperature coefficient of resistance."),
    "film_voltage": _value("VOLTS", "Across a film at the start. Default: the recorded voltage."),
    "gain": _value("NUMBER", "Of an amplifier after --sensitivity or --film-voltage."),
    "plot": _value("FILE", "A .png, .pdf or .svg. Default: a .png beside OUT.csv."),
}
PHOSPHOR = {"constant_lifetime": _switch("Hold dtau/dt at zero.")}
SIMULATE = {
    "initial": _value("TEMPERATURE", "Initial temperature, such as 20C. Default: 293K."),
    "noise": _value("KELVIN", "Standard deviation of the camera noise to add."),
    "seed": _value("N", "Seed of that noise. Default: 0."),
}
RAW = {"raw": _switch("Keep the camera's own counts and times, with no calibration or repair.")}
CAMERA = {
    "emissivity": _value("NUMBER|FILE", "Of the surface, or a map of it. Default: a FLIR file's own."),
    "reflected": _value("TEMPERATURE", "Of the surroundings that it reflects, such as 20C."),
    "distance": _value("LENGTH", "Of air between the surface and the camera; 0m for a vacuum."),
    "air": _value("TEMPERATURE", "Of that air."),
    "humidity": _value("FRACTION", "Its relative humidity, from 0 to 1."),
    "window_transmission": _value("FRACTION", "Of a window in front of the camera."),
    "window_temperature": _value("TEMPERATURE", "Of that window."),
    "scale": _value("NUMBER", "Multiply the values by this, to get them in --unit."),
    "offset": _value("NUMBER", "Then add this."),
    "saturation": _value("NUMBER", "Recorded values at or above this are bad."),
    "repair": _switch("Also find and repair dead and garbage pixels; or repair none."),
    "mask": _value("FILE", "An image that is zero on the model, and not zero elsewhere."),
    "register": _value("all|Y0:Y1,X0:X1", "Take out vibration, by following this region's features."),
}
BACKEND = {"backend": _value("auto|cuda|cpu|numpy", "Where to compute. Default: auto, a card if one works.")}
ENGINE = {
    "method": _value(
        "1d|spectral|pixel|fem", "Default: fem for tables, spectral with a pixel size, else 1d."
    ),
    "scheme": _value("SCHEME", "impulse (the default), cook-felderman, linear or constant-flux."),
    **BACKEND,
    "threads": _value("N", "Threads for the cpu back end. Default: one for each core."),
    "device": _value("N", "The card for the cuda back end. Default: 0."),
}
LAYOUT = {
    "axes": _value("ORDER", "Axis order, such as yxt, if time is not first. yx is one frame."),
    "variable": _value("NAME", "The array to read from a file that has several."),
    "channel": _value("red|green|blue", "The one to read from colour frames."),
    "rows_are_frames": _switch("Read a text matrix whose rows are frames of a line profile."),
    "skip_rows": _value("N", "Lines to pass over at the top of a text file."),
    "decimal": _value("point|comma", "A text file's decimal sign, where it is ambiguous."),
    "frame_size": _value("WIDTHxHEIGHT", "Read raw frames of this size, such as 640x512."),
    "dtype": _value("TYPE", "Of raw frames, with the byte order: uint16le, float32be, uint8."),
    "header_bytes": _value("N", "Bytes before all the raw frames."),
    "frame_header_bytes": _value("N", "Bytes before each raw frame."),
}
TEXT = {key: LAYOUT[key] for key in ("skip_rows", "decimal")}
CHECKPOINTS = {
    "checkpoint_every": _value("TIME", "Between checkpoints. Default: 10s, or more if they are slow.")
}
RESUME = {"resume": _switch("Continue a run that was cut short, from its checkpoint."), **CHECKPOINTS}
FARM = {
    "out": _value("FOLDER", "Where to write NAME.zarr for each video, as a path or a URL."),
    "workers": _value("N", "Start this many on this machine. Default: one for each card, or else each core."),
    "scheduler": _value("ADDRESS", "Join a Dask cluster, such as tcp://host:8786."),
    "retries": _value("N", "More tries after a fault of the disk or network. Default: 2."),
    "dry_run": _switch("Show what would be done, and write nothing."),
    "summary": _value("FILE", "A .csv or .json file. Default: summary.csv in the output folder."),
    "overwrite": _switch("Redo every video, and replace results that came from other sources."),
}
RESULT = {
    "recording": _value("SOURCE", "Where the run's recording is now, if it has moved or is a URL."),
    "gas_temperature": _value("TEMPERATURE|FILE", "Such as 450K, for h in each frame of a flux store."),
}
VIEW = {
    "port": _value("N", "On 127.0.0.1. Default: any that is free."),
    "no_browser": Annotated[bool | None, typer.Option("--no-browser", help="Only print the address.")],
}
REPORT = {
    "pixel": _value("ROW,COLUMN", "For a history; repeat it for more. Default: the strongest.", list[str])
}
EXPORT = {
    "field": _value("NAME,NAME", "Such as temperature or heat_flux_md. Default: those stored, or the first."),
    "frames": _value("N|START:STOP:STEP", "Of the store, by number or by time: 120, 2.4s, 1s:2s or ::10."),
    "crop": _value("Y0:Y1,X0:X1", "The store's pixels to take; X0:X1 for a line profile."),
    "limits": _value("LOW:HIGH", "Of the colours, in SI units. Default: from the whole run."),
    "play_fps": _value("NUMBER", "Frames per second of an MP4 or a GIF. Default: 25."),
}
OVERWRITE = {"overwrite": _switch("Replace an earlier result, once the new one is whole.")}
OUTPUT = {**OVERWRITE, "quiet": _switch("Print only notices and errors.")}
