"""The three blocks of Algorithm 1, with CVXPY and Clarabel: the reference for the compiled ones.

Each block proposes a point that differs in its own variables only.
"""

from contextlib import nullcontext
from dataclasses import replace

import cvxpy as cp
import numpy as np

from oracles.convex import conic, hermitian
from oracles.convex.hermitian import Complex, Real, adjoint
from oracles.convex.mmse import ArrayLinks, rate_slopes
from oracles.convex.outcome import Outcome
from oracles.joint.lagrangian import (
    AN_DAMPING,
    MODE_WEIGHT,
    RATE_WEIGHT,
    Duals,
    Lagrangian,
    Point,
    arctan_tangent,
    curvature_shares,
)

# Both problems come scaled, and Clarabel's own scaling makes it stall when the links are strong.
_OPTIONS = conic.tolerances(1e-5) | {"equilibrate_enable": False}


def _soft_minimum(margins: cp.Expression) -> tuple[cp.Expression, cp.Constraint]:
    """r less the penalty on C5, and the constraint that defines C5's excess."""
    rate, excess = cp.Variable(), cp.Variable(margins.shape)
    offsets = cp.Parameter(margins.shape, name="rate_offsets")
    weight = cp.Parameter(nonneg=True, name="rate_weight")
    return rate - weight * cp.sum_squares(excess), excess >= rate - offsets - margins


def _soft_minimum_data(objective: Lagrangian, offsets: Real) -> dict[str, Real | float]:
    stiffness = RATE_WEIGHT / objective.rho
    shifted = offsets.ravel() - objective.duals.rates / stiffness
    # r absorbs a common offset, and Clarabel's relative tolerance is tighter without one.
    return {"rate_offsets": shifted - shifted.min(), "rate_weight": stiffness / 2}


class _ANProgram(conic.Program):
    """The surrogate of block 1, in y, r, and V-bar with a unit of power for each AP."""

    def __init__(self, aps: int, antennas: int, pairs: int) -> None:
        unknowns = aps * antennas**2
        self.an, self.y = cp.Variable(unknowns), cp.Variable(aps)
        hessian = cp.Parameter((unknowns, unknowns), PSD=True, name="hessian")
        cost = cp.quad_form(self.an, hessian) / 2 + cp.Parameter(unknowns, name="linear") @ self.an
        cost += cp.Parameter(nonneg=True, name="y_weight") * cp.sum_squares(self.y)
        cost += cp.Parameter(aps, name="y_linear") @ self.y
        rate, excess = _soft_minimum(cp.Parameter((pairs, unknowns), name="eve_slopes") @ self.an)
        powers, cones = conic.semidefinite_an(self.an, aps, antennas)
        budget = cp.multiply(cp.Parameter(aps, name="units"), powers) <= 1
        tangent = cp.multiply(cp.Parameter(aps, name="arctan_slopes"), powers)
        exclusive = tangent + self.y <= cp.Parameter(aps, name="arctan_room")
        self.problem = cp.Problem(cp.Minimize(cost - rate), [*cones, budget, exclusive, excess])


def _quadratic_in_an(left: Complex, right: Complex, antennas: int) -> Real:
    """The matrix of V -> sum_k Re Tr(V L_k V R_k), for block-diagonal V in real coordinates."""
    uavs, aps = len(left), left.shape[1] // antennas
    shape, each = (uavs, aps, antennas, aps, antennas), antennas**2
    left_blocks = left.reshape(shape).transpose(1, 3, 2, 4, 0).reshape(aps, aps, each, uavs)
    right_blocks = (
        right.conj().reshape(shape).transpose(1, 3, 0, 2, 4).reshape(aps, aps, uavs, each)
    )
    products = (left_blocks @ right_blocks).reshape(aps, aps, *(antennas,) * 4)
    kronecker = products.swapaxes(3, 4).reshape(aps, aps, each, each)
    units = hermitian.basis(antennas).reshape(each, each)
    matrix = (units.conj() @ kronecker @ units.T).real.swapaxes(1, 2).reshape(aps * each, -1)
    return (matrix + matrix.T) / 2


