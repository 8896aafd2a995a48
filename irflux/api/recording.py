"""A recording as a lazy, calibrated DataArray."""

from __future__ import annotations

import threading
from typing import Any

import numpy as np
import xarray
from numpy.typing import ArrayLike
from xarray.backends import BackendArray
from xarray.core import indexing

from irflux.api.arguments import Config, PathLike, as_source, given_keys
from irflux.axis import dimensions
from irflux.errors import error_context
from irflux.io.store.layout import VARIABLES
from irflux.jobs.ingest import QUANTITIES
from irflux.jobs.provenance import coordinates
from irflux.jobs.request import Request, Source
from irflux.jobs.videos import open_video
from irflux.notices import doubts_in, warn
from irflux.settings.commands import IngestSettings
from irflux.settings.run_file import combine
from irflux.video.video import Video


def open_recording(source: PathLike | ArrayLike, config: Config = None, **keys: Any) -> xarray.DataArray:
    """Open anything that irflux reads, as calibrated frames that are read only when they are used.

    Parameters
    ----------
    source : str, path, array_like or xarray.DataArray
        A camera's file, a folder of frames, a store or a URL; or an array.
    config : str, path or dict, optional
        A run file, or its keys.
    **keys
        Those of `run_ingest`, such as `unit`, `fps`, `pixel_size`, `emissivity` and `roi`. The frames before
        `start` are left out, so to have them give the initial temperature, give `start` to the run.

    Returns
    -------
    xarray.DataArray
        The temperature in kelvin, of shape (time, y, x), (time, x) or (time,); or the counts, if nothing
        calibrates them. Its coordinates are in seconds, and in metres or pixels. With a mask, it is NaN off
        the model and has the coordinate ``mask``. ``attrs["notices"]`` says how the file was read.

    Examples
    --------
    >>> video = irflux.open_recording("video.npy", unit="K", fps=50, pixel_size="1mm")
    >>> video.dims, float(video.time[-1]), float(video[0].mean())
    (('time', 'y', 'x'), 0.78, 293.0)
    >>> irflux.run_flux(video, material="peek").data.heat_flux.shape
    (40, 9, 12)
    """
    settings, origin = combine(IngestSettings, given_keys(config, keys)), as_source(source)
    with error_context(origin):
        opened = open_video(Request("ingest", origin, None, settings).open(), settings, QUANTITIES)
    video, names = opened.video, dimensions(opened.video.shape)
    warn(doubts_in(video.notices))
    labels = {name: (v.dimensions, v.values, dict(v.attributes)) for name, v in coordinates(video).items()}
    if mask := video.surface.mask:
        labels["mask"] = names[1:], mask.outside.astype(np.uint8), dict(VARIABLES["mask"])
    attributes = {**VARIABLES[video.quantity], "notices": [notice.text for notice in video.notices]}
    lazy = xarray.Variable(names, indexing.LazilyIndexedArray(_Frames(video, origin)), attributes)
    return xarray.DataArray(lazy, labels, name=video.quantity)


class _Frames(BackendArray):
    """xarray's protocol for an array that is read in parts."""

    def __init__(self, video: Video, source: Source) -> None:
        self.shape, self.dtype = video.shape, video.dtype
        self._video, self._source, self._lock = video, source, threading.Lock()

    def __deepcopy__(self, memo: object) -> _Frames:
        return self  # it is never changed

    def __dask_tokenize__(self) -> object:
        return id(self)

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Any:
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.BASIC, self._read)

    def _read(self, key: tuple[int | slice, ...]) -> np.ndarray:
        video, (time, *pixels) = self._video, key
        picked = range(self.shape[0])[time]
        frames = picked if isinstance(picked, range) else range(picked, picked + 1)
        sparse = frames.step > video.block_length
        parts = [np.empty((0, *self.shape[1:]), self.dtype)[:, *pixels]]
        with error_context(self._source), self._lock:  # some readers have one open file
            for span in (range(n, n + 1) for n in frames) if sparse else filter(None, [frames]):
                first = span.start
                for block in video.blocks(first, span[-1] + 1):
                    if mask := video.surface.mask:
                        block = mask.blanked(block)
                    parts.append(
                        block[(span.start - first) % span.step :: span.step, *pixels].astype(self.dtype)
                    )
                    first += len(block)
        values = np.concatenate(parts)
        return values if isinstance(picked, range) else np.asarray(values[0])
