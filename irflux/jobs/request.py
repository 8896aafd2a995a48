"""What a job is asked to do, and what tells whether that has been done."""

import dataclasses
import functools
import json
import secrets
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic, TypeVar

import xxhash

from irflux._version import RESULTS_VERSION
from irflux.errors import IrfluxError, error_context
from irflux.io.arrays import ArraySource
from irflux.io.containers.zarr import is_zarr
from irflux.io.digest import content_digest, digest, is_large
from irflux.io.recording import ReadOptions, Recording
from irflux.io.sources import open_recording
from irflux.io.store import draft_of
from irflux.io.store.drafts import work_folder
from irflux.io.urls import Location
from irflux.progress import Progress
from irflux.settings.commands import JobSettings, QuantitySettings
from irflux.settings.values import named_files, recorded

Settings = TypeVar("Settings", bound=JobSettings, covariant=True)
Source = Location | ArraySource

_CHANGES = {
    "input": "the input has changed",
    "settings": "the settings have changed",
    "files": "the files in the settings have changed",
    "results_version": "this irflux gives other results",
}


@dataclass(frozen=True)
class Request(Generic[Settings]):
    """With no `out`, the result stays in memory. `quantities` are kept with it, but do not change it."""

    command: str
    source: Source
    out: Location | None
    settings: Settings
    progress: Progress | None = None
    quantities: QuantitySettings | None = None

    @property
    def can_resume(self) -> bool:
        """To know a lazy array again takes a pass of its own, which is made only where `resume` asks."""
        lazy = isinstance(self.source, ArraySource) and self.source.is_lazy
        return self.out is not None and (not lazy or getattr(self.settings, "resume", False))

    @property
    def has_fingerprint(self) -> bool:
        """All have one, but for a run from an array into memory."""
        return self.out is not None or not isinstance(self.source, ArraySource)

    @functools.cached_property
    def fingerprint(self) -> dict[str, Any]:
        """All that a result depends on, beyond rounding. It is taken before the source is read."""
        if not isinstance(self.source, ArraySource):
            content = digest(self.source)
        else:
            content = self.source.digest(self._read_options) if self.can_resume else secrets.token_hex(16)
        text = json.dumps([self.command, recorded(self.settings, for_fingerprint=True)], sort_keys=True)
        return {
            "input": content,
            "settings": xxhash.xxh3_128_hexdigest(text.encode()),
            "files": file_digests(self.settings),
            "results_version": RESULTS_VERSION,
        }

    @functools.cached_property
    def content(self) -> str | None:
        """What tells a copy of a local source, where the fingerprint does not."""
        return (
            content_digest(self.source) if isinstance(self.source, Path) and is_large(self.source) else None
        )

    def open(self) -> Recording:
        if isinstance(self.source, ArraySource):
            return self.source.open(self._read_options)
        return open_recording(self.source, self._read_options)

    def run_with(self, **changes: Any) -> "Request[Settings]":
        """This request, with other values for those settings it has that have no effect on the result."""
        known = {name: value for name, value in changes.items() if hasattr(self.settings, name)}
        other = dataclasses.replace(self, settings=dataclasses.replace(self.settings, **known))
        vars(other)["fingerprint"] = self.fingerprint
        return other

    def watched_by(self, progress: Progress) -> "Request[Settings]":
        other = dataclasses.replace(self, progress=progress)
        vars(other).update({name: value for name, value in vars(self).items() if name == "fingerprint"})
        return other

    def change_since(self, earlier: Mapping[str, Any]) -> str | None:
        """How this differs from the request with that fingerprint."""
        return next(
            (text for key, text in _CHANGES.items() if earlier.get(key) != self.fingerprint[key]), None
        )

    def clear_the_way(self) -> None:
        """Refuse a store that overlaps the source or is being written, and tidy up after a crash."""
        assert self.out
        source, out = self.source.resolve(), self.out.resolve()
        with error_context(self.out):
            if type(source) is type(out) and (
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

    @property
    def _read_options(self) -> ReadOptions:
        options = getattr(self.settings, "read_options", ReadOptions())
        return dataclasses.replace(options, fill_is_data=True) if self.command == "simulate" else options


def file_digests(settings: JobSettings) -> list[str]:
    return [digest(path) for path in named_files(settings)]
