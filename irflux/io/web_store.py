"""A Zarr store on a web server that may answer a request for part of a file with all of it."""

import shutil
import tempfile
import weakref
from pathlib import Path

from zarr.abc.store import ByteRequest, RangeByteRequest, SuffixByteRequest
from zarr.core.buffer import Buffer, BufferPrototype
from zarr.storage import FsspecStore


class WebStore(FsspecStore):
    """Such a file is kept in the temporary folder, so that a shard is not fetched again for each chunk."""

    _copies: dict[str, Path] | None = None

    async def get(
        self, key: str, prototype: BufferPrototype, byte_range: ByteRequest | None = None
    ) -> Buffer | None:
        if not isinstance(byte_range, RangeByteRequest | SuffixByteRequest):
            return await super().get(key, prototype, byte_range)
        if isinstance(byte_range, RangeByteRequest):
            start, size = byte_range.start, byte_range.end - byte_range.start
        else:
            start, size = -byte_range.suffix, byte_range.suffix
        if not (copy := (self._copies or {}).get(key)):
            answer = await super().get(key, prototype, byte_range)
            if answer is None or len(answer) <= size:
                return answer
            copy = self._keep(key, answer)
        with copy.open("rb") as file:
            file.seek(start, 2 if start < 0 else 0)
            return prototype.buffer.from_bytes(file.read(size))

    def _keep(self, key: str, whole: Buffer) -> Path:
        if self._copies is None:
            self._copies, self._folder = {}, tempfile.mkdtemp(prefix="irflux-")
            weakref.finalize(self, shutil.rmtree, self._folder, ignore_errors=True)
        copy = self._copies.setdefault(key, Path(self._folder, str(len(self._copies))))
        whole.as_numpy_array().tofile(copy)
        return copy
