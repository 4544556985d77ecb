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
def _add_and_project(x: View, scale: float, y: View, onto: View) -> float:
    """x += scale * y. Returns the real inner product of `onto` with the new x, in the same pass."""
    value = narrow(0.0)
    for g in range(x.shape[0]):
        for i in range(x.shape[1]):
            x[g, i] = moved = x[g, i] + y[g, i] * scale
            value += (onto[g, i].conjugate() * moved).real
    return total(value)


@part
def first_loop(history: History, count: int, direction: View) -> None:
    """The half of the recursion before the initial inverse Hessian, after `count` steps."""
    oldest = max(0, count - MEMORY)
    product = real_inner(history.steps[(count - 1) % MEMORY], direction) if count else 0.0
    for step in range(count - 1, oldest - 1, -1):
        i, onto = step % MEMORY, history.steps[max(step - 1, oldest) % MEMORY]
        history.shares[i] = share = product / history.curvatures[i]
        product = _add_and_project(direction, -share, history.changes[i], onto)


@part
def second_loop(history: History, count: int, direction: View) -> None:
    """The half of the recursion after the initial inverse Hessian."""
    oldest = max(0, count - MEMORY)
    product = real_inner(history.changes[oldest % MEMORY], direction) if count else 0.0
    for step in range(oldest, count):
        i, onto = step % MEMORY, history.changes[min(step + 1, count - 1) % MEMORY]
        share = history.shares[i] - product / history.curvatures[i]
        product = _add_and_project(direction, share, history.steps[i], onto)
