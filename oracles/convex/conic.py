"""The one place where CVXPY and Clarabel are run."""

import threading
import warnings
from collections.abc import Callable
from functools import lru_cache
from typing import Any, TypeVar, cast

import cvxpy as cp
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from oracles.convex.hermitian import basis
from oracles.convex.outcome import Outcome

ProgramT = TypeVar("ProgramT", bound="Program")

_OUTCOMES: dict[str, Outcome] = {
    cp.OPTIMAL: "solved",
    cp.OPTIMAL_INACCURATE: "inaccurate",
    cp.USER_LIMIT: "inaccurate",
}
CLARABEL_OPTIONS: dict[str, Any] = {
    # The cones are small and dense: neither threads nor a decomposition pay.
    "max_threads": 1,
    "chordal_decomposition_enable": False,
    # The problems come scaled, and every step is checked against the true objective.
    "iterative_refinement_enable": False,
    # A warm start keeps the last problem's scaling, so answers would depend on earlier calls.
    "warm_start": False,
}


def tolerances(tolerance: float) -> dict[str, Any]:
    """Clarabel's options for stopping at this gap and this infeasibility."""
    return dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), tolerance)


class Program:
    """A CVXPY problem with named parameters. CVXPY compiles it at the first solve only."""

    problem: cp.Problem

    def solve(self, options: dict[str, Any], **data: ArrayLike) -> Outcome:
        """Set the parameters and run Clarabel. Unless that "failed", the variables are finite."""
        parameters = self.problem.param_dict
        for name, value in data.items():
            if not np.isfinite(value).all():
                return "failed"
            # Assigning to `.value` would spend two decompositions on checking a PSD parameter.
            parameters[name].save_value(np.asarray(value, np.float64))
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Solution may be inaccurate")
                self.problem.solve(solver=cp.CLARABEL, **(options | CLARABEL_OPTIONS))
        except cp.SolverError:
            return "failed"
        except BaseException as error:
            # A Rust panic is no Exception, and its class cannot be imported.
            if type(error).__name__ != "PanicException":
                raise
            return "failed"
        values = [variable.value for variable in self.problem.variables()]
        if any(value is None or not np.isfinite(value).all() for value in values):
            return "failed"
        return _OUTCOMES.get(self.problem.status, "failed")


def compiled(kind: Callable[..., ProgramT], *sizes: int) -> ProgramT:
    """The program of this kind and size. It holds its data, so each thread has its own."""
    return cast("ProgramT", _cached(kind, sizes, threading.get_ident()))


@lru_cache(maxsize=64)
def _cached(kind: Callable[..., Program], sizes: tuple[int, ...], thread: int) -> Program:
    return kind(*sizes)


def value_of(variable: cp.Variable) -> Any:
    """A copy of a solved variable, which the next solve cannot change."""
    return np.array(variable.value, np.float64)


def is_semidefinite(coordinates: cp.Expression, size: int) -> cp.Constraint:
    """X >= 0 for the Hermitian X with these coordinates, as [[Re X, -Im X], [Im X, Re X]] >= 0.

    The problem stays real because complex parameters make CVXPY compile it at every solve.
    """
    units = basis(size)
    embedded = np.block([[units.real, -units.imag], [units.imag, units.real]])
    embedding = sparse.csr_array(embedded.reshape(size * size, -1).T)
    return cp.reshape(embedding @ coordinates, (2 * size, 2 * size), order="C") >> 0


def semidefinite_an(
    an: cp.Variable, jammers: int, antennas: int
) -> tuple[cp.Expression, list[cp.Constraint]]:
    """Each jammer's power, and the constraints V_m >= 0, from stacked coordinates."""
    each = antennas * antennas
    powers = sparse.csr_array(np.kron(np.eye(jammers), np.eye(antennas).ravel())) @ an
    cones = [is_semidefinite(an[m * each : (m + 1) * each], antennas) for m in range(jammers)]
    return powers, cones
