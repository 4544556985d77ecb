"""Runs an AN solver that is a Python function, one row at a time."""

import inspect
from collections.abc import Callable
from typing import Any, Protocol, runtime_checkable

from lawn_env.compiled.threads import Rows
from lawn_env.frames import Frames
from lawn_env.rates import feasible_covariances
from lawn_env.rates.scorer import Scorer

Solver = str | Callable[..., Any]


@runtime_checkable
class _Answer(Protocol):
    """An `ANSolution` or an `ANDesign`."""

    covariances: Any
    status: Any
    iterations: Any


def takes_age(solve: Callable[..., Any]) -> bool:
    """Whether the solver asks, by a parameter `age_s`, how old its channels are when used."""
    is_bound = getattr(solve, "keywords", ())  # As in a `functools.partial`.
    try:
        return "age_s" in inspect.signature(solve).parameters.keys() - is_bound
    except (TypeError, ValueError):  # Some compiled callables publish no signature.
        return False


def design_in_python(
    solve: Callable[..., Any], with_age: bool, scorer: Scorer, rows: Rows, known: Frames
) -> None:
    """Fill in what `solve(snapshot, modes)` gives, once it has been found feasible."""
    designs = scorer.designs
    for row in rows.indices.tolist():
        snapshot, modes = known.snapshot(row), scorer.modes[row]
        answer = solve(snapshot, modes.copy(), **({"age_s": known.age_s(row)} if with_age else {}))
        covariances, status, iterations = answer, "external", 0
        if isinstance(answer, _Answer):
            covariances, status, iterations = answer.covariances, answer.status, answer.iterations
        designs.covariances[row] = feasible_covariances(snapshot, modes, covariances)
        if str(status) not in scorer.statuses:
            scorer.statuses.append(str(status))
        designs.status[row] = scorer.statuses.index(str(status))
        designs.iterations[row] = int(iterations)
