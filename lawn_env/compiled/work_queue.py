"""Hands out the rows of a batch to threads, as solves differ a hundredfold in length."""

from typing import Any

import numpy as np
from numba.core import types
from numpy.typing import NDArray

from lawn_env.compiled.compilation import inlined, intrinsic

# The number of rows claimed so far, then the rows.
Queue = NDArray[np.int64]


@intrinsic
def _count_up(typing: Any, queue: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        counter = context.make_array(queue)(context, builder, args[0]).data
        return builder.atomic_rmw("add", counter, context.get_constant(types.int64, 1), "monotonic")

    return types.int64(queue), lower


@inlined
def claim(queue: Queue) -> int:
    """The next row that no thread has taken, or -1."""
    position = _count_up(queue) + 1
    return queue[position] if position < queue.shape[0] else -1
