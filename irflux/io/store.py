"""Write a result store. docs/store-format.md describes it."""

import json
import math
import secrets
import shutil
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import zarr

from irflux._version import __version__
from irflux.errors import IrfluxError, about
from irflux.io.chunks import CODECS, write_chunks
from irflux.io.recording import Axis, dimensions

FORMAT_KEY = "irflux_format"
FORMAT_VERSION = 1
UNFINISHED_MARK = "unfinished"

_VARIABLES = {
    "temperature": {"units": "K", "long_name": "surface temperature"},
    "counts": {"units": "counts", "long_name": "camera signal"},
    "heat_flux": {"units": "W/m²", "long_name": "heat flux into the wall"},
    "heat_flux_1d": {"units": "W/m²", "long_name": "one-dimensional heat flux"},
    "heat_flux_md": {"units": "W/m²", "long_name": "lateral term, heat_flux_1d - heat_flux"},
    "heat_flux_std": {"units": "W/m²", "long_name": "standard deviation of the heat flux from noise"},
    "heat_flux_systematic": {
        "units": "W/m²",
        "long_name": "standard uncertainty from the wall and emissivity",
    },
    "h": {"units": "W/m²/K", "long_name": "heat transfer coefficient"},
    "h_std": {"units": "W/m²/K", "long_name": "standard error of h"},
    "t_aw": {"units": "K", "long_name": "recovery temperature"},
    "t_aw_std": {"units": "K", "long_name": "standard error of t_aw"},
    "stanton": {"units": "1", "long_name": "Stanton number"},
    "nusselt": {"units": "1", "long_name": "Nusselt number"},
    "misfit": {"units": "1", "long_name": "rms residual of the fit, over the rms of what was fitted"},
    "ill_conditioned": {"long_name": "1 where the data do not settle the fit"},
    "source_time": {"units": "s", "long_name": "time stamp of each recorded frame"},
    "mask": {"long_name": "1 for the pixels that are not the model"},
    "repaired": {"long_name": "frames in which the pixel was repaired from its neighbours"},
}
_VALUES_PER_CHUNK = 1 << 19
_REMEDY = "Check the folder, its permissions and the free space."


class Extra(NamedTuple):
    """A small array that is written whole, and the names of its dimensions."""

    values: np.ndarray
    names: tuple[str, ...]


class StoreWriter:
    """Fills a store's arrays, block by block. Made by `new_store`.

    Attributes:
        attributes: what to record about the run.
        extras: the small arrays to add at the end.
    """

    def __init__(self, path: Path, arrays: Mapping[Path, zarr.Array]) -> None:
        self.attributes: dict[str, Any] = {}
        self.extras: Mapping[str, Extra] = {}
        self.frames_written = 0
        self._path = path
        self._arrays = arrays
        self._held: Sequence[np.ndarray] = ()

    def append(self, blocks: Sequence[np.ndarray]) -> None:
        """Take the next frames of each variable. Those short of a whole chunk are held until it is full."""
        self.frames_written += len(blocks[0])
        if self._held and len(self._held[0]):
            blocks = [np.concatenate(pair) for pair in zip(self._held, blocks, strict=True)]
        first, count = self.frames_written - len(blocks[0]), len(blocks[0])
        model = next(iter(self._arrays.values()))
        if self.frames_written < model.shape[0]:
            count -= count % model.chunks[0]
        self._held = [block[count:] for block in blocks]
        with about(self._path, _REMEDY):
            for folder, block in zip(self._arrays, blocks, strict=True):
                write_chunks(folder, model.chunks, model.dtype, first, block[:count])


