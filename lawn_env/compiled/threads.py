"""Runs a kernel over the rows of a batch, on one thread or several.

Kernels release the GIL and plain Python threads run them. numba's own parallel layer would
hang after a fork.
"""

import os
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lawn_env import limits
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
        + 4 * eve**2
        + 6 * limits.MAX_SCATTERED_PATHS * (aps + 1) * (aps + uavs)
        + 8192
    )


def _scratch(doubles: int) -> NDArray[np.float64]:
    """This thread's work space, aligned to a cache line."""
    scratch = getattr(_local, "scratch", None)
    if scratch is None or len(scratch) < doubles:
        raw = np.empty(doubles + ALIGNMENT)
        scratch = _local.scratch = raw[-raw.ctypes.data // raw.itemsize % ALIGNMENT :]
    return scratch


@cache
def _helpers(process_id: int, count: int) -> ThreadPoolExecutor:
    """Keyed by process, because a forked child inherits the pool but not its threads."""
    return ThreadPoolExecutor(count, thread_name_prefix="lawn-env")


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
        pool = _helpers(os.getpid(), self._threads - 1)
        started = [pool.submit(self._work, kernel, args) for _ in range(self._threads - 1)]
        try:
            self._work(kernel, args)
        finally:
            for helper in started:
                if not helper.cancel():
                    helper.result()

    def _work(self, kernel: Callable[..., None], args: tuple[Any, ...]) -> None:
        kernel(self._queue, _scratch(self._doubles), *args)
