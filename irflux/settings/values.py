"""Read one key's value, and write settings back as a run file has them."""

import dataclasses
import functools
import typing
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pydantic import BaseModel, TypeAdapter, ValidationError

from irflux.errors import IrfluxError
from irflux.settings import body_tables, fields, model_table, noise_fields, shape_tables, tables, wall_fields
from irflux.settings.keys import Keys, declarer, keys_of
from irflux.settings.python_values import surface_label, wall_label

_MODULES = {
    module.__name__.rpartition(".")[2]: module
    for module in (body_tables, fields, model_table, noise_fields, shape_tables, tables, wall_fields)
}


def read_value(kind: type[Keys], name: str, value: object, folder: Path) -> Any:
    """Paths start from `folder`. An error does not name the key."""
    try:
        return _adapter(declarer(kind, name), name).validate_python(value, context={"folder": folder})
    except ValidationError as failure:
        raise IrfluxError(fields.first_fault(failure)[1]) from None


def recorded(settings: Keys, for_fingerprint: bool = False, **resolved: Any) -> dict[str, Any]:
    """The run file that repeats a run, with the `resolved` settings in place of what was left open.

    For a fingerprint, defaults are left out, so that a new key makes no earlier result stale.
    """
    kind, record = type(settings), {}
    for name, declared in keys_of(kind).items():
        value = getattr(settings, name) if resolved.get(name) is None else resolved[name]
        passed_over = for_fingerprint and (name == "backend" or value == getattr(kind, name))
        if value is not None and declared.affects_result and not passed_over:
            record[name] = _adapter(declarer(kind, name), name).dump_python(value)
    if wall := getattr(settings, "python_wall", None):
        record["wall"] = wall_label(wall)  # no run file has this key, so none gives another wall in silence
    if surface := getattr(settings, "python_surface", None):
        record["surface"] = surface_label(surface)
    return record


def named_files(settings: Keys) -> Iterator[Path]:
    """The masks, maps and histories that a result depends on. Fingerprints rely on their order."""
    declared = keys_of(type(settings))
    for field in dataclasses.fields(settings):  # type: ignore[arg-type]
        if field.name in declared and declared[field.name].affects_result:
            yield from _files_in(getattr(settings, field.name))


def _files_in(value: object) -> Iterator[Path]:
    if isinstance(value, Path):
        yield value
    elif isinstance(value, BaseModel | list | tuple):
        for item in vars(value).values() if isinstance(value, BaseModel) else value:
            yield from _files_in(item)


@functools.cache
def _adapter(group: type, name: str) -> TypeAdapter[Any]:
    holder = type("Holder", (), {"__annotations__": {name: group.__annotations__[name]}})
    return TypeAdapter(typing.get_type_hints(holder, _MODULES, include_extras=True)[name])
