"""Fill a draft with a store's arrays and metadata."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import zarr
from zarr.storage import MemoryStore

from irflux.axis import dimensions
from irflux.errors import WRITE_REMEDY, IrfluxError, error_context
from irflux.io.store.drafts import Draft
from irflux.io.store.layout import VARIABLES, Variable
from irflux.io.store.shards import CODECS, ShardWriter

_TIMES_PER_CHUNK = 1 << 19


class StoreWriter:
    """Takes the frames of `variables`, which all have this shape and type, block by block."""

    carried = ("frames_written", "arrays")

    def __init__(
        self,
        draft: Draft,
        variables: Sequence[str],
        shape: tuple[int, ...],
        dtype: np.dtype,
        *,
        block_length: int = 1,
        threads: int | None = None,
    ) -> None:
        self.frames_written = 0
        self.arrays = [ShardWriter(draft, name, shape, dtype, block_length, threads) for name in variables]
        self._draft, self._variables, self._shape, self._dtype = draft, variables, shape, dtype

    def append(self, blocks: Sequence[np.ndarray]) -> None:
        """Take the next frames of each variable."""
        with error_context(self._draft.target, WRITE_REMEDY):
            for array, block in zip(self.arrays, blocks, strict=True):
                array.append(block)
        self.frames_written += len(blocks[0]) if blocks else 0

    def seal(self, whole: Mapping[str, Variable], attributes: Mapping[str, Any]) -> None:
        """Add all the rest."""
        if self.arrays and self.frames_written != self._shape[0]:
            raise IrfluxError(f"Only {self.frames_written} of {self._shape[0]} frames arrived. Run again.")
        files: dict[str, Any] = {}
        group = zarr.create_group(MemoryStore(files), zarr_format=3, attributes=dict(attributes))
        names = dimensions(self._shape)
        for name, variable in whole.items():
            _add_whole(group, name, variable)
        for name, array in zip(self._variables, self.arrays, strict=True):
            layout = {"shape": self._shape, "chunks": array.chunks, "shards": array.shards}
            _add(group, name, self._dtype, names, VARIABLES[name], **layout)
        with warnings.catch_warnings():
            # Zarr warns that consolidated metadata is an extension; xarray warns when it is absent.
            warnings.filterwarnings("ignore", "Consolidated metadata")
            zarr.consolidate_metadata(group.store)
        with error_context(self._draft.target, WRITE_REMEDY):
            for key, content in files.items():
                self._draft.path(key).write_bytes(content.to_bytes())
                self._draft.keep(key)


def _add_whole(group: zarr.Group, name: str, variable: Variable) -> None:
    values, names, attributes = variable
    chunks = (min(len(values), _TIMES_PER_CHUNK),) if values.ndim == 1 else values.shape
    _add(group, name, values.dtype, names, attributes, shape=values.shape, chunks=chunks)[...] = values


def _add(
    group: zarr.Group,
    name: str,
    dtype: np.dtype,
    names: Sequence[str],
    attributes: Mapping[str, str],
    **layout: Any,
) -> zarr.Array:
    return group.create_array(
        name,
        dtype=dtype,
        compressors=CODECS,
        fill_value=np.nan if dtype.kind == "f" else np.iinfo(dtype).max,  # never a zero that looks like data
        dimension_names=names,
        attributes=dict(attributes),
        config={"write_empty_chunks": True},  # so that a missing chunk always means damage
        **layout,
    )