def _side_by_side(leaks: Complex) -> Complex:
    return np.hstack(list(leaks))


def penalty_in_an(objective: Lagrangian, point: Point) -> tuple[Real, Real]:
    """The gradient and Hessian of C6's penalty, which is exactly quadratic in the AN."""
    leaks = objective.aps.leaks * objective.amplitudes(point.x)[:, None]
    pull = objective.covariance_gradient(point).sum(axis=0)
    gradient = -hermitian.to_coordinates(adjoint(leaks) @ pull @ leaks).ravel()
    stacked = _side_by_side(leaks)
    gram = adjoint(stacked) @ objective.weights @ stacked
    return gradient, _quadratic_in_an(gram, gram, objective.antennas) / objective.rho


def eve_expansion(eve: ArrayLinks, an: Complex, shares: Real) -> tuple[Real, Real]:
    """One listener's gradient of each -chi_k in the AN, and Hessian of sum_k shares_k chi_k."""
    pickup = eve.scaled_pickup(an)
    slopes = rate_slopes(pickup)
    stacked = _side_by_side(eve.leaks)
    gram = adjoint(stacked) @ np.linalg.solve(eve.identity + eve.interference(an), stacked)
    picked = shares[:, None, None] * hermitian.outer(pickup.reshape(len(pickup), -1))
    hessian = 2 * _quadratic_in_an(gram, picked, an.shape[1])
    return slopes, hessian - slopes.T @ (shares[:, None] * slopes)


def propose_an(objective: Lagrangian, point: Point) -> tuple[Point, Outcome]:
    """Block 1, one SCA step: the arctan by its tangent, and Eve's rate to second order."""
    rates, varpi = objective.duals.rates, objective.varpi
    now = hermitian.to_coordinates(point.an).ravel()
    gradient, hessian = penalty_in_an(objective, point)
    shares = curvature_shares(rates).reshape(len(objective.listeners), -1)
    expansions = [
        eve_expansion(listener, point.an, share)
        for listener, share in zip(objective.listeners, shares, strict=True)
    ]
    eve_slopes = np.vstack([slopes for slopes, _ in expansions])
    hessian += sum(bend for _, bend in expansions) + AN_DAMPING * np.eye(len(now))
    powers = hermitian.traces(point.an)
    arctan_slopes, arctan_room = arctan_tangent(powers, varpi)
    stiffness = MODE_WEIGHT / objective.rho
    # A receiver's AN is orders of magnitude below a jammer's.
    units = np.minimum(powers + varpi, 1)
    scales = np.repeat(units, objective.antennas**2)

    program = conic.compiled(_ANProgram, len(point.x), objective.antennas, len(rates))
    outcome = program.solve(
        _OPTIONS,
        units=units,
        hessian=hessian * np.outer(scales, scales),
        linear=(gradient - hessian @ now) * scales,
        y_weight=stiffness / 2,
        y_linear=-objective.duals.modes - stiffness * point.x,
        eve_slopes=eve_slopes * scales,
        arctan_slopes=arctan_slopes * units,
        arctan_room=arctan_room,
        **_soft_minimum_data(objective, objective.margins(point) - eve_slopes @ now),
    )
    if outcome == "failed":
        return point, outcome
    an = hermitian.from_coordinates(conic.value_of(program.an) * scales, objective.antennas)
    return replace(point, an=hermitian.project_on_budget(an), y=conic.value_of(program.y)), outcome


def best_covariances(objective: Lagrangian, point: Point) -> Point:
    """Block 2, in closed form: B_k midway between its two targets."""
    exact = objective.covariances(point.x, point.an)
    shift = objective.dual_shift(objective.duals.covariance + objective.duals.copy)
    return replace(point, b=(exact + point.b_bar - shift) / 2)