@contextmanager
def new_store(
    path: Path,
    variables: Sequence[str],
    shape: tuple[int, ...],
    dtype: np.dtype,
    coordinates: Mapping[str, Axis | np.ndarray],
    *,
    block_length: int,
    overwrite: bool,
) -> Iterator[StoreWriter]:
    """Build a store in a folder beside `path`, and move it there only once it is whole.

    The group's own metadata is written last, so the folder that a killed process leaves does not open.
    """
    target = path.resolve()
    draft = target.with_name(f"{target.name or 'store'}.{UNFINISHED_MARK}-{secrets.token_hex(4)}")
    check_target(path, overwrite)
    try:
        with about(path, _REMEDY):
            draft.mkdir(parents=True)
            (draft / UNFINISHED_MARK).write_text("A run of irflux did not finish this store.\n")
            names = dimensions(shape)
            for name, size in zip(names, shape, strict=True):
                if name in coordinates:
                    _write_coordinate(draft, name, size, coordinates[name])
            chunks = _chunks(shape, block_length)
            arrays = {
                draft / v: _create(draft / v, shape, chunks, dtype, names, _VARIABLES[v]) for v in variables
            }
        writer = StoreWriter(path, arrays)
        yield writer
        with about(path, _REMEDY):
            if writer.frames_written != shape[0]:
                raise IrfluxError(f"Only {writer.frames_written} of {shape[0]} frames arrived. Run again.")
            for name, (values, axes) in writer.extras.items():
                _create(draft / name, values.shape, values.shape, values.dtype, axes, _VARIABLES[name])[
                    ...
                ] = values
            _seal(draft, writer.attributes)
            check_target(path, overwrite)
            _move_into_place(draft, target)
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def check_target(path: Path, overwrite: bool) -> None:
    """Refuse to write at `path` if that would lose anything but, when asked, an earlier store."""
    with about(path):
        if not path.exists():
            return
        if not _holds_only_a_store(path):
            raise IrfluxError(
                "It exists, and holds something other than an irflux store. Choose another name."
            )
        if not overwrite:
            raise IrfluxError("It exists already. Choose another name, or add --overwrite to replace it.")


def _holds_only_a_store(path: Path) -> bool:
    try:
        ours = FORMAT_KEY in json.loads((path / "zarr.json").read_bytes())["attributes"]
    except (OSError, ValueError, KeyError, TypeError):
        return False
    expected = {"zarr.json", "time", "y", "x", ".DS_Store", *_VARIABLES}
    return ours and all(entry.name in expected for entry in path.iterdir())


def _chunks(shape: tuple[int, ...], block_length: int) -> tuple[int, ...]:
    """One block long, so that no chunk is written twice, and with the longer side halved until small."""
    frames, *tile = min(shape[0], block_length), *shape[1:]
    while tile and max(tile) > 1 and frames * math.prod(tile) > _VALUES_PER_CHUNK:
        tile[tile.index(max(tile))] = -(-max(tile) // 2)
    return frames, *tile


def _create(
    folder: Path,
    shape: tuple[int, ...],
    chunks: tuple[int, ...],
    dtype: np.dtype,
    names: Sequence[str],
    attributes: Mapping[str, str],
) -> zarr.Array:
    return zarr.create_array(
        folder,
        shape=shape,
        chunks=chunks,
        dtype=dtype,
        compressors=CODECS,
        fill_value=np.nan if dtype.kind == "f" else 0,
        dimension_names=names,
        attributes=dict(attributes),
        zarr_format=3,
        config={"write_empty_chunks": True},  # so that a missing chunk always means damage
    )


def _write_coordinate(draft: Path, name: str, size: int, axis: Axis | np.ndarray) -> None:
    """An array stands for times that are not evenly spaced."""
    unit = axis.unit if isinstance(axis, Axis) else "s"
    length = min(size, _VALUES_PER_CHUNK)
    array = _create(draft / name, (size,), (length,), np.dtype(np.float64), [name], {"units": unit})
    for first in range(0, size, length):
        indices = np.arange(first, min(first + length, size))
        array[first : first + length] = (
            axis.first + axis.step * indices if isinstance(axis, Axis) else axis[indices]
        )


def _seal(draft: Path, attributes: Mapping[str, Any]) -> None:
    header = {FORMAT_KEY: FORMAT_VERSION, "irflux_version": __version__}
    zarr.create_group(draft, zarr_format=3, attributes={**header, **attributes})
    with warnings.catch_warnings():
        # Zarr warns that consolidated metadata is an extension; xarray warns when it is absent.
        warnings.filterwarnings("ignore", "Consolidated metadata|Object at")
        zarr.consolidate_metadata(draft)
    (draft / UNFINISHED_MARK).unlink()


def _move_into_place(draft: Path, target: Path) -> None:
    old = target.with_name(f"{target.name}.replaced-{secrets.token_hex(4)}")
    try:
        if target.exists():
            target.rename(old)
        draft.rename(target)
    except BaseException:
        if old.exists() and not target.exists():
            old.rename(target)
        raise
    shutil.rmtree(old, ignore_errors=True)
