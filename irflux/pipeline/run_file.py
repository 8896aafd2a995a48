"""Read a TOML run file, lay the flags over it, and check the result."""

import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar

from pydantic import ValidationError

from irflux.errors import IrfluxError, about, unknown
from irflux.io.text.encoding import open_text
from irflux.pipeline.fields import first_fault, plain_keys
from irflux.pipeline.settings import ALL_KEYS, SourceSettings, keys_of

Settings = TypeVar("Settings", bound=SourceSettings)

_MOST_CHARACTERS = 1 << 20
# A flag that describes the wall in one way displaces the file's description of it in the other.
_DISPLACES = {"material": ("layer",), "layer": ("material", "thickness")}


def load_settings(kind: type[Settings], run_file: Path | None, flags: Mapping[str, Any]) -> Settings:
    """The settings for one command. Flags of None are not given, and other commands' keys are passed over."""
    given = {key: value for key, value in flags.items() if value is not None}
    displaced = {key for flag in given for key in _DISPLACES.get(flag, ())}
    in_file = _read(run_file) if run_file else {}
    values = {key: value for key, value in in_file.items() if key in set(keys_of(kind)) - displaced}
    context = {"folder": run_file.parent if run_file else Path(), "flags": given}
    try:
        return kind.model_validate(values | given, context=context)
    except ValidationError as failure:
        key, cause = first_fault(failure)
        if key in given or (key and key not in values):
            raise IrfluxError(f"--{key.replace('_', '-')}: {cause}") from None
        raise IrfluxError(": ".join(filter(None, [str(run_file or ""), key, cause]))) from None


def _read(path: Path) -> dict[str, Any]:
    with about(path):
        with open_text(path) as file:
            text = file.read(_MOST_CHARACTERS + 1)
        if len(text) > _MOST_CHARACTERS:
            raise IrfluxError("This is over 1 MB, too long for a run file. Give a TOML file of settings.")
        try:
            table = plain_keys(tomllib.loads(text.rstrip("\x1a")))
        except (tomllib.TOMLDecodeError, RecursionError) as error:
            raise IrfluxError(
                f'This is not valid TOML: {error}. Correct it; text and lengths need quotes, as in "1mm".'
            ) from error
        for key in table:
            if key not in ALL_KEYS:
                raise unknown("key", key, ALL_KEYS)
        return table
