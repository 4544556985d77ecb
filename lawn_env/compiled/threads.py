"""Runs a kernel, or a whole step, over the rows of a batch, on one thread or several.

Kernels release the GIL and plain Python threads run them. numba's own parallel layer would
hang after a fork.
"""

import copy
import threading
from collections import deque
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lawn_env import limits
from lawn_env.compiled import pool
from lawn_env.compiled.lanes import WIDTH
from lawn_env.compiled.views import ALIGNMENT

_local = threading.local()


def available_cores() -> int:
    """The cores that this process may use, within its affinity and a container's CPU quota."""
    from joblib.externals import loky  # Slow to import, and a single environment never asks.

    return loky.cpu_count()


@cache
def _scratch_doubles(aps: int, antennas: int, uavs: int, eve: int) -> int:
    """More than any kernel takes. Pages that are never touched cost no memory."""
    columns = (aps + WIDTH) * antennas + uavs
    stacked = aps * antennas + eve
    return (
        14 * (columns + stacked) * columns
        + 2 * WIDTH * (antennas**4 + 40 * (uavs + antennas) * antennas)
        + 200 * columns * (uavs + antennas)
        + 2 * WIDTH * (eve + antennas + uavs) * (eve + 2 * uavs)
        + 2 * (aps + 6 * WIDTH) * uavs**2
        + 8 * (eve + uavs + WIDTH) * columns
        + 8 * (limits.MAX_SCATTERED_PATHS + 1) * ((aps + 1) * (aps + uavs) + 4 * WIDTH)
        + 2 * WIDTH * (limits.MAX_SCATTERED_PATHS + 1) * (antennas + eve)
        + 8192
    )


def _scratch(doubles: int) -> NDArray[np.float64]:
    """This thread's work space, aligned to a cache line."""
    scratch = getattr(_local, "scratch", None)
    if scratch is None or len(scratch) < doubles:
        raw = np.empty(doubles + ALIGNMENT)
        scratch = _local.scratch = raw[-raw.ctypes.data // raw.itemsize % ALIGNMENT :]
    return scratch


class Rows:
    """Some rows of a batch of networks with the given (M, Na, K, Ne), and threads to share them."""

    def __init__(self, rows: Any, sizes: tuple[int, int, int, int], threads: int = 1) -> None:
        self._queue = np.array([0, *rows], dtype=np.int64)
        self._doubles = _scratch_doubles(*sizes)
        self._threads = min(threads, len(self._queue) - 1)

    @property
    def indices(self) -> NDArray[np.int64]:
        return self._queue[1:]

    def selection(self, count: int) -> NDArray[np.int64] | slice:
        """An index for these rows in a batch of `count`: a slice, which is quicker, if all."""
        return slice(None) if len(self._queue) > count else self.indices

    def run(self, kernel: Callable[..., None], *args: Any) -> None:
        """Call `kernel(queue, scratch, *args)` on each thread, and wait for all of them."""
        self._queue[0] = 0
        if self._threads <= 1:
            kernel(self._queue, _scratch(self._doubles), *args)
            return
        pool.on_threads(self._threads, lambda: kernel(self._queue, _scratch(self._doubles), *args))

    def share(self, work: Callable[["Rows"], None], fewest: int) -> None:
        """Call `work` on parts of these rows, a thread to each, and wait for all of them.

        Parts shrink toward the end, so that the threads finish together, but not below `fewest`
        rows unless a thread would then have none.
        """
        if self._threads <= 1:
            work(self)
            return
        left, waiting = self.indices, deque[Rows]()
        fewest = min(fewest, -(-len(left) // self._threads))
        while len(left):
            size = max(fewest, len(left) // (2 * self._threads))
            part = copy.copy(self)
            part._queue, part._threads, left = np.concatenate(([0], left[:size])), 1, left[size:]
            waiting.append(part)

        def take_parts() -> None:
            try:
                while part := _first(waiting):
                    work(part)
            finally:
                waiting.clear()  # After an error or an interrupt, the others stop too.

        pool.on_threads(self._threads, take_parts)


def _first(waiting: deque[Rows]) -> Rows | None:
    try:
        return waiting.popleft()
    except IndexError:
        return None
