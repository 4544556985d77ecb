"""Runs a kernel over the rows of a batch, on one thread or several.

The helpers are plain Python threads. numba's own parallel layer would hang after a fork.
"""

import copy
import os
import threading
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lawn_env import limits
from lawn_env.compiled.cache import CHECKED
from lawn_env.compiled.lanes import WIDTH
from lawn_env.compiled.pool import Crew
from lawn_env.compiled.views import aligned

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
        + 16 * (limits.MAX_SCATTERED_PATHS + 1) * ((aps + 1) * (aps + uavs) + 4 * WIDTH)
        + 2 * WIDTH * (limits.MAX_SCATTERED_PATHS + 1) * (antennas + eve)
        + 8192
    )


def _scratch(doubles: int) -> NDArray[np.float64]:
    """This thread's work space."""
    scratch = getattr(_local, "scratch", None)
    if scratch is None or len(scratch) < doubles:
        scratch = _local.scratch = aligned((doubles,))
    return scratch[:doubles] if CHECKED else scratch


def _crew(threads: int, rows: int, doubles: int) -> Crew:
    """This thread's helpers. A forked child inherits a crew, but not its threads."""
    crews, key = vars(_local).setdefault("crews", {}), (os.getpid(), threads)
    most_rows, most_doubles = crews[key].room if key in crews else (0, 0)
    if rows > most_rows or doubles > most_doubles:
        crews[key] = Crew(threads, max(rows, most_rows), max(doubles, most_doubles))
    return crews[key]


class Rows:
    """Some rows of a batch of networks with the given (M, Na, K, Ne), and threads to share them."""

    def __init__(self, rows: Any, sizes: tuple[int, int, int, int], threads: int = 1) -> None:
        self._queue = np.zeros(1 + len(rows), np.int64)
        self._queue[1:] = rows
        self._doubles, self.threads = _scratch_doubles(*sizes), threads

    @property
    def indices(self) -> NDArray[np.int64]:
        return self._queue[1:]

    def selection(self, count: int) -> NDArray[np.int64] | slice:
        """An index for these rows in a batch of `count`: a slice, which is quicker, if all."""
        return slice(None) if len(self._queue) > count else self.indices

    def where(self, mask: NDArray[np.bool_]) -> "Rows":
        """Those of these rows for which `mask`, over the whole batch, is true."""
        picked = copy.copy(self)
        picked._queue = np.concatenate(([0], self.indices[mask[self.indices]]))
        return picked

    def largest_first(self, rows: NDArray[np.int64], sizes: NDArray[Any], doubles: int) -> "Rows":
        """Other rows, with so much scratch. Each thread takes its own in order of `sizes`."""
        seats = (np.arange(1, len(rows) + 1) * self.threads - 1) // len(rows)
        ordered = copy.copy(self)
        ordered._queue = np.concatenate(([0], rows[np.lexsort((-sizes, seats))]))
        ordered._doubles = doubles
        return ordered

    def run(self, kernel: Callable[..., None], *args: Any, more_doubles: int = 0) -> None:
        """Call `kernel(queue, scratch, *args)` until every row is done. It may ask more scratch."""
        doubles = self._doubles + more_doubles
        # A helper could not say which check has failed.
        if self.threads > 1 and len(self._queue) > 2 and not CHECKED:
            _crew(self.threads, len(self._queue), doubles).run(kernel, self.indices, args)
        else:
            self._queue[0] = 0
            kernel(self._queue, _scratch(doubles), *args)
