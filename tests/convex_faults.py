"""Makes Clarabel misbehave on chosen solves, for the tests of the convex solvers' statuses."""

import itertools

import cvxpy as cp

# Like the class that a Rust panic raises: it has this name, and is not an Exception.
PanicException = type("PanicException", (BaseException,), {})

# Real options that make Clarabel give up, or stop early.
GIVE_UP = {"min_terminate_step_length": 1.0}
STOP_EARLY = {"max_iter": 3}


def spoil_solves(monkeypatch, fault, numbers):
    """On the solves with these numbers, from 0, raise `fault` or pass it as Clarabel options."""
    solve, count = cp.Problem.solve, itertools.count()

    def spoiled(problem, **options):
        if next(count) in numbers:
            if isinstance(fault, BaseException):
                raise fault
            options |= fault
        return solve(problem, **options)

    monkeypatch.setattr(cp.Problem, "solve", spoiled)
