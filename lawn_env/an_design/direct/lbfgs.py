"""The L-BFGS recursion, on points that are (G, size) views of complex lanes."""

from typing import NamedTuple

from lawn_env.compiled.compilation import part
from lawn_env.compiled.lanes import narrow, total
from lawn_env.compiled.linalg import TINY
from lawn_env.compiled.views import View, copy, take

MEMORY = 8


class History(NamedTuple):
    """The latest steps and the changes in the gradient that they caused, as a ring."""

    steps: View  # (MEMORY, G, size)
    changes: View  # (MEMORY, G, size)
    curvatures: View  # (MEMORY,)
    shares: View  # (MEMORY,) work space


@part
def make_history(scratch: View, groups: int, size: int) -> History:
    return History(
        take(scratch, narrow(0j), (MEMORY, groups, size)),
        take(scratch, narrow(0j), (MEMORY, groups, size)),
        take(scratch, 0.0, (MEMORY,)),
        take(scratch, 0.0, (MEMORY,)),
    )


@part
def real_inner(x: View, y: View) -> float:
    value = narrow(0.0)
    for g in range(x.shape[0]):
        for i in range(x.shape[1]):
            value += (x[g, i].conjugate() * y[g, i]).real
    return total(value)


@part
def add_scaled(result: View, x: View, scale: float, y: View) -> None:
    """result = x + scale * y."""
    for g in range(x.shape[0]):
        for i in range(x.shape[1]):
            result[g, i] = x[g, i] + y[g, i] * scale


@part
def remember(history: History, count: int, step: View, change: View) -> int:
    """Add a step to the `count` so far, unless the loss curved downward along it."""
    curvature = real_inner(step, change)
    if not curvature > TINY:
        return count
    copy(history.steps[count % MEMORY], step)
    copy(history.changes[count % MEMORY], change)
    history.curvatures[count % MEMORY] = curvature
    return count + 1


@part
def first_loop(history: History, count: int, direction: View) -> None:
    """The half of the recursion before the initial inverse Hessian, after `count` steps."""
    for age in range(min(count, MEMORY)):
        i = (count - 1 - age) % MEMORY
        history.shares[i] = real_inner(history.steps[i], direction) / history.curvatures[i]
        add_scaled(direction, direction, -history.shares[i], history.changes[i])


@part
def second_loop(history: History, count: int, direction: View) -> None:
    """The half of the recursion after the initial inverse Hessian."""
    for step in range(max(0, count - MEMORY), count):
        i = step % MEMORY
        share = real_inner(history.changes[i], direction) / history.curvatures[i]
        add_scaled(direction, direction, history.shares[i] - share, history.steps[i])
