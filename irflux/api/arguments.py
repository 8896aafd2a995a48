"""From a Python caller's arguments to sources, places and settings."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar

from irflux.errors import IrfluxError
from irflux.io.arrays import ArraySource
from irflux.io.urls import Location, locate
from irflux.jobs.request import Source
from irflux.settings.commands import QuantitySettings
from irflux.settings.keys import Keys
from irflux.settings.run_file import GivenKeys, combine, from_file, from_python, unused_keys

PathLike = str | os.PathLike[str]
Config = PathLike | Mapping[str, Any] | None
Settings = TypeVar("Settings", bound=Keys)


def as_location(place: object) -> Location:
    if not isinstance(place, str | os.PathLike):
        raise IrfluxError(f"{place!r:.60} is not a file's name. Give a path or a URL.")
    return locate(os.fspath(place))


def local_path(place: object) -> Path:
    if not isinstance(found := as_location(place), Path):
        raise IrfluxError(f"{found}: A run file cannot be a URL. Give a local file.")
    return found


def as_source(source: object) -> Source:
    return as_location(source) if isinstance(source, str | os.PathLike) else ArraySource(source)


def given_keys(config: Config, keys: Mapping[str, Any]) -> list[GivenKeys]:
    """The run file's keys, and then the caller's."""
    if isinstance(config, Mapping):
        return [from_python(config), from_python(keys)]
    return [from_file(None if config is None else local_path(config)), from_python(keys)]


def settings_from(kind: type[Settings], layers: list[GivenKeys]) -> Settings:
    """For a call that has no notices in which to say that a keyword was passed over."""
    if unused := unused_keys(layers[-1], kind, QuantitySettings):
        raise IrfluxError(f"`{unused[0]}` has no effect here. Leave it out.")
    return combine(kind, layers)
