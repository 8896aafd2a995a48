"""The flags. They pass their text on unread, so that a flag and a run file's key are checked alike."""

from pathlib import Path
from typing import Annotated, Any

import typer


def _value(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, show_default=False)


def _switch(text: str) -> Any:
    return typer.Option(help=text, show_default=False)


Source = Annotated[Path, typer.Argument(metavar="SOURCE", help="A .npy file, a Zarr store or a text matrix.")]
Out = Annotated[Path, typer.Argument(metavar="OUT.zarr", help="The store to write.")]
Config = Annotated[
    Path | None, _value("RUN.toml", "A run file with any of these options. Flags win over it.")
]

Unit = Annotated[str | None, _value("K|C|F", "Unit of the values, unless the file states it.")]
IngestUnit = Annotated[str | None, _value("K|C|F|counts", "Unit of the values, unless the file states it.")]
FluxUnit = Annotated[
    str | None, _value("W/m2|kW/m2|MW/m2|W/cm2", "Unit of the values, unless the file states it.")
]
Fps = Annotated[str | None, _value("NUMBER", "Frames per second, unless the file states it.")]
PixelSize = Annotated[
    str | None, _value("LENGTH", "Size of a pixel on the surface: 1mm, or dy,dx as 1mm,2mm.")
]

Material = Annotated[str | None, _value("MATERIAL", "A name such as peek, or k=0.27,rho=1300,c=1100 in SI.")]
Thickness = Annotated[str | None, _value("LENGTH", "Thickness of that material. Without it, a half space.")]
Layer = Annotated[
    list[str] | None,
    _value("MATERIAL[:LENGTH]", "One layer, such as mylar:120um. Repeat it from the surface inward."),
]
BackH = Annotated[str | None, _value("NUMBER", "W/m2/K behind a finite wall. Default: 0, insulated.")]
SurfaceH = Annotated[str | None, _value("NUMBER", "Conductance of a surface film, W/m2/K.")]

Method = Annotated[str | None, _value("1d|spectral|pixel", "Default: spectral with a pixel size, else 1d.")]
Scheme = Annotated[str | None, _value("impulse", "The flux is constant within each frame.")]
Backend = Annotated[
    str | None, _value("auto|cuda|cpu|numpy", "Where to compute. Default: auto, a card if one works.")
]
Threads = Annotated[str | None, _value("N", "Threads for the cpu back end. Default: one for each core.")]
Device = Annotated[str | None, _value("N", "The card for the cuda back end. Default: 0.")]
Parts = Annotated[bool | None, _switch("Also store the 1-D flux and the lateral term.")]

Initial = Annotated[str | None, _value("TEMPERATURE", "Initial temperature, such as 20C. Default: 293K.")]
Noise = Annotated[str | None, _value("KELVIN", "Standard deviation of the camera noise to add.")]
Seed = Annotated[str | None, _value("N", "Seed of that noise. Default: 0.")]

Start = Annotated[str | None, _value("FRAME|TIME", "The first frame to take, as 120 or 2.4s.")]
FluxStart = Annotated[
    str | None,
    _value(
        "FRAME|TIME", "The last frame before heating, as 120 or 2.4s. Earlier ones give the initial state."
    ),
]
Stop = Annotated[str | None, _value("FRAME|TIME", "The first frame to leave out.")]
Roi = Annotated[str | None, _value("Y0:Y1,X0:X1", "Region of interest in pixels; X0:X1 for a line profile.")]

Axes = Annotated[
    str | None, _value("ORDER", "Axis order, such as yxt, if time is not first. yx is one frame.")
]
Variable = Annotated[str | None, _value("NAME", "The array to read from a Zarr group.")]
RowsAreFrames = Annotated[bool | None, _switch("Read a text matrix whose rows are frames of a line profile.")]
SkipRows = Annotated[str | None, _value("N", "Lines to pass over at the top of a text matrix.")]
DecimalSign = Annotated[
    str | None, _value("point|comma", "A text matrix's decimal sign, where it is ambiguous.")
]

Overwrite = Annotated[bool | None, _switch("Replace an earlier result, once the new one is whole.")]
Quiet = Annotated[bool | None, _switch("Print only notices and errors.")]