class _ModeProgram(conic.Program):
    """The surrogate of block 3, in x, r, and the one direction in which B-bar_k moves."""

    def __init__(self, aps: int, uavs: int, listeners: int) -> None:
        self.x, self.moves = cp.Variable(aps), cp.Variable(uavs)
        hessian = cp.Parameter((aps, aps), PSD=True, name="hessian")
        cost = cp.quad_form(self.x, hessian) / 2 + cp.Parameter(aps, name="linear") @ self.x
        cost += cp.Parameter(nonneg=True, name="move_weight") * cp.sum_squares(self.moves)
        ratios = cp.Parameter(uavs, name="ratios")
        ratios += cp.Parameter((uavs, aps), name="gain_slopes") @ self.x
        ratios += cp.multiply(cp.Parameter(uavs, name="move_slopes"), self.moves)
        rate, excess = _soft_minimum(cp.hstack([cp.log(ratios)] * listeners))
        self.problem = cp.Problem(cp.Minimize(cost - rate), [self.x >= 0, self.x <= 1, excess])


def penalty_in_modes(objective: Lagrangian, point: Point) -> tuple[Real, Real]:
    """The gradient of C6's penalty in x, and a convex majoriser of its second-order term.

    That term is a sum of squares plus a Hadamard product of either sign. As in the paper's MM
    step, the product keeps only its positive eigenvalues.
    """
    aps, antennas = len(point.x), objective.antennas

    def per_ap(matrices: Complex) -> Real:
        return matrices.real.reshape(-1, aps, antennas, aps, antennas).sum(axis=(0, 2, 4))

    interference = objective.aps.interference(point.an)
    hadamard = -2 * per_ap(interference * objective.covariance_gradient(point).conj())
    scaled = interference * objective.amplitudes(point.x)
    weighted = scaled @ objective.weights
    squares = (weighted @ adjoint(scaled)) * objective.weights.conj()
    squares += weighted * weighted.swapaxes(1, 2)
    values, vectors = np.linalg.eigh(hadamard)
    hessian = 2 * per_ap(squares) / objective.rho + (vectors * np.maximum(values, 0)) @ vectors.T
    return hadamard @ point.x, (hessian + hessian.T) / 2


def propose_modes(objective: Lagrangian, point: Point) -> tuple[Point, Outcome]:
    """Block 3, one MM step, with C10's slack linearised into the cost."""
    x, stiffness = point.x, MODE_WEIGHT / objective.rho
    gradient, hessian = penalty_in_modes(objective, point)
    gradient += objective.duals.modes + stiffness * (x - point.y)
    gradient += objective.binary_penalty * (1 - 2 * x)
    hessian += stiffness * np.eye(len(x))
    # B-bar_k meets one linear constraint, so it leaves its free optimum along one matrix only.
    free_b_bar = point.b + objective.dual_shift(objective.duals.copy)
    pulled = (objective.inverse_weights @ objective.filters[..., None])[..., 0]
    reach = hermitian.quadratic_forms(objective.inverse_weights, objective.filters)

    program = conic.compiled(_ModeProgram, len(x), len(reach), len(objective.listeners))
    outcome = program.solve(
        _OPTIONS,
        hessian=hessian,
        linear=gradient - hessian @ x,
        move_weight=1 / (2 * objective.rho),
        ratios=objective.gain_ratios(np.zeros_like(x), free_b_bar),
        gain_slopes=objective.gain_slopes,
        move_slopes=reach,
        **_soft_minimum_data(objective, np.log(objective.gains) - objective.eve_rates(point)),
    )
    if outcome == "failed":
        return point, outcome
    moves = conic.value_of(program.moves) / np.maximum(reach, 1e-300)
    b_bar = free_b_bar - moves[:, None, None] * hermitian.outer(pulled)
    return replace(point, x=np.clip(conic.value_of(program.x), 0, 1), b_bar=b_bar), outcome


class ClarabelBlocks:
    """The blocks of one run."""

    running = staticmethod(nullcontext)
    propose_an = staticmethod(propose_an)
    best_covariances = staticmethod(best_covariances)
    propose_modes = staticmethod(propose_modes)

    def __init__(self, aps: ArrayLinks, listeners: list[ArrayLinks]) -> None:
        self._aps, self._listeners = aps, listeners

    def lagrangian(self, at: tuple[Real, Complex], duals: Duals, **penalties: float) -> Lagrangian:
        return Lagrangian(self._aps, self._listeners, at, duals, **penalties)
