"""The types of the settings for materials, their tables and their layers."""

import re
from collections.abc import Callable, Mapping
from typing import Annotated, Any

from pydantic import PlainSerializer, PlainValidator

from irflux import units
from irflux.errors import IrfluxError, unknown
from irflux.physics.base import Layer
from irflux.physics.materials import Material, as_material
from irflux.settings.fields import metres_text, number, plain_keys

_PROPERTIES = ("k", "rho", "c", "k_lateral")


def _material(value: object) -> Material:
    """A built-in name, a table of properties, or that table as "k=0.27,rho=1300,c=1100"."""
    if isinstance(value, Material):
        return value
    if isinstance(value, str) and "=" in value:
        pairs = [pair.partition("=") for pair in value.split(",")]
        value = {key.strip(): text for key, _, text in pairs}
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
    properties: dict[str, Any] = {
        key: by_temperature(given, number) if isinstance(given, Mapping | list) else number(given)
        for key, given in table.items()
    }
    return Material(**properties)


def by_temperature(value: object, read: Callable[[object], float]) -> dict[float, float]:
    """{kelvin: value}, from a table or a list of pairs. A temperature with no unit is in kelvin."""
    pairs: Any = list(value.items()) if isinstance(value, Mapping) else value
    if not isinstance(pairs, list) or not all(
        isinstance(pair, list | tuple) and len(pair) == 2 and not isinstance(pair[1], Mapping)
        for pair in pairs
    ):
        raise IrfluxError(
            'Give a table as pairs of a temperature and a value, such as [["20C", 0.16], ["90C", 0.13]].'
        )
    table = {units.temperature(re.sub(r"(?<=[\d.])$", "K", str(at))): read(given) for at, given in pairs}
    if len(table) < len(pairs):
        raise IrfluxError("A table has the same temperature twice. Remove one.")
    return table


def _layer(value: object) -> Layer:
    """ "MATERIAL:THICKNESS", or a table with a thickness and either a material or its properties."""
    if isinstance(value, Layer):
        return value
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


def _properties(material: Material) -> dict[str, Any]:
    tables = {key: [[f"{at!r}K", x] for at, x in table.items()] for key, table in material.tables.items()}
    return {
        key: value for key in _PROPERTIES if (value := tables.get(key, getattr(material, key))) is not None
    }


def _layer_tables(layers: tuple[Layer, ...]) -> list[dict[str, Any]]:
    return [
        _properties(layer.material) | ({"thickness": metres_text(layer.thickness)} if layer.thickness else {})
        for layer in layers
    ]


MaterialField = Annotated[Material, PlainValidator(_material), PlainSerializer(_properties)]
Layers = Annotated[tuple[Layer, ...], PlainValidator(_layers), PlainSerializer(_layer_tables)]
Lifetimes = Annotated[Any, PlainValidator(lambda value: by_temperature(value, units.duration))]
