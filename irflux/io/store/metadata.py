"""A store's zarr.json files. They are written here, as Zarr takes a fifth of a second to import."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

_BYTES = {"name": "bytes", "configuration": {"endian": "little"}}
_CHECKSUM = {"name": "crc32c"}


def array_metadata(
    shape: Sequence[int],
    dtype: np.dtype,
    names: Sequence[str],
    attributes: Mapping[str, str],
    chunks: Sequence[int],
    shards: Sequence[int] | None = None,
) -> dict[str, Any]:
    blosc = {"typesize": dtype.itemsize, "cname": "lz4", "clevel": 1, "shuffle": "shuffle", "blocksize": 0}
    codecs: list[Any] = [
        _BYTES if dtype.itemsize > 1 else {"name": "bytes"},
        {"name": "blosc", "configuration": blosc},
        _CHECKSUM,
    ]
    if shards:
        inner = {"chunk_shape": list(chunks), "codecs": codecs, "index_codecs": [_BYTES, _CHECKSUM]}
        codecs = [{"name": "sharding_indexed", "configuration": inner | {"index_location": "end"}}]
    return {
        "shape": list(shape),
        "data_type": dtype.name,
        "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": list(shards or chunks)}},
        "chunk_key_encoding": {"name": "default", "configuration": {"separator": "/"}},
        "fill_value": "NaN"
        if dtype.kind == "f"
        else int(np.iinfo(dtype).max),  # never a zero that looks like data
        "codecs": codecs,
        "attributes": dict(attributes),
        **({"dimension_names": list(names)} if names else {}),
        "zarr_format": 3,
        "node_type": "array",
        "storage_transformers": [],
    }


def metadata_files(arrays: Mapping[str, Any], attributes: Mapping[str, Any]) -> dict[str, bytes]:
    """By their keys. The group's comes last, and repeats the arrays', as xarray and web servers need that."""
    listed = {"kind": "inline", "must_understand": False, "metadata": dict(sorted(arrays.items()))}
    group = {
        "attributes": dict(attributes),
        "zarr_format": 3,
        "consolidated_metadata": listed,
        "node_type": "group",
    }
    files = {f"{name}/zarr.json": metadata for name, metadata in arrays.items()} | {"zarr.json": group}
    return {key: json.dumps(content, indent=2, default=_plain).encode() for key, content in files.items()}


def _plain(value: np.generic) -> Any:
    return value.item()
