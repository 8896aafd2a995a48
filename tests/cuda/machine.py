"""The stand-in's model of cards: what is ordered before what, and how much memory is left.

Work runs at once, but each piece is stamped with a vector clock. A use of memory that no event or
synchronisation puts after an earlier, conflicting use is a fault, though it gave the right value here.
"""

import itertools
import threading

import numpy as np


class Machine:
    """Two cards and their host.

    Attributes:
        capacity: bytes on each card. `reported_free`, if set, is what they claim to have free.
        faults: every misuse so far, including those whose exception was swallowed.
        log: (kind, stream) of each transfer, kernel, FFT, plan, allocation and wait of the host's.
    """

    def __init__(self, library):
        self.library = library
        self.cards = 2
        self.capacity = 1 << 33
        self.reported_free = None
        self.pool_limit = 0
        self.used = 0
        self.faults = []
        self.log = []
        self.pinned = []
        self.numbers = itertools.count()
        self.lock = threading.RLock()
        self._host_clock = {}
        self._unfinished = []

    def require(self, condition, fault):
        if not condition:
            self.faults.append(fault)
            raise AssertionError(fault)

    def count(self, kind):
        return sum(logged == kind for logged, _ in self.log)

    def enqueue(self, kind, stream, reads=(), writes=(), when_done=None):
        """Put work on a stream. `when_done` is called once the host knows that it has finished."""
        with self.lock:
            self.log.append((kind, stream))
            merge(stream.clock, self._host_clock)
            stream.clock[stream.number] = stream.clock.get(stream.number, 0) + 1
            stamp = {stream.number: stream.clock[stream.number]}
            for memory in (*reads, *writes):
                self.require(memory.card == stream.card, f"{kind}: the memory is on another card")
                earlier = memory.uses if memory in writes else memory.write
                self.require(follows(stream.clock, earlier), f"{kind}: a buffer is used before its event")
                merge(memory.uses, stamp)
            for memory in writes:
                memory.write = stamp
            if when_done:
                self._unfinished.append((stamp, when_done))

    def wait(self, clock):
        """The host waits for everything that this clock has seen."""
        with self.lock:
            self.log.append(("wait", None))
            merge(self._host_clock, clock)
            done = [entry for entry in self._unfinished if follows(self._host_clock, entry[0])]
            self._unfinished = [entry for entry in self._unfinished if entry not in done]
            for _, when_done in done:
                when_done()

    def free(self, memory):
        """CuPy hands freed memory straight to the next array on the stream that allocated it."""
        with self.lock:
            self.used -= memory.size
            if not follows(merge(dict(memory.stream.clock), self._host_clock), memory.uses):
                self.faults.append("a buffer was freed while another stream was using it")

    def is_pinned(self, array):
        return any(np.may_share_memory(array, buffer()) for buffer in self.pinned if buffer() is not None)


class Memory:
    """An allocation. It counts as written by its stream, whose kernels may have been its last users."""

    def __init__(self, machine, stream, size):
        self.machine, self.stream, self.card, self.size = machine, stream, stream.card, size
        self.write, self.uses = {}, {}
        machine.used += size
        machine.enqueue("allocation", stream, writes=[self])

    def __del__(self):
        self.machine.free(self)


def merge(clock, other):
    for stream, tick in other.items():
        clock[stream] = max(clock.get(stream, 0), tick)
    return clock


def follows(clock, other):
    return all(clock.get(stream, 0) >= tick for stream, tick in other.items())
