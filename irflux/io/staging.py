"""Read a source behind a URL from a copy in the temporary folder, as most readers need a real file."""

import dataclasses
import os
import shutil
import tempfile
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from irflux.errors import IrfluxError, file_error
from irflux.io.digest import content_digest, is_glob, source_files
from irflux.io.recording import Recording
from irflux.io.urls import Location, Url


@contextmanager
def local_copy(place: Location) -> Iterator[Path]:
    """One file: itself if it is local, and else a copy that lasts for the block."""
    if isinstance(place, Path):
        yield place
        return
    with tempfile.TemporaryDirectory(prefix="irflux-") as folder:
        place.download(copy := Path(folder, "copy"))
        yield copy


def open_staged(url: Url, open_local: Callable[[Path], Recording]) -> Recording:
    """The copy lasts as long as the recording. Errors name the URL."""
    files = [file for file in source_files(url).values() if isinstance(file, Url)]
    series = url not in files
    if len({file.name for file in files}) < len(files):
        raise IrfluxError("Two of its files have the same name. Use a glob that keeps to one folder.")
    folder = Path(tempfile.mkdtemp(prefix="irflux-"))
    home = url if series and not is_glob(url) else url.with_name("")

    @contextmanager
    def as_the_url() -> Iterator[None]:
        try:
            yield
        except IrfluxError as error:
            text = str(error).replace(f"{folder}{os.sep}", f"{home}/").replace(str(folder), str(url))
            raise file_error(text) from error

    def blocks(start: int, stop: int, length: int) -> Iterator[np.ndarray]:
        with as_the_url():
            yield from recording.blocks(start, stop, length)

    remove = weakref.finalize(blocks, shutil.rmtree, folder, ignore_errors=True)
    try:
        for file in files:
            file.download(folder / file.name)
        with as_the_url():
            recording = open_local(copy := folder if series else folder / url.name)
            content = content_digest(copy)
    except BaseException:
        remove()
        raise
    return dataclasses.replace(recording, blocks=blocks, content=content)
