"""From a batch's arguments to a checked request for each video."""

import dataclasses
import functools
import glob
import unicodedata
from collections.abc import Iterator, Sequence
from pathlib import Path, PurePosixPath

from irflux.errors import IrfluxError, error_context
from irflux.farm.manifest import Entry, read_manifest
from irflux.io.digest import matches
from irflux.io.store.layout import UNFINISHED, stored_attributes
from irflux.io.urls import Location, locate
from irflux.jobs.request import Request
from irflux.settings.commands import FarmSettings, FluxSettings
from irflux.settings.run_file import GivenKeys, combine, from_file

MOST_VIDEOS = 200_000


@dataclasses.dataclass(frozen=True)
class BatchPlan:
    """Paths are absolute, as workers have folders of their own."""

    farm: FarmSettings
    summary: Location
    requests: list[Request[FluxSettings]]
    notices: list[str]


def plan_batch(arguments: Sequence[str], run_file: GivenKeys, flags: GivenKeys) -> BatchPlan:
    """From weakest to strongest: the run file, a manifest's shared keys, the flags, a video's own keys."""
    places = [locate(argument) for argument in arguments]
    manifest = read_manifest(places[0]) if len(places) == 1 and isinstance(places[0], Path) else None
    shared, entries = manifest or (GivenKeys({}), [Entry(argument, GivenKeys({})) for argument in arguments])
    layers = [run_file, shared, flags]
    farm = combine(FarmSettings, layers)
    summary = farm.summary or farm.out / "summary.csv"
    ours = (farm.out.resolve(), summary.resolve())
    requests: dict[str, Request[FluxSettings]] = {}
    common = functools.cache(lambda: combine(FluxSettings, layers))
    read_config = functools.cache(from_file)
    for entry in entries:
        own = entry.settings
        config = read_config(own.folder / own.values["config"] if "config" in own.values else None)
        settings = combine(FluxSettings, [*layers, config, own]) if own.values else common()
        for source in _sources(entry, ours):
            request = Request("flux", source, ours[0] / f"{_name(source, own)}.zarr", settings)
            key = unicodedata.normalize("NFC", request.out.name).casefold()  # as some file systems compare
            if (other := requests.setdefault(key, request)) != request:
                raise IrfluxError(
                    f"{other.source} and {source} would both be written to {request.out.name}. "
                    "Rename one, or give each a name in a manifest."
                )
        if len(requests) > MOST_VIDEOS:
            raise IrfluxError(f"There are over {MOST_VIDEOS:,} videos. Split the batch.")
    outranked = sorted({key for entry in entries for key in entry.settings.values} & set(flags.values))
    notices = [f"--{key.replace('_', '-')} is used only where the manifest gives none." for key in outranked]
    return BatchPlan(farm, summary, list(requests.values()), notices)


def _sources(entry: Entry, ours: tuple[Location, Location]) -> Iterator[Location]:
    """Each match of a glob is one video. In a manifest, a glob with a name is the frames of one."""
    place = locate(entry.source, entry.settings.folder)
    with error_context(place):
        if (
            not glob.has_magic(entry.source)
            or "name" in entry.settings.values
            or not glob.has_magic(str(place))
        ):
            found = [place]
        else:
            found = [place] if place.exists() else [m for m in matches(place) if not _is_ours(m, *ours)]
        if not found:
            raise IrfluxError("Nothing matches this. Check the folder and the pattern.")
    return (source.absolute() if isinstance(source, Path) else source for source in found)


def _is_ours(match: Location, out: Location, summary: Location) -> bool:
    """Whether a glob has caught what an earlier run of this batch wrote."""
    place = match.resolve()
    if place in (out, summary) or place.name.endswith(f".{UNFINISHED}"):
        return True
    return place == out / place.name and (stored_attributes(place) or {}).get("command") == "flux"


def _name(source: Location, own: GivenKeys) -> str:
    name = str(own.values.get("name", "")).removesuffix(".zarr") or PurePosixPath(source.name).stem
    if "name" in own.values and (any(letter in name for letter in "/\\:?*\0") or not name.strip(". ")):
        raise IrfluxError(f"{own.origin}: {name!r} cannot name a result. Give a name with no folder in it.")
    return name
