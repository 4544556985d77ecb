"""The three blocks, with the surrogates of `oracles.joint.blocks` and compiled solvers."""

import numpy as np

from oracles.convex import hermitian
from oracles.convex.hermitian import Complex, Real
from oracles.convex.mmse import ArrayLinks
from oracles.convex.outcome import Outcome
from oracles.joint.compiled.an_model import an_model
from oracles.joint.compiled.an_solver import ANSolver
from oracles.joint.compiled.an_splitting import ANProblem
from oracles.joint.compiled.blas_threads import one_blas_thread
from oracles.joint.compiled.cones import Eigen
from oracles.joint.compiled.lagrangian import WeightedLagrangian, WeightedPoint
from oracles.joint.compiled.mode_model import mode_problem
from oracles.joint.compiled.mode_solver import solve_modes
from oracles.joint.compiled.network import RelaxedNetwork
from oracles.joint.lagrangian import (
    MODE_WEIGHT,
    RATE_WEIGHT,
    Duals,
    Point,
    arctan_tangent,
)

# A silent AP's AN may be expected to move by this share of varpi.
_SILENT_MOVE = 0.1


class CompiledBlocks:
    """The blocks of one run."""

    running = staticmethod(one_blas_thread)

    def __init__(self, aps: ArrayLinks, listeners: list[ArrayLinks]) -> None:
        count, _, antennas = aps.leaks.shape
        self._network = RelaxedNetwork(aps, listeners)
        self._an_solver = ANSolver(count, antennas, len(listeners) * len(aps.signals))
        self._mode_eigen = Eigen.fresh(1, count)

    def lagrangian(
        self, at: tuple[Real, Complex], duals: Duals, **penalties: float
    ) -> WeightedLagrangian:
        return WeightedLagrangian(self._network, at, duals, **penalties)

    def propose_an(self, objective: WeightedLagrangian, point: Point) -> tuple[Point, Outcome]:
        """Block 1. For any AN, the best y is its free optimum, as far as C1's tangent allows."""
        stiffness, powers = MODE_WEIGHT / objective.rho, self._network.powers(point.an)
        arctan_slopes, room = arctan_tangent(powers, objective.varpi)
        free_y = point.x + objective.duals.modes / stiffness
        gradient, hessian, slopes = an_model(objective, point)
        problem = ANProblem(
            hermitian.to_coordinates(point.an).ravel(),
            hessian,
            gradient,
            objective.evaluate(point).margins,
            slopes,
            objective.duals.rates,
            objective.rho / RATE_WEIGHT,
            knees=(room - free_y) / arctan_slopes,
            stiffnesses=stiffness * arctan_slopes**2,
            units=powers + _SILENT_MOVE * objective.varpi,
        )
        coordinates, outcome = self._an_solver.solve(problem)
        if outcome == "failed":
            return point, outcome
        an = hermitian.from_coordinates(coordinates, self._network.antennas)
        y = np.minimum(free_y, room - arctan_slopes * self._network.powers(an))
        return WeightedPoint(point.x, y, an, point.b, point.b_bar), outcome

    def best_covariances(self, objective: WeightedLagrangian, point: Point) -> Point:
        """Block 2, in closed form: B_k midway between its two targets."""
        shift = -objective.rho * (objective.duals.covariance + objective.duals.copy)
        b = objective.shifted(objective.covariances(point.x, point.an), shift)
        b += point.b_bar
        b *= 0.5
        return WeightedPoint(point.x, point.y, point.an, b, point.b_bar)

    def propose_modes(self, objective: WeightedLagrangian, point: Point) -> tuple[Point, Outcome]:
        """Block 3. B-bar_k leaves its free optimum, B_k + rho Z_2k, along p p^H only."""
        step, outcome = solve_modes(mode_problem(objective, point, self._mode_eigen))
        if outcome == "failed":
            return point, outcome
        moves = step[len(point.x) :] / np.maximum(objective.expansion.reach, 1e-300)
        b_bar = objective.shifted(point.b, objective.rho * objective.duals.copy - moves)
        x = np.minimum(np.maximum(point.x + step[: len(point.x)], 0.0), 1.0)
        return WeightedPoint(x, point.y, point.an, point.b, b_bar), outcome
