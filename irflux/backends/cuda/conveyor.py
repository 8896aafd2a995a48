"""Take frames to the card and results back: block k+1 goes up while k is computed and k-1 comes down."""

import math
import os
from collections import deque
from typing import Any

import cupy
import cupyx
import numpy as np

from irflux.backends.base import Array, Work
from irflux.backends.cuda import CardMemoryError, CudaError
from irflux.backends.cuda.card import Card
from irflux.backends.placement import device_of
from irflux.backends.threads import share_out

_SLOTS = 3  # one for each stream
_SCRATCH_VALUES = 20  # for each pixel of a block, at most about: the pixel method's, with its padding
_SHARE_OF_FREE_MEMORY = 0.5
_MOST_COPY_THREADS = 8  # one thread copies more slowly than the bus
_VALUES_PER_COPY_THREAD = 1 << 18


class _Slot:
    """The buffers of one block in flight, on the card and in pinned memory. The frames' come first."""

    def __init__(self, shape: tuple[int, ...], dtypes: list[np.dtype]) -> None:
        self.device = [cupy.empty(shape, dtype) for dtype in dtypes]
        self.pinned = [cupyx.empty_pinned(shape, dtype) for dtype in dtypes]
        self.uploaded, self.computed, self.downloaded = (
            cupy.cuda.Event(disable_timing=True) for _ in range(3)
        )


class CudaConveyor:
    """Buffers are allocated for the first frames, and again only if the kind of frames changes.

    Attributes:
        block_length: what memory allowed, once there have been frames.
    """

    def __init__(self, card: Card, work: Work, threads: int | None) -> None:
        self.block_length = 0
        self._card = card
        self._work = work
        self._threads = min(threads or os.cpu_count() or 1, _MOST_COPY_THREADS)
        self._slots: list[_Slot] = []
        self._reserved_for: tuple[bool, np.dtype] | None = None

    def run(self, frames: Array, dtype: np.dtype) -> list[Array]:
        card, work, device = self._card, self._work, device_of(frames)
        if device not in (None, card.index):
            raise CudaError(
                f"The frames are on device {device}, but device {card.index} is in use. Choose theirs."
            )
        with card.current():
            # The caller will use and free the results on their own stream, so they are allocated there.
            empty: Any = np.empty if device is None else cupy.empty
            results = [empty((len(frames), *work.grid), work.dtype) for _ in range(work.results)]
            try:
                if self._reserved_for != (device is None, dtype):
                    self._reserve(device is None, dtype)
                (self._from_host if device is None else self._on_card)(frames, dtype, results)
            finally:  # even after an error, no buffer may be freed while a stream is using it
                for stream in (card.upload, card.compute, card.download):
                    stream.synchronize()
        return results

    def _on_card(self, frames: Array, dtype: np.dtype, results: list[Array]) -> None:
        self._card.compute.wait_event(cupy.cuda.get_current_stream().record())
        with self._card.computing():
            for span in self._spans(len(frames)):
                block = cupy.ascontiguousarray(frames[span], dtype).reshape(-1, *self._work.grid)
                self._work.convert(block, *(result[span] for result in results))

    def _from_host(self, frames: np.ndarray, dtype: np.dtype, results: list[np.ndarray]) -> None:
        def collect(slot: _Slot, span: slice) -> None:
            slot.downloaded.synchronize()  # this also means that the slot's upload and kernels are done
            for result, pinned in zip(results, slot.pinned[1:], strict=True):
                self._copy(pinned[: span.stop - span.start], result[span])

        in_flight: deque[tuple[_Slot, slice]] = deque()
        for number, span in enumerate(self._spans(len(frames))):
            if len(in_flight) == len(self._slots):
                collect(*in_flight.popleft())
            slot = self._slots[number % len(self._slots)]
            self._send(slot, frames[span])
            in_flight.append((slot, span))
        while in_flight:
            collect(*in_flight.popleft())

    def _send(self, slot: _Slot, block: np.ndarray) -> None:
        card = self._card
        device, pinned = ([buffer[: len(block)] for buffer in side] for side in (slot.device, slot.pinned))
        self._copy(block, pinned[0].reshape(block.shape))
        device[0].set(pinned[0], stream=card.upload)
        card.compute.wait_event(card.upload.record(slot.uploaded))
        with card.computing():
            self._work.convert(*device)
        card.download.wait_event(card.compute.record(slot.computed))
        for result, out in zip(device[1:], pinned[1:], strict=True):
            result.get(stream=card.download, out=out, blocking=False)
        card.download.record(slot.downloaded)

    def _copy(self, source: np.ndarray, out: np.ndarray) -> None:
        def task(first: int, last: int) -> None:
            with np.errstate(over="ignore"):  # such a value is out of range, and reported as that
                out[first:last] = source[first:last]

        share_out(task, len(out), self._threads if out.size >= 2 * _VALUES_PER_COPY_THREAD else 1, 1)

    def _spans(self, frames: int) -> list[slice]:
        return [
            slice(first, min(first + self.block_length, frames))
            for first in range(0, frames, self.block_length)
        ]

    def _reserve(self, from_host: bool, dtype: np.dtype) -> None:
        """Allocate for the longest block that fits. This is between blocks, so a retry spoils no state."""
        work = self._work
        self._reserved_for = None
        self._release()
        dtypes = [dtype] + [work.dtype] * work.results
        slots = _SLOTS if from_host else 0
        per_pixel = slots * sum(d.itemsize for d in dtypes) + _SCRATCH_VALUES * work.dtype.itemsize
        affordable = int(_SHARE_OF_FREE_MEMORY * self._card.free_bytes()) // (
            per_pixel * math.prod(work.grid)
        )
        self.block_length = max(1, min(work.block_length, affordable))
        while not self._allocate(slots, dtypes):
            self._release()
            self.block_length //= 2
        self._card.compute.synchronize()  # the other streams must not get memory that kernels are still using
        self._reserved_for = from_host, dtype

    def _allocate(self, slots: int, dtypes: list[np.dtype]) -> bool:
        try:
            with self._card.computing():
                self._work.reserve(self.block_length)
                self._slots = [_Slot((self.block_length, *self._work.grid), dtypes) for _ in range(slots)]
        except CardMemoryError:
            if self.block_length == 1:
                raise
            return False
        return True

    def _release(self) -> None:
        self._slots = []
        self._work.reserve(0)
