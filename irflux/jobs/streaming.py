"""Take a run's frames through a computation and into a store, with checkpoints on the way."""

import itertools
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from irflux.errors import WRITE_REMEDY, IrfluxError, error_context
from irflux.io.recording import Axis
from irflux.io.store import draft_of
from irflux.io.store.drafts import Draft, checkpoint_of
from irflux.io.store.writer import StoreWriter
from irflux.jobs import provenance
from irflux.jobs.checkpoint import Checkpoint, pack
from irflux.jobs.outcome import Outcome
from irflux.jobs.overlap import run_overlapped
from irflux.jobs.request import Request
from irflux.settings.commands import StreamSettings

_USUAL_INTERVAL = 10.0  # s between checkpoints
_MOST_TIME_SAVING = 0.05  # of the run. Where checkpoints would take more, they come less often


@dataclass(frozen=True)
class Computation:
    """What a job does to its frames.

    Attributes:
        push: gives each variable's next frames, for the next block.
        state: the objects that it changes, for checkpoints.
        finish: is called after the last block.
    """

    push: Callable[[np.ndarray], list[np.ndarray]]
    state: Sequence[Any] = ()
    finish: Callable[[], None] = lambda: None


def stream(request: Request[StreamSettings], outcome: Outcome, computation: Computation) -> Outcome:
    settings, selection = request.settings, outcome.selection
    with draft_of(request.out).held() as draft:
        run = _Run(request, outcome, computation, draft)
        blocks = run.begin()
        interval = _USUAL_INTERVAL if settings.checkpoint_every is None else settings.checkpoint_every
        while True:
            run_overlapped(_for(interval, blocks), run.compute, run.write, threaded=run.threads != 1)
            if run.frames == selection.shape[0]:
                break
            began = time.monotonic()
            run.save()
            if settings.checkpoint_every is None:
                interval = max(_USUAL_INTERVAL, (time.monotonic() - began) / _MOST_TIME_SAVING)
        computation.finish()
        run.store.seal(
            _coordinates(outcome), provenance.extras(selection), provenance.attributes(request, outcome)
        )
        draft.publish(settings.overwrite, durable=settings.resume)
    return outcome


class _Run:
    """`frames` counts those that have gone in. Smoothed ones come out later."""

    def __init__(
        self, request: Request[StreamSettings], outcome: Outcome, computation: Computation, draft: Draft
    ) -> None:
        selection = outcome.selection
        self.frames = 0
        self.threads = outcome.choice.threads if outcome.choice else None
        self.store = StoreWriter(
            draft,
            outcome.variables,
            selection.shape,
            selection.dtype,
            block_length=selection.block_length,
            threads=self.threads,
        )
        self._request, self._outcome, self._push, self._draft = request, outcome, computation.push, draft
        self._backend = outcome.choice.backend.name if outcome.choice else ""
        self._state = [selection, outcome, self.store, *computation.state]

    def begin(self) -> Iterator[np.ndarray]:
        """Start, or take up the checkpoint. Gives the blocks that are left."""
        request, selection = self._request, self._outcome.selection
        with error_context(request.out, WRITE_REMEDY):
            file = checkpoint_of(request.out)
            if file and not (request.settings.resume or request.settings.overwrite):
                raise IrfluxError(
                    "An earlier run was cut short. Add --resume to continue it, or --overwrite to start "
                    "again."
                )
            saved = Checkpoint(file, request, self._backend) if file and request.settings.resume else None
        if saved:
            self._push(next(selection.blocks()))  # much is built from the first frame
        with error_context(request.out, WRITE_REMEDY):
            if saved:
                saved.restore(self._state)
                self.frames = self._outcome.resumed_at = saved.frames
            self._draft.begin(resume=saved is not None)
            for array in self.store.arrays:
                array.resume()
        return selection.blocks(self.frames)

    def compute(self, block: np.ndarray) -> list[np.ndarray]:
        self.frames += len(block)
        return self._push(block)

    def write(self, blocks: list[np.ndarray]) -> None:
        selection = self._outcome.selection
        if selection.mask:
            for block in blocks:
                selection.mask.blank(block)
        self._outcome.observe(blocks[0], self.store.frames_written)
        self.store.append(blocks)
        if self._request.progress:
            self._request.progress(self.store.frames_written, selection.shape[0])

    def save(self) -> None:
        """Only while nothing is being read, computed or written."""
        with error_context(self._request.out, WRITE_REMEDY):
            for array in self.store.arrays:
                array.sync()
            self._draft.save(pack(self._request, self._backend, self.frames, self._state))


def _for(seconds: float, blocks: Iterator[np.ndarray]) -> Iterator[np.ndarray]:
    """The next blocks, until the time is up. There must be one."""
    deadline = time.monotonic() + seconds
    for count in itertools.count():
        if (count and time.monotonic() > deadline) or (block := next(blocks, None)) is None:
            assert count, "the frames ran out"
            return
        yield block


def _coordinates(outcome: Outcome) -> dict[str, Axis | np.ndarray]:
    timeline = outcome.selection.timeline
    coordinates: dict[str, Axis | np.ndarray] = dict(outcome.selection.view.axes)
    if timeline.axis and timeline.positions is not None and timeline.uneven:
        coordinates["time"] = timeline.axis.first + timeline.axis.step * timeline.positions
    elif timeline.axis:
        coordinates["time"] = timeline.axis
    return coordinates
