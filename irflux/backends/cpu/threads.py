"""Share a range of work among threads.

Numba's own `prange` is not used: depending on what is installed, it aborts the process when two Python
threads call it at once, or after a fork. Kernels that release the GIL, on a plain pool, survive both.
"""

import functools
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import TypeVar

Result = TypeVar("Result")


@functools.cache
def _pool(process: int, workers: int) -> ThreadPoolExecutor:
    """One pool for each process, since a forked child has none of its parent's threads."""
    return ThreadPoolExecutor(workers, thread_name_prefix="irflux-cpu")


def share_out(task: Callable[[int, int], Result], count: int, threads: int, grain: int) -> list[Result]:
    """Call `task(first, last)` on parts of `range(count)`, each a multiple of `grain` long, at once."""
    length = max(1, -(-count // (grain * threads))) * grain
    pool = _pool(os.getpid(), max(1, threads - 1))
    others = [pool.submit(task, first, min(first + length, count)) for first in range(length, count, length)]
    try:
        own = task(0, min(length, count))
    finally:
        wait(others)  # none may still be writing when the caller goes on
    return [own, *(future.result() for future in others)]
