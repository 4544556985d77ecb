"""Keeps BLAS on one thread during a run.

NumPy and SciPy each bring a pool of threads. On matrices this small the two pools only wait for
each other, and a run can take fifty times as long.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController

_lock = threading.Lock()
# Finding the libraries is slow, and they are all loaded by the first run.
_controller = cache(ThreadpoolController)


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """The limit holds for the whole process, so runs on several threads take turns."""
    with _lock, _controller().limit(limits=1, user_api="blas"):
        yield
