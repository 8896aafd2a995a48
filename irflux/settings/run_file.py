"""Read a TOML run file, lay the flags over it, and check the result."""

import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from pydantic import ValidationError

from irflux.errors import IrfluxError, error_context, printable, unknown
from irflux.io.text.encoding import open_text
from irflux.settings.commands import ALL_KEYS, SourceSettings, keys_of
from irflux.settings.fields import first_fault, plain_keys

Settings = TypeVar("Settings", bound=SourceSettings)

# A later layer that says something in one way displaces an earlier one that says it in the other.
_DISPLACES = {
    "material": ("layer",),
    "layer": ("material", "thickness"),
    "workers": ("scheduler",),
    "scheduler": ("workers",),
}


@dataclass(frozen=True)
class GivenKeys:
    """Settings from one place.

    Attributes:
        origin: how a message names that place. None stands for the command line.
        folder: where its paths start from.
    """

    values: Mapping[str, Any]
    origin: str | None = None
    folder: Path = Path()


def from_flags(flags: Mapping[str, Any]) -> GivenKeys:
    """Flags of None are not given."""
    return GivenKeys({key: value for key, value in flags.items() if value is not None})


def from_file(path: Path | None) -> GivenKeys:
    if path is None:
        return GivenKeys({})
    with error_context(path):
        return GivenKeys(known_keys(read_toml(path)), str(path), path.parent)


def load_settings(kind: type[Settings], run_file: Path | None, flags: Mapping[str, Any]) -> Settings:
    return combine(kind, [from_file(run_file), from_flags(flags)])


def combine(kind: type[Settings], layers: Sequence[GivenKeys]) -> Settings:
    """The settings for one command. Later layers win, and other commands' keys are passed over."""
    origins: dict[str, GivenKeys] = {}
    for layer in layers:
        displaced = {other for key in layer.values for other in _DISPLACES.get(key, ())}
        origins = {key: origins[key] for key in origins if key not in displaced}
        origins |= {key: layer for key in keys_of(kind) if key in layer.values}
    values = {key: layer.values[key] for key, layer in origins.items()}
    try:
        return kind.model_validate(values, context={"folders": {key: origins[key].folder for key in origins}})
    except ValidationError as failure:
        key, cause = first_fault(failure)
        if key and (key not in origins or origins[key].origin is None):
            raise IrfluxError(f"--{key.replace('_', '-')}: {cause}") from None
        origin = origins[key].origin if key else next((g.origin for g in reversed(layers) if g.origin), None)
        raise IrfluxError(": ".join(filter(None, [origin, key, cause]))) from None


def run_file_text(settings: Mapping[str, Any], comments: Sequence[str] = ()) -> str:
    """TOML, from a store's record of its settings."""
    import tomli_w

    return "".join(f"# {printable(comment)}\n" for comment in comments) + tomli_w.dumps(settings)


def known_keys(table: Mapping[str, Any], more: Sequence[str] = ()) -> dict[str, Any]:
    plain = plain_keys(table)
    for key in plain:
        if key not in (*more, *ALL_KEYS):
            raise unknown("key", key, (*more, *ALL_KEYS))
    return plain


def read_toml(path: Path, most_megabytes: int = 1) -> dict[str, Any]:
    with open_text(path) as file:
        text = file.read((most_megabytes << 20) + 1)
    if len(text) > most_megabytes << 20:
        raise IrfluxError(
            f"This is over {most_megabytes} MB, too long for settings. Give a shorter TOML file."
        )
    try:
        return tomllib.loads(text.rstrip("\x1a"))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise IrfluxError(
            f'This is not valid TOML: {error}. Correct it; text and lengths need quotes, as in "1mm".'
        ) from error
