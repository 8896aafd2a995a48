"""Tell whether a source has changed."""

import glob
from pathlib import Path

import xxhash

from irflux.errors import error_context
from irflux.io.cameras import sfmov
from irflux.io.containers.zarr import is_zarr
from irflux.io.folder import NOT_FRAMES
from irflux.io.urls import Location, Url, files_below

_MOST_READ = 1 << 30  # bytes. Past this, reading it all would cost as much as the run
_PIECE = 1 << 20
_SAMPLE, _SAMPLES = 1 << 12, 256  # bytes, and places in the whole source


def digest(source: Location, whole: bool = False) -> str:
    """Of all the bytes, or of a URL's versions. Unless `whole`, a large source is only sampled."""
    with error_context(source):
        hashed, files = xxhash.xxh3_128(), source_files(source)
        total = sum(file.stat().st_size for file in files.values() if isinstance(file, Path))
        whole = whole or total <= _MOST_READ
        for name, file in files.items():
            hashed.update(f"{name}\0".encode(errors="replace"))
            if isinstance(file, Url):
                hashed.update(file.version().encode())
                continue
            status = file.stat()
            hashed.update(f"{status.st_size} {'' if whole else status.st_mtime_ns}\0".encode())
            with file.open("rb", buffering=0) as stream:
                for place in range(0, status.st_size, _PIECE if whole else total // _SAMPLES):
                    stream.seek(place)
                    hashed.update(stream.read(_PIECE if whole else _SAMPLE))
        return hashed.hexdigest()


def source_files(source: Location) -> dict[str, Location]:
    """The files that a source is read from, by names that survive a move. A lone file's name is empty."""
    if source.is_dir():
        if is_zarr(source):
            return {key: file for key, file in files_below(source).items() if file.name != ".DS_Store"}
        files = [file for file in source.iterdir() if not NOT_FRAMES.fullmatch(file.name)]
    elif glob.has_magic(str(source)) and not source.exists():
        files = matches(source)
    else:
        if isinstance(source, Path) and source.exists() and not source.is_file():
            return {}  # a pipe, which the reader refuses
        return {"": source} | {file.name[-4:]: file for file in sfmov.companions(source)}
    plain = sorted((file for file in files if isinstance(file, Url) or file.is_file()), key=str)
    return {f"{number} {file.name}": file for number, file in enumerate(plain)}


def matches(pattern: Location) -> list[Location]:
    if isinstance(pattern, Url):
        return list(pattern.matches())
    return [Path(name) for name in sorted(glob.iglob(str(pattern), recursive=True))]  # noqa: PTH207
