"""Keeps BLAS on one thread during a run.

NumPy and SciPy each bring a pool of threads. On matrices this small the two pools only wait for
each other, and a run can take fifty times as long.
"""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController

_lock, _limit, _runs = threading.Lock(), ExitStack(), 0
# Finding the libraries is slow, and they are all loaded by the first run.
_controller = cache(ThreadpoolController)


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """The limit holds for the whole process, so the last of any overlapping runs lifts it."""
    global _runs
    with _lock:
        if _runs == 0:
            _limit.enter_context(_controller().limit(limits=1, user_api="blas"))
        _runs += 1
    try:
        yield
    finally:
        with _lock:
            _runs -= 1
            if _runs == 0:
                _limit.close()
