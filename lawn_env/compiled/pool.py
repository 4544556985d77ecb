"""Helper threads that stay awake between the steps of a batch.

A core that has gone to sleep can take longer to wake than a quick step lasts, above all in a
virtual machine. So whoever waits first watches a counter for a millisecond or two, as in OpenMP.
"""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any

import numpy as np
from numba.core import types
from numpy.typing import NDArray

from lawn_env.compiled.compilation import entry, intrinsic

_LOOKS = 4000
# Between looks, any other thread that wants the core gets it.
_give_way = types.ExternalFunction(
    "SwitchToThread" if os.name == "nt" else "sched_yield", types.int32()
)


@intrinsic
def _read(typing: Any, counter: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = context.make_array(counter)(context, builder, args[0]).data
        return builder.load_atomic(data, "acquire", 8)

    return types.int64(counter), lower


@entry
def _watch(counter: NDArray[np.int64], target: int) -> None:
    for _ in range(_LOOKS):
        if _read(counter) >= target:
            return
        _give_way()


@cache
def _helpers(process_id: int, count: int) -> tuple[ThreadPoolExecutor, NDArray[np.int64]]:
    """A pool and its count of calls. A forked child inherits the pool, but not its threads."""
    calls = np.zeros(1, np.int64)
    _watch(calls, 0)  # Compiled here, since a fork must not find a helper inside the compiler.
    return ThreadPoolExecutor(count, thread_name_prefix="lawn-env"), calls


def on_threads(threads: int, work: Callable[[], None]) -> None:
    """Call `work` on this thread, and on each helper that is free before it returns."""
    helpers, calls = _helpers(os.getpid(), threads - 1)
    finished = np.zeros(1, np.int64)

    def help_out() -> None:
        try:
            work()
        finally:
            finished[0] += 1

    submitted = [helpers.submit(help_out) for _ in range(threads - 1)]
    calls[0] += 1
    for _ in submitted:
        helpers.submit(_watch, calls, calls.item(0) + 1)
    try:
        work()
    finally:
        started = [helper for helper in submitted if not helper.cancel()]
        _watch(finished, len(started))
        errors = [helper.exception() for helper in started]
    for error in errors:
        if error is not None:
            raise error
