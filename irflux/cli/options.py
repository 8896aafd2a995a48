"""The flags, made from the declared keys. They pass their text on unread, as a run file would."""

import functools
import inspect
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Annotated, Any

import typer

from irflux.notices import keys_as_flags
from irflux.settings.commands import FLAG_KEYS
from irflux.settings.headings import heading_of
from irflux.settings.keys import Key, Keys, keys_of

Command = Callable[..., None]

_CONFIG = Annotated[
    Path | None,
    typer.Option(
        metavar="RUN.toml",
        help="A run file with any of these options. Flags win over it.",
        show_default=False,
        rich_help_panel="Arguments",
    ),
]


def with_flags(
    *kinds: type[Keys], only: Collection[str] | None = None, without: Collection[str] = ()
) -> Callable[[Command], Command]:
    """Give a command the flags of these settings in place of its **flags. Those not given arrive as None.

    Unless `only` names a few, it also gets --config.
    """

    def decorate(command: Command) -> Command:
        flags = {"config": _CONFIG} if only is None else {}
        for kind, name, key in ((each, *item) for each in kinds for item in keys_of(each).items()):
            if key.flag and name not in without and (only is None or name in only):
                flags.setdefault(name, _annotation(name, key, heading_of(kind, name)))
        own = [p for p in inspect.signature(command).parameters.values() if p.kind != p.VAR_KEYWORD]
        added = [
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)
            for name, annotation in flags.items()
        ]
        command.__signature__ = inspect.Signature([*own, *added])  # type: ignore[attr-defined]
        command.__annotations__ = {parameter.name: parameter.annotation for parameter in (*own, *added)}
        return command

    return decorate


def spelled(text: str) -> str:
    """A message, with its keys as flags."""
    return keys_as_flags(text, FLAG_KEYS)


@functools.cache
def _annotation(name: str, key: Key, heading: str) -> Any:
    kind: Any = bool if key.metavar is None else list[str] if key.repeated else str
    names = [f"--{name.replace('_', '-')}"] * name.startswith("no_")  # which needs no --no-no- of its own
    option = typer.Option(
        *names, metavar=key.metavar, help=spelled(key.help), show_default=False, rich_help_panel=heading
    )
    return Annotated[kind | None, option]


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
    str, typer.Argument(metavar="IN.csv", help="A column of times, and a column for each channel.")
]
Store = Annotated[str, typer.Argument(metavar="STORE.zarr", help="A result, as a path or a URL.")]
SheetOut = Annotated[str, typer.Argument(metavar="OUT.csv", help="The table to write.")]
