"""What a job is asked to do, and what tells whether that has been done."""

import functools
import json
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Generic, TypeVar

import xxhash
from pydantic import BaseModel

from irflux._version import RESULTS_VERSION
from irflux.errors import IrfluxError, error_context
from irflux.io.containers.zarr import is_zarr
from irflux.io.digest import digest
from irflux.io.store import draft_of
from irflux.io.store.drafts import work_folder
from irflux.io.store.layout import missing_file, stored_attributes
from irflux.io.urls import Location
from irflux.settings.commands import SelectionSettings

Settings = TypeVar("Settings", bound=SelectionSettings, covariant=True)
Progress = Callable[[int, int], None]  # frames written, and frames in all

_CHANGES = {
    "input": "the input has changed",
    "settings": "the settings have changed",
    "files": "the files in the settings have changed",
    "results_version": "this irflux gives other results",
}


@dataclass(frozen=True)
class Request(Generic[Settings]):
    command: str
    source: Location
    out: Location
    settings: Settings
    progress: Progress | None = None

    @functools.cached_property
    def fingerprint(self) -> dict[str, Any]:
        """All that a result depends on, beyond rounding. It is taken before the source is read."""
        text = json.dumps([self.command, self.settings.record(for_fingerprint=True)], sort_keys=True)
        return {
            "input": digest(self.source),
            "settings": xxhash.xxh3_128_hexdigest(text.encode()),
            "files": file_digests(self.settings),
            "results_version": RESULTS_VERSION,
        }

    def run_with(self, **changes: Any) -> "Request[Settings]":
        """This request, with other values for settings that have no effect on the result."""
        other = replace(self, settings=self.settings.model_copy(update=changes))
        vars(other)["fingerprint"] = self.fingerprint
        return other

    def change_since(self, earlier: Mapping[str, Any]) -> str | None:
        """How this differs from the request with that fingerprint."""
        return next(
            (text for key, text in _CHANGES.items() if earlier.get(key) != self.fingerprint[key]), None
        )

    def reason_to_run(self) -> str | None:
        """None if the result is there, with all its files."""
        with error_context(self.out):
            if not (stored := stored_attributes(self.out)):
                return "there is no result"
            if change := self.change_since(stored.get("fingerprint", {})):
                return change
            return missing_file(self.out) and "the result is incomplete"

    def clear_the_way(self) -> None:
        """Refuse an output that overlaps the source or is being written, and tidy up after a crash."""
        source, out = self.source.resolve(), self.out.resolve()
        with error_context(self.out):
            if isinstance(source, Path) == isinstance(out, Path) and (
                source.is_relative_to(out) or (out.is_relative_to(source) and is_zarr(source))  # type: ignore[arg-type]
            ):
                raise IrfluxError(
                    "The output is the source, or one lies inside the other. Choose another name."
                )
            if not out.name or (not isinstance(out, Path) and str(out).count("/") < 3):
                raise IrfluxError("This is a root. Name a store inside it, such as flux.zarr.")
            if work_folder(out).exists():
                with draft_of(self.out).held():
                    pass


def file_digests(settings: SelectionSettings) -> list[str]:
    """Of the masks, maps and histories that the settings name."""
    return [digest(path) for path in _files_in(settings)]


def _files_in(value: object) -> Iterator[Path]:
    if isinstance(value, Path):
        yield value
    elif isinstance(value, BaseModel | list | tuple):
        for item in vars(value).values() if isinstance(value, BaseModel) else value:
            yield from _files_in(item)
