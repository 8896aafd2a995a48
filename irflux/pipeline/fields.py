"""The types of the settings. Each is read from text or TOML, and written back in a form that reads again."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass
from typing import Annotated, Any

from pydantic import PlainSerializer, PlainValidator

from irflux import units
from irflux.errors import IrfluxError, unknown
from irflux.physics.materials import Material, as_material
from irflux.physics.walls import Layer

_PROPERTIES = ("k", "rho", "c", "k_lateral")


@dataclass(frozen=True)
class Seconds:
    """A moment given as a time, where a plain integer is a frame number."""

    value: float


def plain_key(key: str) -> str:
    """A key without regard to letter case, or to hyphens for underscores."""
    return re.sub(r"[-\s]", "_", key.strip().lower())


def plain_keys(table: Mapping[str, Any]) -> dict[str, Any]:
    plain = {plain_key(key): value for key, value in table.items()}
    if len(plain) < len(table):
        raise IrfluxError(f"A key is given twice, in two spellings, among {', '.join(table)}. Remove one.")
    return plain


def _number(value: object) -> float:
    try:
        if isinstance(value, str | int | float) and not isinstance(value, bool):
            return float(value)
    except (ValueError, OverflowError):
        pass
    raise IrfluxError(f"{value!r} is not a number. Give one with no unit and a decimal point, such as 12.5.")


def _bounded(accept: Callable[[float], bool], wanted: str, kind: type = float) -> PlainValidator:
    def read(value: object) -> Any:
        if not accept(number := _number(value)):
            raise IrfluxError(f"{value!r} is out of range. Give {wanted}.")
        return kind(number)

    return PlainValidator(read)


def choice(kind: str, *names: str) -> PlainValidator:
    """One of `names`, in any letter case."""

    def read(value: object) -> str:
        if (name := str(value).strip().lower()) not in names:
            raise unknown(kind, value, names)
        return name

    return PlainValidator(read)


def _pixel_size(value: object) -> tuple[float, float]:
    sizes = value if isinstance(value, list) else str(value).split(",")
    if len(sizes) not in (1, 2) or (len(sizes) == 2 and re.match(r"\s*\d+,\d", str(value))):
        raise IrfluxError(
            f"{value!r} cannot be read. Give one length such as 0.5mm, or dy,dx such as 1mm,2mm."
        )
    return units.length(sizes[0]), units.length(sizes[-1])


def _material(value: object) -> Material:
    """A built-in name, a table of properties, or that table as "k=0.27,rho=1300,c=1100"."""
    if isinstance(value, str) and "=" in value:
        pairs = [pair.partition("=") for pair in value.split(",")]
        value = {key.strip(): number for key, _, number in pairs}
        if len(value) < len(pairs) or not all(sign for _, sign, _ in pairs):
            raise IrfluxError("Give each property once, with a decimal point, as in k=0.27,rho=1300,c=1100.")
    if not isinstance(value, Mapping):
        return as_material(str(value))
    table = plain_keys(value)
    for key in table:
        if key not in _PROPERTIES:
            raise unknown("property", key, _PROPERTIES)
    if missing := [key for key in _PROPERTIES[:3] if key not in table]:
        raise IrfluxError(f"The material has no {' or '.join(missing)}. Give k, rho and c, in SI units.")
    properties: dict[str, Any] = {k: v if isinstance(v, Mapping) else _number(v) for k, v in table.items()}
    return Material(**properties)


def _layer(value: object) -> Layer:
    """ "MATERIAL:THICKNESS", or a table with a thickness and either a material or its properties."""
    if isinstance(value, Mapping):
        table = plain_keys(value)
        thickness = table.pop("thickness", None)
        for key in table:
            if key not in ("material", *_PROPERTIES):
                raise unknown("key", key, ("material", "thickness", *_PROPERTIES))
        if "material" in table and len(table) > 1:
            raise IrfluxError("A layer has both a material and properties. Give one or the other.")
        material = table.get("material", table)
    else:
        material, colon, rest = str(value).partition(":")
        thickness = rest if colon else None
    return Layer(_material(material), None if thickness is None else units.length(thickness))


def _layers(value: object) -> tuple[Layer, ...]:
    return tuple(_layer(layer) for layer in (value if isinstance(value, list | tuple) else [value]))


def _moment(value: object) -> int | Seconds:
    if re.fullmatch(r"\s*[-+]?\d{1,18}\s*", str(value)):
        if (frame := int(str(value))) < 0:
            raise IrfluxError(f"{value!r} is negative. Give a frame number, counted from 0.")
        return frame
    return Seconds(units.duration(value))


def _region(value: object) -> tuple[slice, ...]:
    matches = [re.fullmatch(r"\s*(\d{0,18})\s*:\s*(\d{0,18})\s*", part) for part in str(value).split(",")]
    if len(matches) > 2 or not all(matches):
        raise IrfluxError(f"{value!r} cannot be read. Give pixels as Y0:Y1,X0:X1, or as X0:X1 for a line.")
    return tuple(slice(*(int(end) if end else None for end in match.groups())) for match in matches if match)


def _axes(value: object) -> str:
    letters = re.sub(r"[\s,]", "", str(value).lower())
    if "".join(sorted(letters)) not in ("t", "tx", "xy", "txy"):
        raise IrfluxError(
            f"{value!r} is not an axis order. Give one such as tyx, yxt, tx, or yx for one frame."
        )
    return letters


def _metres(length: float) -> str:
    return f"{length!r}m"


def _properties(material: Material) -> dict[str, float]:
    return {key: value for key, value in asdict(material).items() if value is not None}


def _layer_tables(layers: tuple[Layer, ...]) -> list[dict[str, Any]]:
    return [
        _properties(layer.material) | ({"thickness": _metres(layer.thickness)} if layer.thickness else {})
        for layer in layers
    ]


def _region_text(region: tuple[slice, ...]) -> str:
    return ",".join(f"{part.start or 0}:{'' if part.stop is None else part.stop}" for part in region)


Positive = Annotated[float, _bounded(lambda x: 0 < x < math.inf, "a positive, finite number")]
NotNegative = Annotated[float, _bounded(lambda x: 0 <= x < math.inf, "zero or a positive, finite number")]
BackH = Annotated[
    float,
    _bounded(lambda x: x >= 0, "zero, a positive number or inf"),
    PlainSerializer(lambda x: x if math.isfinite(x) else "inf"),  # JSON has no infinity
]
Count = Annotated[int, _bounded(lambda x: x >= 0 and x.is_integer(), "a whole number from 0", int)]
Threads = Annotated[int, _bounded(lambda x: 1 <= x <= 1024 and x.is_integer(), "1 to 1024", int)]
Length = Annotated[float, PlainValidator(units.length), PlainSerializer(_metres)]
Kelvin = Annotated[float, PlainValidator(units.temperature), PlainSerializer(lambda x: f"{x!r}K")]
ValueUnit = Annotated[units.Unit, PlainValidator(units.value_unit), PlainSerializer(lambda unit: unit.name)]
PixelSize = Annotated[
    tuple[float, float], PlainValidator(_pixel_size), PlainSerializer(lambda pair: [*map(_metres, pair)])
]
MaterialField = Annotated[Material, PlainValidator(_material), PlainSerializer(_properties)]
Layers = Annotated[tuple[Layer, ...], PlainValidator(_layers), PlainSerializer(_layer_tables)]
Moment = Annotated[
    int | Seconds,
    PlainValidator(_moment),
    PlainSerializer(lambda x: x if isinstance(x, int) else f"{x.value!r}s"),
]
Region = Annotated[Any, PlainValidator(_region), PlainSerializer(_region_text)]
Axes = Annotated[str, PlainValidator(_axes)]
