"""The clock that measures the computation in a slot."""

import time
from collections.abc import Callable

# Together they take a fraction of a millisecond, in which a coarse clock ticks once at most.
_READINGS = 200


def effort_clock() -> Callable[[], float]:
    """CPU time. Where that ticks more slowly than slots pass, as on Windows, elapsed time."""
    is_fine = len({time.process_time() for _ in range(_READINGS)}) > 3
    return time.process_time if is_fine else time.perf_counter
